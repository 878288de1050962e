"""A short search of our own, to hold against a global solver's claim, which comes with no certificate."""

from polyopt_mcn.engine.status import refutes_bound
from polyopt_mcn.formulation import Run
from polyopt_mcn.model.system import System

from ..branching.stages import Stages
from ..polynomial.answers import side_run

_MOST_SECONDS, _SHARE_OF_LIMIT = 1.0, 0.2
_LEAST_SECONDS = 0.1
"""Enough for the convex program, where the solver has used all of the time."""


def cheaper_design_cost(system: System, run: Run, bound: float) -> float | None:
    """The cost of a design that refutes the bound, if there is one at hand or a short search finds one."""
    cost, reference = run.best_cost, system.problem.reference
    if bound > 0 and not refutes_bound(cost, bound, reference):
        seconds = min(_MOST_SECONDS, _SHARE_OF_LIMIT * run.settings.time_limit, run.remaining())
        audit = side_run(system, run, max(seconds, _LEAST_SECONDS), bound)
        Stages(system, audit).prove()
        cost = audit.best_cost
    return cost if refutes_bound(cost, bound, reference) else None
