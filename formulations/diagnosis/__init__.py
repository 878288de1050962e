"""Why a problem is infeasible, and what would cure it. A cure is named only once a design has passed with it."""

from typing import Any

from polyopt_mcn.formulation import Run
from polyopt_mcn.model.system import System

from ..relaxations.convex.program import Program
from .limits import tight_limits
from .structure import higher_order, network_rules
from .trials import Trials


def explain(system: System, program: Program, run: Run) -> tuple[list[str], list[dict[str, Any]]]:
    """Sentences on the causes, and the cures as arguments for `Problem.replace`."""
    trials = Trials(system, run)
    found = [*tight_limits(trials, program), *network_rules(trials), *higher_order(trials)]
    return [sentence for sentence, _ in found], [changes for _, changes in found if changes]
