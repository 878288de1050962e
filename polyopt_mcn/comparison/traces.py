"""A run's cost and bound against time."""

from collections.abc import Iterable
from typing import NamedTuple

from ..result import Result, Status

_TIME_RESOLUTION = 0.01
"""Bounds that follow each other within this fraction of the time so far are one step: a search gives thousands."""
_TIME_DECIMALS = 6


class Step(NamedTuple):
    """The best verified cost and the best bound, from this time on."""

    seconds: float
    cost: float | None
    bound: float | None


def sign_of(sense: str | None) -> int:
    """The factor that makes a lower cost, and a higher bound, the better one."""
    return -1 if sense == "max" else 1


def improvements(reported: Iterable[Step], sense: str | None) -> list[Step]:
    """In the order of time, with the best values so far, and only the steps at which one of them improves."""
    sign, trace = sign_of(sense), [Step(0.0, None, None)]
    for seconds, cost, bound in sorted(reported, key=lambda step: step.seconds):
        last = trace[-1]
        step = Step(round(seconds, _TIME_DECIMALS), _least(sign, last.cost, cost), _least(-sign, last.bound, bound))
        if step[1:] == last[1:]:
            continue
        earlier = trace[-2] if len(trace) > 2 else None
        crowded = earlier and earlier.cost == last.cost and seconds < earlier.seconds * (1 + _TIME_RESOLUTION)
        if len(trace) > 1 and (crowded or step.seconds == last.seconds):
            trace.pop()
        trace.append(step)
    return trace[1:]


def held_to(result: Result, steps: Iterable[Step]) -> list[Step]:
    """The steps, with no cost or bound better than the result's own: what it has since withdrawn never counted."""
    sign, capped = sign_of(result.sense), []
    for seconds, cost, bound in steps:
        cost = None if None in (cost, result.cost) else _least(-sign, cost, result.cost)
        if result.status != Status.INFEASIBLE:
            bound = None if None in (bound, result.lower_bound) else _least(sign, bound, result.lower_bound)
        capped.append(Step(seconds, cost, bound))
    return improvements(capped, result.sense)


def last_by(seconds: float, trace: Iterable[Step]) -> Step:
    """Where the trace stood at that time."""
    return [Step(seconds, None, None), *(step for step in trace if step.seconds <= seconds)][-1]


def _least(sign: int, *values: float | None) -> float | None:
    return min((value for value in values if value is not None), key=lambda value: sign * value, default=None)
