"""One adapter for each global solver: it maps the limits, threads and seed in, and the statuses out."""

from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module
from pathlib import PurePath
from typing import Any, Protocol, cast

from polyopt_mcn.formulation import Candidate, SolverError
from polyopt_mcn.programs import PolynomialProgram

from .contract import Outcome, Request

ADAPTED = ("scip", "gurobi", "xpress", "maingo")
_GLOBAL_THROUGH_PYOMO = ("couenne", "baron", "antigone")
"""The other solvers whose bounds hold for a nonconvex model."""


class Adapter(Protocol):
    """What an adapter's module offers."""

    def check_options(self, options: Mapping[str, Any]) -> None:
        """Raise SolverOptionError for an option that the solver refuses."""

    def solve(self, program: PolynomialProgram, request: Request) -> Outcome:
        """Minimize by the request's deadline, in silence unless it is verbose, and leave no file behind."""


def load_adapter(name: str) -> Adapter:
    """Raises SolverError if the solver is not installed."""
    try:
        return cast(Adapter, import_module(f"{__name__}.{name}"))
    except ImportError as error:
        raise SolverError(f"{name} is missing ({error}): pip install 'polyopt-mcn[{name}]'") from None


class GlobalSolver:
    """The solver that follows `global:`, which is imported here. Raises SolverError if it is missing."""

    def __init__(self, solver: str) -> None:
        # Pyomo's names for an adapted solver, such as scip_persistent or appsi_maingo, lead to the adapter too.
        adapted = solver.removeprefix("appsi_").partition("_")[0]
        self.name = adapted if adapted in ADAPTED else solver
        self.is_global = adapted in ADAPTED or PurePath(solver).stem in _GLOBAL_THROUGH_PYOMO
        self._adapter: Adapter
        if adapted in ADAPTED:
            self._adapter = load_adapter(adapted)
        else:
            from .any_pyomo import PyomoSolver

            self._adapter = PyomoSolver(solver)
        self.box: float | None = getattr(self._adapter, "BOX", None)
        """The magnitude within which it always holds free variables, if it does."""

    def check_options(self, options: Mapping[str, Any]) -> None:
        """See `Adapter`."""
        self._adapter.check_options(options)

    def solve(self, program: PolynomialProgram, request: Request) -> Outcome:
        """See `Adapter`."""
        return self._adapter.solve(program, request)

    def described(self, candidate: Candidate) -> Candidate:
        """The candidate, with a message that says how the solver ended and what its word is worth."""
        notes = [
            f"{self.name} ended with {candidate.claimed.word}" if candidate.claimed and not candidate.stopped else "",
            "" if self.is_global else "it is not known as a global solver, so none of its claims is reported",
            candidate.message,
            f"that rests on the word of {self.name}, with no certificate" if candidate.infeasible else "",
        ]
        return replace(candidate, message="; ".join(filter(None, notes)))
