"""`auto` for a general program: a point by multistart, then a bound from the hierarchy or from a global solver."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from polyopt_mcn.engine.status import closes_gap, refutes_bound
from polyopt_mcn.formulation import Candidate, ProgramFormulation, ProgramRun
from polyopt_mcn.programs import PolynomialProgram

from ..recovery.program_points import divergence, local_search
from ..solvers.adapters import GlobalSolver
from ..solvers.cvxpy_options import check_clarabel_options
from ..solvers.ranges import solver_seconds
from .hierarchy.climbing import hierarchy_bound
from .log import log
from .program_bounds import solver_candidate

_SOLVER = "scip"
_BY_SOLVER = f"proved on the word of {_SOLVER}, with no certificate"
_FIRST_STARTS = 6
_FIRST_STARTS_PORTION, _PROBE_PORTION, _HIERARCHY_PORTION, _MORE_STARTS_PORTION = 0.1, 0.07, 0.8, 0.3
"""Of the time that is left when each begins. The hierarchy returns at once if its next relaxation would not fit."""
_MARGIN = 0.25
"""Of the gap tolerance. A verified point may miss its constraints slightly, and so undercut the exact optimum. The
hierarchy's bound, which is about the exact constraints, is therefore kept this far below the cost."""

Step = Callable[[ProgramRun, float], Candidate]


class AutoPrograms(ProgramFormulation):
    """The hierarchy's bounds are recomputed here. SCIP's rest on its word, which `proof_from` then says."""

    def load_solver(self, solver: str | None) -> None:
        GlobalSolver(_SOLVER)

    def check_options(self, run: ProgramRun) -> None:
        check_clarabel_options(run)

    def solve(self, model: PolynomialProgram, run: ProgramRun) -> Candidate:
        found: list[Candidate] = []
        for name, step, portion in _steps(model, run.settings.starts):
            if not run.remaining() or divergence(run) or _is_settled(_strongest(found, run), run):
                break
            found.append(step(run, solver_seconds(portion * run.remaining())))
            run.report(_strongest(found, run).lower_bound)
            log(run, f"{name}: {found[-1].message}")
        proof = _strongest(found, run)
        if _is_settled(proof, run):
            stopped, message = False, _BY_SOLVER if proof.proof_from == _SOLVER else "proved by the moment hierarchy"
        elif divergence(run):
            stopped, message = False, divergence(run)
        else:
            stopped = not run.remaining() or found[-1].stopped
            message = "" if stopped else f"the gap stays open: {found[-1].message}"
        details = {key: value for key, value in proof.details.items() if key in ("orders", "minimizers")}
        point = run.best[0] if run.best else None
        return replace(
            proof, point=point, message=message, stopped=stopped, details=details, claimed=None, design_from="solver"
        )


def _steps(program: PolynomialProgram, starts: int) -> Iterator[tuple[str, Step, float]]:
    """What to try, with its portion of the time that is then left."""
    yield "local searches", partial(_local_searches, range(min(starts, _FIRST_STARTS))), _FIRST_STARTS_PORTION
    # Most programs that either way can settle, it settles at once, so each gets a short try before the long ones.
    probes: list[tuple[str, Step]] = [("the moment hierarchy", hierarchy_bound), ("SCIP", _solver)]
    # Under linear constraints a quadratic is SCIP's home ground.
    is_linearly_constrained = program.degree <= 2 and all(row.polynomial.degree <= 1 for row in program.constraints)
    for name, step in reversed(probes) if is_linearly_constrained else probes:
        yield name, step, _PROBE_PORTION
    yield "the moment hierarchy", hierarchy_bound, _HIERARCHY_PORTION / (2 if is_linearly_constrained else 1)
    yield "more local searches", partial(_local_searches, range(_FIRST_STARTS, starts)), _MORE_STARTS_PORTION
    yield "SCIP", _solver, 1.0


def _local_searches(numbers: range, run: ProgramRun, seconds: float) -> Candidate:
    return local_search(run.part(seconds), numbers)


def _solver(run: ProgramRun, seconds: float) -> Candidate:
    """The user's options are Clarabel's, so SCIP gets a run of its own."""
    part = run.part(seconds)
    part.settings = replace(part.settings, jobs=run.settings.jobs, verbose=run.settings.verbose)
    return solver_candidate(GlobalSolver(_SOLVER), part, searches=False)


def _strongest(found: list[Candidate], run: ProgramRun) -> Candidate:
    """The candidate with the highest bound that the best point does not refute."""
    cost, standing = run.best_cost, [Candidate()]
    tolerance = run.settings.gap * max(abs(cost), 1.0)
    for candidate in found:
        bound = math.inf if candidate.infeasible else candidate.lower_bound
        if bound is None or run.best is None:
            standing.append(candidate)
        elif candidate.proof_from == _SOLVER:
            standing += [] if refutes_bound(cost, bound, sense="min") else [candidate]
        elif bound <= cost + tolerance:
            standing.append(replace(candidate, lower_bound=min(bound, cost - _MARGIN * tolerance)))
    return max(
        standing, key=lambda best: (best.infeasible, -math.inf if best.lower_bound is None else best.lower_bound)
    )


def _is_settled(proof: Candidate, run: ProgramRun) -> bool:
    bound = proof.lower_bound
    return proof.infeasible or (bound is not None and closes_gap(run.program, run.best_cost, bound, run.settings.gap))
