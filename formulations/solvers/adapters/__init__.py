"""One adapter for each global solver: it maps the limits, threads and seed in, and the statuses out."""

from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any, Protocol, cast

from polyopt_mcn.formulation import SolverError

from .contract import Outcome, Request

if TYPE_CHECKING:
    from ..quadratic_model import QuadraticModel

ADAPTED = ("scip", "gurobi", "xpress", "maingo")


class Adapter(Protocol):
    """What an adapter's module offers."""

    def check_options(self, options: Mapping[str, Any]) -> None:
        """Raise SolverOptionError for an option that the solver refuses."""

    def solve(self, model: "QuadraticModel", request: Request) -> Outcome:
        """Solve by the request's deadline, in silence unless it is verbose, and leave no file behind."""


def adapted_name(solver: str) -> str | None:
    """The adapter for a solver, also under Pyomo's names for it, such as scip_persistent or appsi_maingo."""
    name = solver.removeprefix("appsi_").partition("_")[0]
    return name if name in ADAPTED else None


def load_adapter(name: str) -> Adapter:
    """Raises SolverError if the solver is not installed."""
    try:
        return cast(Adapter, import_module(f"{__name__}.{name}"))
    except ImportError as error:
        raise SolverError(f"{name} is missing ({error}): pip install 'polyopt-mcn[{name}]'") from None
