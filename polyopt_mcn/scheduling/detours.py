"""A detour that arrives a frame later gives a network one more tap, at the price of few more links."""

from collections.abc import Callable, Iterator

import numpy as np

from ..problem import Link
from ..problem.graph import find_cycle
from .budget import Budget
from .candidates import Candidates
from .plain import slotted
from .schedules import Schedule, delays_of, total_loss

_MOST_TRIED = 4
_LEAST_GAIN = 0.002
"""A detour is built on only if it lowers the cost by this fraction."""


def with_detours(
    candidates: Candidates, schedule: Schedule, role: str, limit: int, budget: Budget, cost: Callable[[Schedule], float]
) -> Schedule:
    """The schedule with as many detours in this network as pay, within the limit on delays. Raises UndecidedError."""
    while (longer := _with_detour(candidates, schedule, role, limit, budget)) is not None:
        if cost(longer) > cost(schedule) * (1 - _LEAST_GAIN):
            break
        schedule = longer
    return schedule


def _with_detour(candidates: Candidates, schedule: Schedule, role: str, limit: int, budget: Budget) -> Schedule | None:
    delays = dict(zip(schedule, delays_of(candidates.problem, schedule), strict=True))
    delays[role] += (delays[role][-1] + 1,)
    if delays[role][-1] > limit:
        return None
    losses = dict(_detours(candidates, role, schedule[role], delays[role][-1]))
    for added in sorted(losses, key=losses.__getitem__)[:_MOST_TRIED]:
        links = {**schedule, role: schedule[role] + added}
        if not find_cycle(links[role]) and (longer := slotted(candidates, links, tuple(delays.values()), budget)):
            return longer
    return None


def _detours(
    candidates: Candidates, role: str, in_use: tuple[Link, ...], delay: int
) -> Iterator[tuple[tuple[Link, ...], float]]:
    """The best way round each link, and the loss on it and on what it bypasses: mixed signs amplify both."""
    finder, pairs = candidates.finders[role], {(link.tail, link.head) for link in in_use}
    is_used = np.array([(link.tail, link.head) in pairs for link in finder.links])
    for barred in np.flatnonzero(is_used):
        prices = np.where(is_used, 0.0, finder.losses)
        prices[barred] = np.inf
        route = finder.cheapest(prices, delay * len(candidates.frame.slots))
        if added := tuple(finder.links[index] for index in route if not is_used[index]):
            bypassed = [finder.links[index] for index in np.flatnonzero(is_used).tolist() if index not in route]
            yield added, total_loss([*added, *bypassed])
