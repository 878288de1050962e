"""The rule that nothing counts which came after the time limit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ..engine.status import judge
from ..formulation import Candidate
from ..problem import Problem
from ..programs import PointVerification, PolynomialProgram, verify_point
from ..result import Progress, Result, Status
from ..settings import Settings
from ..verify import Verification, verify
from .traces import Step, held_to, improvements, last_by

UNANSWERED = (Status.ERROR, Status.NOT_APPLICABLE)
"""The statuses that say the same whenever they come."""


class Timed(NamedTuple):
    """A run as it stood at its time limit, if it had not ended by then."""

    result: Result
    trace: list[Step]
    own_trace: list[Step]
    """The trace without the designs that we gave the solver."""


def method_seconds(total: float, details: Mapping[str, Any]) -> float:
    """A run's time without our audit of the solver's claim."""
    audit = details.get("audit_seconds")
    return max(total - audit, 0.0) if isinstance(audit, int | float) else total


def late_answer(result: Result) -> Result | None:
    """What the run handed over after its time limit. It earns nothing, but it can refute a claim, or be refuted."""
    late = result.details.get("late")
    if not (isinstance(late, dict) and late.get("status") in set(Status)):
        return None
    cost, bound = (late[key] if isinstance(late.get(key), int | float) else None for key in ("cost", "lower_bound"))
    method = f"{result.method} (late)"
    return Result(result.problem, method, Status(late["status"]), cost=cost, lower_bound=bound, sense=result.sense)


def within_limit(
    problem: Problem | PolynomialProgram, result: Result, reports: Sequence[Progress], settings: Settings
) -> Timed:
    """The result if it came in time, and else what the run had verified and reported before its limit."""
    details = dict(result.details)
    # A global solver's bounds are known to stand only after its audit, so it hands them over at the end.
    audited = held_to(result, (Step(seconds, None, bound) for seconds, bound in details.pop("bound_trace", ())))
    audited = audited if result.lower_bound is not None else []
    result, ended = replace(result, details=details), method_seconds(result.seconds.total, details)
    if result.status in UNANSWERED:
        return Timed(result, [], [])
    limit = settings.time_limit
    # What is verified during our audit was there when the solver ended.
    reports = [replace(report, seconds=min(report.seconds, ended)) for report in reports]
    reports = [report for report in reports if report.seconds <= limit]
    audited = [step for step in audited if step.seconds <= limit]
    steps = [*(Step(report.seconds, report.cost, report.lower_bound) for report in reports), *audited]
    own_steps = [*(Step(report.seconds, report.own_cost, report.lower_bound) for report in reports), *audited]
    if ended > limit or "failure" in details:
        # A run that ended may have withdrawn a bound, as after its audit. One that was killed has no last word.
        standing = improvements(steps, result.sense) if "failure" in details else held_to(result, steps)
        result = _held(problem, result, reports, last_by(limit, standing).bound, settings)
    else:
        own_cost = details.get("own_cost") if result.design_from == "assist" else result.cost
        steps.append(Step(ended, result.cost, result.lower_bound))
        own_steps.append(Step(ended, own_cost, result.lower_bound))
    return Timed(result, held_to(result, steps), held_to(result, own_steps))


def _held(
    problem: Problem | PolynomialProgram,
    late: Result,
    reports: Sequence[Progress],
    bound: float | None,
    settings: Settings,
) -> Result:
    """The result for the last answer that was reported in time, and for the bound."""
    answered = [report for report in reports if report.design or report.point]
    best = answered[-1] if answered else Progress(None, None, 0.0)
    details = {key: value for key, value in late.details.items() if key != "own_cost"}
    origin = late.design_from if late.design_from and late.cost == best.cost else "solver"
    if answered and reports[-1].own_cost != best.cost:
        origin, details["own_cost"] = "assist", reports[-1].own_cost
    message = late.message
    if "failure" not in details:
        details["late"] = {"status": late.status.value, "cost": late.cost, "lower_bound": late.lower_bound}
        details["late"]["message"] = late.message
        overrun = method_seconds(late.seconds.total, details) - settings.time_limit
        message = f"it ended {overrun:.2g} s late, so only what it had reported in time counts"
    candidate = Candidate(
        best.design,
        bound,
        stopped=True,
        message=message,
        details=details,
        claimed=late.claimed,
        design_from=origin,
        proof_from=late.proof_from,
        point=best.point,
    )
    held = judge(problem, late.method, candidate, _verdict(problem, best), settings.gap)
    return replace(held, seconds=late.seconds, warnings=tuple(dict.fromkeys([*late.warnings, *held.warnings])))


def _verdict(problem: Problem | PolynomialProgram, report: Progress) -> Verification | PointVerification | None:
    if isinstance(problem, PolynomialProgram):
        return None if report.point is None else verify_point(problem, report.point)
    return None if report.design is None else verify(problem, report.design)
