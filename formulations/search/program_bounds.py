"""A global solver on a general program: its points are verified, and its word is audited."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from polyopt_mcn.engine.status import closes_gap, refutes_bound
from polyopt_mcn.formulation import Candidate, ProgramRun
from polyopt_mcn.programs import PolynomialProgram

from ..recovery.program_points import divergence, local_search, ranges_in_time
from ..solvers.adapters import GlobalSolver
from ..solvers.adapters.contract import FEASIBILITY, Outcome, Watch, request_for
from ..solvers.deadlines import OUT_OF_TIME, OutOfTimeError

_ROOM = 1e-3
"""The cutoff lies this far above the best cost, relatively, so that the solver can still find that point itself."""
_WIDEST_USEFUL = 1e9
"""A derived bound beyond this only harms a solver's numerics."""
_LEAST_COEFFICIENT, _LARGEST_COEFFICIENT = 1e-9, 1e15
"""Solvers take a smaller one for 0, and a larger one for too large to compute with."""
_AUDIT_STARTS, _AUDIT_PORTION, _MOST_AUDIT_SECONDS = 8, 0.2, 1.0


def solver_candidate(solver: GlobalSolver, run: ProgramRun, *, searches: bool = True) -> Candidate:
    """The run's best point after the solver has had the time that is left, and what may be said on its word.

    Assisted, it gets the ranges that hold at every point as good as the run's best, and may stop at that one's cost.
    `searches` is passed to `audited`.
    """
    program, request, ours = run.program, request_for(run), run.best_cost
    cutoff = ours + _ROOM * max(abs(ours), 1.0) if run.settings.assist and not divergence(run) else math.inf
    given = _narrowed(run, cutoff) if run.settings.assist else program
    theirs = ProgramRun(program, run.settings, None)

    def take(point: Any) -> None:
        theirs.verify(point)
        run.adopt(theirs)

    watch = Watch(run, take)
    has_no_box = not solver.box or np.isfinite(given.bounds).all()
    enough = ours - request.gap * max(abs(ours), 1.0) if cutoff < math.inf and has_no_box else None
    try:
        outcome = solver.solve(given, replace(request, absolute_gap=request.gap, enough=enough, hold=watch.hold))
    except OutOfTimeError:
        return Candidate(
            point=run.best[0] if run.best else None, design_from="assist", stopped=True, message=OUT_OF_TIME
        )
    outcome = _judged(outcome, theirs)
    run.adopt(theirs)
    if outcome.interrupted:
        raise KeyboardInterrupt
    candidate = solver.described(audited(_said(solver, outcome, run, cutoff), run, searches=searches))
    candidate = replace(candidate, message="; ".join(filter(None, [candidate.message, divergence(run)])))
    details = candidate.details | watch.details()
    # Where its own point does as well as ours, the solver gets the credit.
    gap, bound = run.settings.gap, -math.inf if candidate.lower_bound is None else candidate.lower_bound
    to_match = bound if closes_gap(program, ours, bound, gap) else ours
    if run.best is None or (theirs.best and (ours == math.inf or closes_gap(program, theirs.best_cost, to_match, gap))):
        return replace(candidate, point=theirs.best[0] if theirs.best else None, details=details)
    details |= {"own_cost": theirs.best_cost} if theirs.best else {}
    return replace(candidate, point=run.best[0], design_from="assist", details=details)


def _narrowed(run: ProgramRun, cutoff: float) -> PolynomialProgram:
    program, (lower, upper) = run.program, ranges_in_time(run, cutoff)
    if (lower > upper).any():
        return program
    stated = np.array(program.bounds).T
    lower, upper = np.where(np.abs([lower, upper]) < _WIDEST_USEFUL, [lower, upper], stated).tolist()
    return replace(program, bounds=tuple(zip(lower, upper, strict=True)))


def _judged(outcome: Outcome, run: ProgramRun) -> Outcome:
    """The outcome once its points have been verified until one passed."""
    for rank, point in enumerate(outcome.points):
        if verdict := run.verify(point):
            break
        if rank == 0:
            outcome = replace(
                outcome, claim=replace(outcome.claim, refuted=f"its point fails verification: {verdict.failures[0]}")
            )
    return outcome


def _said(solver: GlobalSolver, outcome: Outcome, run: ProgramRun, cutoff: float) -> Candidate:
    """The solver's claim, as far as it is one about the whole program."""
    bound = outcome.bound if solver.is_global else None
    boxed = bound is not None and outcome.box is not None and not _fits(run, min(bound, cutoff), outcome.box)
    return Candidate(
        lower_bound=None if boxed else bound,
        box_bound=bound if boxed else None,
        infeasible=bound == math.inf and not boxed,
        stopped=outcome.stopped,
        message=outcome.box_note if boxed else "",
        details={} if outcome.box is None else {"box": outcome.box},
        claimed=outcome.claim,
        proof_from=solver.name,
    )


def audited(candidate: Candidate, run: ProgramRun, *, searches: bool = True) -> Candidate:
    """The candidate without a claim that the best point refutes, or that a solver's tolerances could have decided.

    If the audit `searches`, it holds the claim against a few local searches too.
    """
    bound = math.inf if candidate.infeasible else candidate.lower_bound
    if bound is None:
        return candidate
    started, cost, claim, details, note = time.perf_counter(), run.best_cost, candidate.claimed, {}, ""
    if searches and not (run.best and refutes_bound(cost, bound, sense="min")):
        search = run.part(min(_AUDIT_PORTION * run.settings.time_limit, _MOST_AUDIT_SECONDS), reports=False)
        local_search(search, range(_AUDIT_STARTS))
        cost = min(cost, search.best_cost)
    # The figures here are of a minimum, so a message about a maximum must not quote them.
    said = "its claim of infeasibility" if bound == math.inf else "its bound"
    if cost < math.inf and refutes_bound(cost, bound, sense="min"):
        claim = claim and replace(claim, refuted=f"a verified point refutes {said}")
        note = f"{said} is dropped, since a verified point refutes it"
    elif reason := _beyond_tolerances(run):
        details, note = {"withheld": reason}, f"{said} is withheld, since {reason}"
    candidate = replace(
        candidate, details=candidate.details | details | {"audit_seconds": time.perf_counter() - started}
    )
    if not note:
        return candidate
    message = "; ".join(filter(None, [candidate.message, note]))
    return replace(candidate, lower_bound=None, infeasible=False, message=message, claimed=claim)


def _fits(run: ProgramRun, cost: float, box: float) -> bool:
    """Whether the box holds every point that costs no more than this, where the program leaves a variable open."""
    lower, upper = ranges_in_time(run, cost)
    return bool((lower > upper).any() or (np.isfinite(run.program.bounds).T | (np.abs([lower, upper]) <= box)).all())


def _beyond_tolerances(run: ProgramRun) -> str | None:
    """Why a solver may have solved another program than this one."""
    program = run.program
    polynomials = [program.objective, *(row.polynomial for row in program.constraints)]
    terms = [(monomial, abs(value)) for part in polynomials for monomial, value in part.terms.items() if monomial]
    odd = [value for _, value in terms if value > _LARGEST_COEFFICIENT]
    # The tiny coefficients of a compiled problem are the tails of decaying modes.
    if program.origin is None and (tiny := [term for term in terms if term[1] <= _LEAST_COEFFICIENT]):
        sizes = np.abs(ranges_in_time(run)).max(axis=0)
        odd += [value for monomial, value in tiny if not value * sizes[list(monomial)].prod() <= FEASIBILITY]
    return (
        f"the coefficient {odd[0]:.0e} is beyond a general solver's tolerances (rescaling would help)" if odd else None
    )
