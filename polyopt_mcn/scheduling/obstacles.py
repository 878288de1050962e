"""Why no schedule gives a design, and what period would."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from ..engine.solving import solve_with
from ..errors import InputError
from ..problem import Problem
from ..problem.bounds import MAX_PERIOD
from ..result import Status
from ..settings import Settings
from .costs import LEAST_SOLVE_SECONDS, Costs
from .formula import UndecidedError
from .rules import delay_limits, has_schedule, least_delay, timetables
from .schedules import at_period
from .widening import search_schedules, widest_delays

_SECONDS = 5.0
_FURTHER_PERIODS = 4
_TRIAL_SECONDS, _TRIAL_GAP = 1.0, 0.9
"""For trying another period, where any design will do."""


def explain(problem: Problem, settings: Settings) -> tuple[str, int | None]:
    """The reasons, and the period that would remove the obstacle, as far as a few seconds allow."""
    deadline = time.perf_counter() + min(_SECONDS, settings.time_limit)
    reasons, period = [], None
    with suppress(UndecidedError):
        limits = delay_limits(problem, deadline)
        if limits is not None and has_schedule(problem, limits, deadline):
            reasons.append(_why_no_design(problem, limits, settings, deadline))
            longer = range(problem.period + 1, problem.period + 1 + _FURTHER_PERIODS) if limits else ()
            if period := next((own for own in longer if _has_design(problem, own, settings, deadline)), None):
                reasons.append(f"a period of {period} would do")
        else:
            reasons.append(f"no schedule exists at a period of {problem.period}")
            reasons[0] += ": " + "; ".join(_why_no_schedule(problem, deadline))
            if (period := _period_with_schedule(problem, deadline)) is None:
                reasons.append("no longer period would help")
            elif _has_design(problem, period, settings, deadline):
                reasons.append(f"a period of {period} would do")
            else:
                reasons.append(f"a period of {period} would do for the schedule, but no design was found there")
    return "; ".join(reasons) or "no admissible schedule has a design", period


def _why_no_schedule(problem: Problem, deadline: float) -> Iterator[str]:
    explained = False
    for role, table in timetables(problem, deadline).items():
        network = problem.networks[role]
        if table.least_delay is None:
            cause = "every route has a link or node whose rate limit is below what the quantizer alone needs"
        elif network.max_delay is not None and table.least_delay > network.max_delay:
            cause = f"max_delay is {network.max_delay}, but the quickest route takes {table.least_delay} frames"
        elif (least := least_delay(problem, role, deadline)) is None:
            has_rules = problem.radio or network.radio
            cause = (
                "no route obeys the radio rules" if has_rules else "every route takes in a given link that is unusable"
            )
        elif network.max_delay is not None and least > network.max_delay:
            cause = f"max_delay is {network.max_delay}, but the radio rules and given slots need {least} frames"
        else:
            continue
        explained = True
        yield f"{role}: {cause}"
    if not explained:
        yield "each network has a schedule on its own, but together they break the shared radio rules"


def _period_with_schedule(problem: Problem, deadline: float) -> int | None:
    """With a slot for each link, and the given slots before them, only given slots can stand in the way."""

    def works(period: int) -> bool:
        longer = problem.model_copy(update={"period": period})
        limits = delay_limits(longer, deadline)
        return limits is not None and has_schedule(longer, limits, deadline)

    tables = timetables(problem, deadline).values()
    if any(table.least_delay is None for table in tables):
        return None
    most = problem.period + sum(table.most_delay for table in tables)
    low, step = problem.period, 1
    while not works(high := min(low + step, most, MAX_PERIOD)):
        if high == min(most, MAX_PERIOD):
            return None
        low, step = high, 2 * step
    return next((period for period in range(low + 1, high) if works(period)), high)


def _why_no_design(problem: Problem, limits: dict[str, int], settings: Settings, deadline: float) -> str:
    relaxed = Costs(problem, settings).relaxed(widest_delays(problem, limits, deadline) or (), {})
    seconds = max((deadline - time.perf_counter()) / 2, LEAST_SOLVE_SECONDS)
    result = solve_with(relaxed, "auto", replace(settings, time_limit=seconds))
    if result.status == Status.INFEASIBLE:
        within = " and ".join(f"{limit} frames for {role}" for role, limit in limits.items())
        return f"no design exists even with any taps within a max_delay of {within}: " * bool(limits) + result.message
    if result.design is None:
        return "schedules exist, but none of them has a design"
    return "schedules exist, but the links, radio rules and rate limits admit none with the taps that a design needs"


def _has_design(problem: Problem, period: int, settings: Settings, deadline: float) -> bool:
    # Another period may not fit a discrete plant, and the time may be up.
    with suppress(InputError):
        trial = replace(settings, time_limit=min((deadline - time.perf_counter()) / 2, _TRIAL_SECONDS), gap=_TRIAL_GAP)
        return bool(search_schedules(at_period(problem, period), trial, 1).ranking)
    return False
