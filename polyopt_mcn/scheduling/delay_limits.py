"""Whether there is a schedule at all, and how long its paths may take."""

import itertools
import math
from collections.abc import Mapping

from ..problem.graph import longest_delay
from .budget import Budget, UndecidedError
from .candidates import Candidates
from .plain import plain_schedule
from .rules import widening_rules
from .schedules import DelaySets, Schedule

DEFAULT_SLACK = 2
"""By default, a path may take this many frames more than the least that its network needs."""
_SLICES_ON_SOME_LINKS = 60
"""A formula on only some of the links cannot show that there is no schedule, so it gets little effort."""


def has_schedule(candidates: Candidates, max_delay: Mapping[str, int], budget: Budget) -> bool:
    """Whether the rules admit any schedule. Raises UndecidedError."""
    if candidates.lacks_room():
        return False
    if plain_schedule(candidates, max_delay, budget) is not None:
        return True
    for rules, is_complete in widening_rules(candidates, max_delay, budget):
        answer = rules.solve([], budget, math.inf if is_complete else _SLICES_ON_SOME_LINKS)
        if answer is None and is_complete:
            raise UndecidedError
        if answer:
            return True
    return False


def least_delay(candidates: Candidates, role: str, budget: Budget) -> int | None:
    """The least longest delay that the network can have on its own, if any. Raises UndecidedError."""
    alone = candidates.alone(role)
    table = alone.timetables[role]
    if table.least_delay is None or alone.lacks_room():
        return None
    low = table.least_delay
    for step in itertools.count():
        high = min(table.least_delay + (1 << step) - 1, table.most_delay)
        if has_schedule(alone, {role: high}, budget):
            break
        if high == table.most_delay:
            return None
        low = high + 1
    return next((delay for delay in range(low, high) if has_schedule(alone, {role: delay}, budget)), high)


def sure_limits(candidates: Candidates) -> dict[str, int]:
    """Delays that `delay_limits` is sure to allow. They need no search."""
    return {
        role: table.network.max_delay or (table.least_delay or 0) + DEFAULT_SLACK
        for role, table in candidates.timetables.items()
    }


def limits_at_most(candidates: Candidates, schedule: Schedule) -> dict[str, int]:
    """Delays that `delay_limits` is sure not to exceed, given any one schedule."""
    networks = candidates.problem.networks
    return {role: networks[role].max_delay or longest_delay(links) + DEFAULT_SLACK for role, links in schedule.items()}


def delay_limits(candidates: Candidates, budget: Budget, known: Schedule | None = None) -> dict[str, int] | None:
    """Each open network's `max_delay`, given or by default; None if one has no schedule. Raises UndecidedError.

    A `known` schedule that is as quick as its timetable saves the search.
    """
    limits = sure_limits(candidates)
    at_most = {} if known is None else limits_at_most(candidates, known)
    for role, limit in limits.items():
        if candidates.problem.networks[role].max_delay is None and at_most.get(role) != limit:
            if (least := least_delay(candidates, role, budget)) is None:
                return None
            limits[role] = least + DEFAULT_SLACK
    return limits


def widest_delays(candidates: Candidates, limits: Mapping[str, int]) -> DelaySets | None:
    """Sets that hold the delays of every schedule within the limits; None where there is no such schedule."""
    widest = tuple(table.delays_within(limits[role]) for role, table in candidates.timetables.items())
    return widest if all(widest) else None
