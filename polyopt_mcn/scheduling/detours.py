"""A detour that arrives a frame later gives a network one more tap, at the price of few more links."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..problem import Link
from ..problem.graph import find_cycle, node_order
from .budget import Budget
from .candidates import Candidates
from .plain import slotted
from .schedules import Schedule, delays_of, total_loss

_MOST_TRIED = 4
"""How many detours of one kind may find no slots."""
_MOST_PAIRS = 50
"""Of links to go round at once."""


@dataclass(frozen=True)
class Detours:
    """Adds them to schedules. Its methods raise UndecidedError."""

    candidates: Candidates
    budget: Budget
    cost: Callable[[Schedule], float]
    least_gain: float
    """A detour is built on only if it lowers the cost by this fraction."""

    def added(self, schedule: Schedule, role: str, limit: int) -> Schedule:
        """The schedule with as many detours in this network as pay, within the limit on its delays."""
        while (longer := min(self._offers(schedule, role, limit), key=self.cost, default=None)) is not None:
            if self.cost(longer) > self.cost(schedule) * (1 - self.least_gain):
                break
            schedule = longer
        return schedule

    def _offers(self, schedule: Schedule, role: str, limit: int) -> Iterator[Schedule]:
        """The most reliable detour, and the most reliable that adds just one path, whose tap is then free.

        Two detours in a row add more paths, and give only taps with real zeros.
        """
        delays = dict(zip(schedule, delays_of(self.candidates.problem, schedule), strict=True))
        delays[role] += (delays[role][-1] + 1,)
        if delays[role][-1] > limit:
            return
        losses = dict(self._ways_round(role, schedule[role], delays[role][-1]))
        networks = [schedule[role] + added for added in sorted(losses, key=losses.__getitem__)]
        networks = [links for links in networks if not find_cycle(links)]
        one_more = _path_count(schedule[role]) + 1
        for kind in (networks, [links for links in networks if _path_count(links) == one_more]):
            trials = ({**schedule, role: links} for links in kind[:_MOST_TRIED])
            fitted = (slotted(self.candidates, trial, tuple(delays.values()), self.budget) for trial in trials)
            if (longer := next(filter(None, fitted), None)) is not None:
                yield longer
                if _path_count(longer[role]) == one_more:
                    return

    def _ways_round(self, role: str, in_use: Sequence[Link], delay: int) -> Iterator[tuple[tuple[Link, ...], float]]:
        """The best way round each link and each two, with the loss on it and on what it bypasses."""
        finder, pairs = self.candidates.finders[role], {(link.tail, link.head) for link in in_use}
        used = [index for index, link in enumerate(finder.links) if (link.tail, link.head) in pairs]
        entering = Counter(link.head for link in in_use)
        merging = [index for index in used if entering[finder.links[index].head] > 1]
        for barred in [*zip(used), *itertools.islice(itertools.combinations(merging, 2), _MOST_PAIRS)]:
            prices = finder.losses.copy()
            prices[used], prices[list(barred)] = 0.0, np.inf
            route = finder.cheapest(prices, delay * len(self.candidates.frame.slots))
            if added := tuple(finder.links[index] for index in route if index not in used):
                # Weights of mixed signs amplify the noise of both.
                yield added, total_loss([*added, *(finder.links[index] for index in used if index not in route)])


def _path_count(links: Sequence[Link]) -> int:
    """From the source to the sink, where every link lies on a route."""
    source, *others = node_order(links)
    paths = {source: 1}
    for node in others:
        paths[node] = sum(paths[link.tail] for link in links if link.head == node)
    return paths[others[-1]]
