"""Co-design of deadbeat control, link weights and schedules in multi-hop control networks."""

from .comparison import Comparison, compare
from .engine.registry import methods
from .engine.solving import solve
from .errors import InputError
from .formulation import Candidate, Formulation, Run
from .harness.api import bench, suite
from .harness.outcome import Benchmark
from .interop import Loop
from .model.system import System
from .output.model_files import export
from .problem import Design, Problem, load
from .result import Result, Status
from .scheduling import schedule, scheduled
from .settings import Settings
from .simulation import Simulation, simulate
from .sweeping import Sweep, sweep
from .verify import Verification, verify

__all__ = [
    "Benchmark",
    "Candidate",
    "Comparison",
    "Design",
    "Formulation",
    "InputError",
    "Loop",
    "Problem",
    "Result",
    "Run",
    "Settings",
    "Simulation",
    "Status",
    "Sweep",
    "System",
    "Verification",
    "bench",
    "compare",
    "export",
    "load",
    "methods",
    "schedule",
    "scheduled",
    "simulate",
    "solve",
    "suite",
    "sweep",
    "verify",
]
