"""One result by itself: its design or point, its figures and its status."""

import math
from collections.abc import Iterator

from ...errors import InputError
from ...problem import Design, Problem
from ...problem.faults import printable
from ...programs import PolynomialProgram, verify_point
from ...result import Result, Status, relative_gap
from ...settings import Settings
from ...verify import Verifier
from ..saved_results import SavedResult
from ..status import closes_gap, sense_of
from .figures import airtime_failures, differences, gap_failures, measure_failures, measure_warnings
from .verdicts import Checked, Witness, answer_noun

_GAP_ROUNDING = 1e-9
_PROGRAM_ZERO = 1e-12
"""A program's cost may be a sum of terms that cancel, and another tool rounds that otherwise."""


def check_with_design(verifier: Verifier, saved: SavedResult) -> Checked:
    """The verdict on a result for a control problem."""
    problem, result, design = verifier.problem, saved.result, saved.result.design
    if result.point is not None or (result.sense is not None and design is None):
        return Checked(result.method, False, ["the result is for a general program, and this is a control problem"])
    verdict = Checked(result.method, design is not None, period=(design or problem).period, claim=_claim(result))
    if design is not None:
        found = verifier.check(design)
        verdict.failures, verdict.warnings = list(found.failures), list(found.warnings)
        verdict.cost, verdict.measures = found.cost, found.measures
        verdict.failures += airtime_failures(problem, result, design)
        if design.controller.factors not in (None, design.controller.parts):
            verdict.warnings.append("the controller's factors do not give its num and den, so only those are verified")
        if found.measures is not None:
            verdict.failures += measure_failures(saved, found.measures, problem.reference)
            verdict.warnings += measure_warnings(saved, found.measures)
            verdict.witnesses += [Witness(result.method, found.measures.cost, design)] * found.ok
    for stated_cost, ranked in _ranked_designs(result):
        # One that fails is no fault: the result may be checked against the one schedule that it chose.
        if (found := verifier.check(ranked)).ok and found.cost is not None:
            verdict.witnesses.append(Witness(result.method, found.cost, ranked, is_ranked=True))
            verdict.failures += differences("cost of a ranked design", stated_cost, found.cost)
    _check_standing(problem, saved, verdict)
    return verdict


def check_with_point(program: PolynomialProgram, saved: SavedResult) -> Checked:
    """The verdict on a result for a general program."""
    result = saved.result
    if result.design is not None or result.measures is not None:
        return Checked(result.method, False, ["the result is for a control problem, and this is a general program"])
    verdict = Checked(result.method, result.point is not None, claim=_claim(result))
    if result.point is not None:
        found = verify_point(program, result.point)
        verdict.failures, verdict.cost = list(found.failures), found.cost
        if found.cost is not None:
            verdict.witnesses += [Witness(result.method, found.cost)] * found.ok
            if result.cost is not None:
                verdict.failures += differences("cost", result.cost, found.cost, _PROGRAM_ZERO)
    _check_standing(program, saved, verdict)
    return verdict


def _claim(result: Result) -> float | None:
    return math.inf if result.status == Status.INFEASIBLE else result.lower_bound


def _check_standing(problem: Problem | PolynomialProgram, saved: SavedResult, verdict: Checked) -> None:
    """Adds to the verdict what is wrong with the status, the sense and the gap."""
    result, sense = saved.result, sense_of(problem)
    cost, bound = verdict.cost if result.cost is None else result.cost, result.lower_bound
    verdict.failures += _status_failures(result, verdict.has_answer, answer_noun(problem))
    if result.sense not in (None, sense):
        verdict.failures.append(f"the result states the sense '{printable(result.sense)}', which is not the problem's")
    gap = relative_gap(cost, bound, sense)
    verdict.failures += gap_failures(saved, gap)
    if result.status != Status.OPTIMAL or cost is None or bound is None or gap is None:
        return
    if not closes_gap(problem, cost, bound, Settings.gap * (1 + _GAP_ROUNDING)):
        is_allowed = gap < 1 and gap <= _gap_tolerance(result) * (1 + _GAP_ROUNDING)
        (verdict.warnings if is_allowed else verdict.failures).append(
            f"the result is optimal only to a gap of {gap:.3g}"
        )


def _gap_tolerance(result: Result) -> float:
    """The `--gap` of the result's run. Earlier releases, which measured no moves, did not record it."""
    if result.point is None and (result.measures is None or result.measures.peak_move is None):
        return 1.0
    recorded = result.details.get("gap_tolerance")
    return recorded if isinstance(recorded, float) else Settings.gap


def _status_failures(result: Result, has_answer: bool, noun: str) -> Iterator[str]:
    status, needs_answer = result.status, result.status in (Status.OPTIMAL, Status.FEASIBLE)
    if needs_answer and not has_answer:
        yield f"the result has no {noun}: its status is {status.value}"
    elif has_answer and not needs_answer:
        yield f"the result holds a {noun}, but its status is {status.value}"
    elif not has_answer and (result.cost is not None or result.measures is not None):
        yield f"the result states a cost or measures, but has no {noun}"
    if result.lower_bound is None:
        if status in (Status.OPTIMAL, Status.BOUND):
            yield f"the result's status is {status.value}, but it has no lower bound"
    elif not (needs_answer or status == Status.BOUND):
        yield f"the result states a lower bound, but its status is {status.value}"
    elif not math.isfinite(result.lower_bound):
        yield "the result's lower bound is not a finite number"


def _ranked_designs(result: Result) -> Iterator[tuple[float, Design]]:
    """The stated cost and the design of each schedule that `schedule` has ranked."""
    ranking = result.details.get("ranking")
    for entry in ranking if isinstance(ranking, list) else ():
        try:
            yield float(entry["cost"]), Design.from_dict(entry["design"])
        except (InputError, TypeError, KeyError, ValueError, OverflowError):
            # A plug-in's details may use the key for something else.
            continue
