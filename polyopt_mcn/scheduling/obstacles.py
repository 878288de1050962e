"""Why no schedule gives a design, and what period would."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from ..engine.solving import solve_with
from ..errors import InputError
from ..problem import Problem
from ..problem.bounds import MAX_PERIOD
from ..problem.radio import rule_sets
from ..result import Status
from ..settings import Settings
from .beside import OtherLoops
from .budget import Budget, UndecidedError
from .candidates import Candidates
from .costs import LEAST_SOLVE_SECONDS, Costs
from .delay_limits import delay_limits, has_schedule, least_delay, widest_delays
from .schedules import at_period, without_loss
from .widening import search_within

_MOST_SECONDS = 5.0
_MOST_WORK = 1500
_FURTHER_PERIODS = 4
_TRIAL_WORK, _TRIAL_GAP = 300, 0.9
"""For trying another period, where any design will do."""


def explain(problem: Problem, others: OtherLoops, settings: Settings) -> tuple[str, int | None]:
    """The reasons, and the period that would remove the obstacle, as far as a few seconds allow.

    Beside other loops no period is tried, since they fix the frame.
    """
    budget = Budget(time.perf_counter() + min(_MOST_SECONDS, settings.time_limit)).for_work(_MOST_WORK)
    problem = without_loss(problem)
    candidates = Candidates(problem, others)
    reasons, period = [], None
    with suppress(UndecidedError):
        limits = delay_limits(candidates, budget)
        if limits is not None and has_schedule(candidates, limits, budget):
            reasons.append(_why_no_design(candidates, limits, settings, budget))
            further = _FURTHER_PERIODS if limits and not others.cells else 0
            longer = (problem.period + problem.tries * step for step in range(1, further + 1))
            if period := next((trial for trial in longer if _has_design(problem, trial, settings, budget)), None):
                reasons.append(f"a period of {period} would do")
        else:
            reasons.append(f"no schedule exists at a period of {problem.period}")
            reasons[0] += " beside the other loops" * bool(others.cells)
            reasons[0] += ": " + "; ".join(_why_no_schedule(candidates, budget))
            if not others.cells:
                period = _period_with_schedule(candidates, budget)
                reasons.append(_advice_on_period(problem, period, settings, budget))
    return "; ".join(reasons) or "no admissible schedule has a design", period


def _advice_on_period(problem: Problem, period: int | None, settings: Settings, budget: Budget) -> str:
    if period is None:
        return "no longer period would help"
    if _has_design(problem, period, settings, budget):
        return f"a period of {period} would do"
    return f"a period of {period} would do for the schedule, but no design was found there"


def _why_no_schedule(candidates: Candidates, budget: Budget) -> Iterator[str]:
    explained = False
    for role, table in candidates.timetables.items():
        max_delay = table.network.max_delay
        if not table.links:
            cause = "every route has a link or node whose rate limit is below what the quantizer alone needs"
        elif table.least_delay is None:
            cause = "every route has a link for which other traffic leaves no slot"
        elif max_delay is not None and table.least_delay > max_delay:
            cause = f"max_delay is {max_delay}, but the quickest route takes {table.least_delay} frames"
        elif (least := least_delay(candidates, role, budget)) is None:
            has_rules = any(role in rules.networks for rules in rule_sets(candidates.problem))
            cause = (
                "no route obeys the radio rules" if has_rules else "every route takes in a given link that is unusable"
            )
        elif max_delay is not None and least > max_delay:
            cause = f"max_delay is {max_delay}, but the radio rules and given slots need {least} frames"
        else:
            continue
        explained = True
        yield f"{role}: {cause}"
    if not explained:
        yield "each network has a schedule on its own, but together they break the shared radio rules"


def _period_with_schedule(candidates: Candidates, budget: Budget) -> int | None:
    """With a slot for each link, and the given slots before them, only given slots can stand in the way."""
    problem = candidates.problem

    def works(period: int) -> bool:
        longer = Candidates(problem.model_copy(update={"period": period}), OtherLoops())
        limits = None if longer.lacks_room() else delay_limits(longer, budget)
        return limits is not None and has_schedule(longer, limits, budget)

    if not all(candidates.links.values()):
        return None
    hops = sum(len({link.head for link in links}) for links in candidates.links.values())
    most = min(problem.period + problem.tries * (hops + 1), MAX_PERIOD)
    low, step = problem.period, 1
    while not works(high := min(low + step, most)):
        if high == most:
            return None
        low, step = high, 2 * step
    return next((period for period in range(low + 1, high) if works(period)), high)


def _why_no_design(candidates: Candidates, limits: dict[str, int], settings: Settings, budget: Budget) -> str:
    relaxed = Costs(candidates.problem, settings).relaxed(widest_delays(candidates, limits) or (), {})
    seconds = max(budget.seconds_left / 2, LEAST_SOLVE_SECONDS)
    result = solve_with(relaxed, "auto", replace(settings, time_limit=seconds))
    if result.status == Status.INFEASIBLE:
        within = " and ".join(f"{limit} frames for {role}" for role, limit in limits.items())
        return f"no design exists even with any taps within a max_delay of {within}: " * bool(limits) + result.message
    if result.design is None:
        return "schedules exist, but none of them has a design"
    return "schedules exist, but the links, radio rules and rate limits admit none with the taps that a design needs"


def _has_design(problem: Problem, period: int, settings: Settings, budget: Budget) -> bool:
    # Another period may not fit a discrete plant, and the time may be up.
    with suppress(InputError):
        trial = replace(settings, time_limit=budget.seconds_left, gap=_TRIAL_GAP)
        candidates = Candidates(at_period(problem, period), OtherLoops())
        return bool(search_within(candidates, trial, budget.for_work(_TRIAL_WORK), 1, lambda *_: None).ranking)
    return False
