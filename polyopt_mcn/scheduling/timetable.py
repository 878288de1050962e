"""When a signal can be where, at the earliest and at the latest."""

import heapq
import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

from ..problem import Link, Network


class Timetable:
    """Links are taken one at a time, so they never get in each other's way. Time counts slots from 0, across frames.

    `openings` has a mask for each link, in which bit n is set if it may send in the nth of the slots.
    """

    def __init__(self, network: Network, links: Sequence[Link], slots: Sequence[int], openings: Sequence[int]) -> None:
        self.network, self.links, self.slots, self.openings = network, links, slots, openings
        self.width = len(slots)
        self._arrivals = self._sweep(network.source, forward=True)

    @cached_property
    def _leads(self) -> dict[str, tuple[int, int]]:
        return self._sweep(self.network.sink, forward=False)

    def _sweep(self, start: str, forward: bool) -> dict[str, tuple[int, int]]:
        """The earliest time at which each node can send, and the link that feeds it; or all that in reverse."""
        leaving = defaultdict(list)
        for index, (link, mask) in enumerate(zip(self.links, self.openings, strict=True)):
            if mask and forward:
                leaving[link.tail].append((link.head, mask, index))
            elif mask:
                leaving[link.head].append((link.tail, int(f"{mask:0{self.width}b}"[::-1], 2), index))
        reached, queue = {}, [(0, start, -1)]
        while queue:
            time, node, through = heapq.heappop(queue)
            if node not in reached:
                reached[node] = time, through
                for other, mask, index in leaving[node]:
                    if other not in reached:
                        ahead = (mask | mask << self.width) >> time % self.width
                        heapq.heappush(queue, (time + (ahead & -ahead).bit_length(), other, index))
        return reached

    @property
    def least_delay(self) -> int | None:
        """None where there is no route."""
        arrival = self._arrivals.get(self.network.sink)
        return None if arrival is None else math.ceil(arrival[0] / self.width)

    @property
    def most_delay(self) -> int:
        """No path has more links than this."""
        return max(len(self._arrivals) - 1, 1)

    def delays_within(self, limit: int) -> tuple[int, ...]:
        """Those that a path might have."""
        return () if self.least_delay is None else tuple(range(self.least_delay, min(limit, self.most_delay) + 1))

    def quickest_route(self) -> list[Link]:
        """From the source to the sink, which it must reach."""
        route, node = [], self.network.sink
        while node != self.network.source:
            route.append(self.links[self._arrivals[node][1]])
            node = route[-1].tail
        return route[::-1]

    def window(self, link: Link, max_delay: int) -> range:
        """The times at which the link can carry a signal that still reaches the sink in time."""
        if link.tail not in self._arrivals or link.head not in self._leads:
            return range(0)
        return range(self._arrivals[link.tail][0], max_delay * self.width - self._leads[link.head][0])
