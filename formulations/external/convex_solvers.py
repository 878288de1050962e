"""What `two-stage` and `lifted` share: any of cvxpy's solvers, whose word is kept beside our own bound."""

from dataclasses import replace

import numpy as np

from polyopt_mcn.formulation import Candidate, Run
from polyopt_mcn.result import Status

from ..certifying import Certifying
from ..recovery.completion import Completion
from ..relaxations.convex.minimize import Solution
from ..solvers.adapters import ADAPTED, load_adapter
from ..solvers.cvxpy_solver import SOLVERS, Cvxpy, check_options


class ConvexFormulation(Certifying):
    """A relaxation that is stated in cvxpy."""

    solvers = SOLVERS
    relaxation = True

    def load_solver(self, solver: str | None) -> None:
        if solver in ADAPTED:
            load_adapter(solver)

    def check_options(self, run: Run) -> None:
        check_options(run)


def credited(
    completion: Completion, solver: Cvxpy, solution: Solution, notes: list[str], *, is_bound: bool = True
) -> Candidate:
    """The candidate for a solved program. Unless it `is_bound`, the program was a restriction."""
    run, bound = completion.run, solution.value * completion.statement.unit
    claim = solver.claim(completion.statement.unit, solution.cost)
    if bound < np.inf and run.best is None and claim and claim.status == Status.INFEASIBLE:
        notes = [*notes, "its claim of infeasibility is withheld, since no multipliers were found that prove it"]
    if claim and not is_bound:
        status = Status.NO_SOLUTION if claim.lower_bound is None else Status.FEASIBLE
        claim = replace(claim, status=status.value, cost=claim.lower_bound, lower_bound=None)
    stopped = not run.remaining() and run.best is None and bound < np.inf
    if solver.failed and not run.settings.assist:
        return Candidate(stopped=stopped, message=f"{run.solver} did not finish", claimed=claim)
    if solver.failed:
        notes = [*notes, f"{run.solver} did not finish, so the result is that of our least-squares start"]
    return Candidate(
        design=run.best[0] if run.best else None,
        lower_bound=bound if is_bound else None,
        infeasible=is_bound and bound == np.inf,
        stopped=stopped,
        message="; ".join(notes),
        details={"bound_from": "assist"} if solver.failed else {},
        claimed=claim,
        design_from="assist" if solver.failed else "solver",
        proof_from="polyopt-mcn",
    )
