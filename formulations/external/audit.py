"""A short search of our own, to hold against a global solver's claim, which comes with no certificate."""

import math
from dataclasses import dataclass

from polyopt_mcn.engine.status import refutes_bound
from polyopt_mcn.formulation import Run
from polyopt_mcn.model.system import System
from polyopt_mcn.model.tolerances import LIMIT_TOLERANCE
from polyopt_mcn.settings import Settings

from ..search.prover import Prover
from ..statement.limits import limit_ends
from .answers import side_run

_MOST_SECONDS, _PORTION_OF_LIMIT = 1.0, 0.2
_LEAST_SECONDS = 0.1
"""Enough for the convex program, where the solver has used all of the time."""
_ANY_DESIGN = 0.5
"""A gap so wide that a search ends at about its first design."""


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
        search = side_run(system, run, _seconds(run), bound)
        proof, limits = Prover(system, search).prove(), system.problem.limits
        cost = search.best_cost
        is_unconfirmed = bound == cost == math.inf and proof.bound < math.inf
        if (proof.root_is_undecided and limits.intervals) or (is_unconfirmed and _has_design_nearby(system, run)):
            doubt = "whether the limits can be met at all hangs on rounding (a looser limit would help)"
    return Audit(cost if refutes_bound(cost, bound, reference) else None, doubt)


def _seconds(run: Run) -> float:
    return max(min(_MOST_SECONDS, _PORTION_OF_LIMIT * run.settings.time_limit, run.remaining()), _LEAST_SECONDS)


def _has_design_nearby(system: System, run: Run) -> bool:
    """Whether a short search finds a design for limits as loose as the verifier's. A solver sees the exact ones."""
    problem = system.problem
    ends = {end.label: end.loosest * problem.reference for end in limit_ends(system)}
    loosened: dict[str, object] = {
        name: (ends.get(name + "-"), ends.get(name + "+")) for name in problem.limits.intervals
    }
    if problem.limits.sensitivity is not None:
        loosened["sensitivity"] = problem.limits.sensitivity * (1 + LIMIT_TOLERANCE)
    if not loosened:
        return False
    nearby = System(problem.model_copy(update={"limits": problem.limits.model_copy(update=loosened)}))
    search = Run(nearby, Settings(_seconds(run), _ANY_DESIGN), None)
    Prover(nearby, search).prove()
    return search.best is not None
