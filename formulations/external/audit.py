"""A short search of our own, to hold against a global solver's claim, which comes with no certificate."""

from dataclasses import dataclass

from polyopt_mcn.engine.status import refutes_bound
from polyopt_mcn.formulation import Run
from polyopt_mcn.model.system import System

from ..search.prover import Prover
from .answers import side_run

_MOST_SECONDS, _PORTION_OF_LIMIT = 1.0, 0.2
_LEAST_SECONDS = 0.1
"""Enough for the convex program, where the solver has used all of the time."""


@dataclass(frozen=True)
class Audit:
    cheaper: float | None
    """The cost of a design that refutes the bound."""
    doubt: str | None
    """Why the bound may hang on the solver's tolerances."""


def audit(system: System, run: Run, bound: float) -> Audit:
    """Hold the bound against the design at hand, and against a short search."""
    cost, reference, doubt = run.best_cost, system.problem.reference, None
    if bound > 0 and not refutes_bound(cost, bound, reference):
        seconds = min(_MOST_SECONDS, _PORTION_OF_LIMIT * run.settings.time_limit, run.remaining())
        search = side_run(system, run, max(seconds, _LEAST_SECONDS), bound)
        if Prover(system, search).prove().root_is_undecided and system.problem.limits.intervals:
            doubt = "whether the limits can be met at all hangs on rounding (a looser limit would help)"
        cost = search.best_cost
    return Audit(cost if refutes_bound(cost, bound, reference) else None, doubt)
