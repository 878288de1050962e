"""Co-design of deadbeat control, link weights and schedules in multi-hop control networks.

Each public name is imported on first use, so that a program waits only for what it calls.
"""

import sys
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .comparison import Comparison as Comparison
    from .comparison import compare as compare
    from .engine.compiling import polynomial as polynomial
    from .engine.registry import methods as methods
    from .engine.solving import solve as solve
    from .errors import InputError as InputError
    from .formulation import Candidate as Candidate
    from .formulation import Formulation as Formulation
    from .formulation import ProgramFormulation as ProgramFormulation
    from .formulation import Run as Run
    from .harness.api import bench as bench
    from .harness.api import suite as suite
    from .harness.loading import load as load
    from .harness.outcome import Benchmark as Benchmark
    from .interop import Loop as Loop
    from .model.system import System as System
    from .output.model_files import export as export
    from .problem import Design as Design
    from .problem import Problem as Problem
    from .programs import PolynomialProgram as PolynomialProgram
    from .result import Result as Result
    from .result import Status as Status
    from .scheduling import schedule as schedule
    from .scheduling import scheduled as scheduled
    from .settings import Settings as Settings
    from .simulation import Simulation as Simulation
    from .simulation import simulate as simulate
    from .sweeping import Sweep as Sweep
    from .sweeping import sweep as sweep
    from .verify import Verification as Verification
    from .verify import verify as verify

__version__ = "0.1.0"

_NAMES_BY_MODULE = {
    "comparison": ("Comparison", "compare"),
    "engine.compiling": ("polynomial",),
    "engine.registry": ("methods",),
    "engine.solving": ("solve",),
    "errors": ("InputError",),
    "formulation": ("Candidate", "Formulation", "ProgramFormulation", "Run"),
    "harness.api": ("bench", "suite"),
    "harness.loading": ("load",),
    "harness.outcome": ("Benchmark",),
    "interop": ("Loop",),
    "model.system": ("System",),
    "output.model_files": ("export",),
    "problem": ("Design", "Problem"),
    "programs": ("PolynomialProgram",),
    "result": ("Result", "Status"),
    "scheduling": ("schedule", "scheduled"),
    "settings": ("Settings",),
    "simulation": ("Simulation", "simulate"),
    "sweeping": ("Sweep", "sweep"),
    "verify": ("Verification", "verify"),
}
_MODULE_OF = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names}

if not TYPE_CHECKING:
    __all__ = sorted(_MODULE_OF)


class _LazyPackage(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name in _MODULE_OF:
            setattr(self, name, value := getattr(import_module(f".{_MODULE_OF[name]}", __name__), name))
            return value
        if name.isidentifier() and not name.startswith("_") and find_spec(f".{name}", __name__):
            return import_module(f".{name}", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}", name=name, obj=self)

    def __setattr__(self, name: str, value: Any) -> None:
        # Importing the package `verify` would otherwise put it in the place of the function `verify`.
        if not (name in _MODULE_OF and isinstance(value, ModuleType)):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *_MODULE_OF})


sys.modules[__name__].__class__ = _LazyPackage
