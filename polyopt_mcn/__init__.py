"""Co-design of deadbeat control, link weights and schedules in multi-hop control networks."""

from .errors import InputError
from .formulation import Candidate, Formulation, Run
from .model.system import System
from .problem import Design, Problem, load
from .registry import methods
from .result import Result, Status
from .settings import Settings
from .solving import solve
from .verify import Verification, verify

__all__ = [
    "Candidate",
    "Design",
    "Formulation",
    "InputError",
    "Problem",
    "Result",
    "Run",
    "Settings",
    "Status",
    "System",
    "Verification",
    "load",
    "methods",
    "solve",
    "verify",
]
