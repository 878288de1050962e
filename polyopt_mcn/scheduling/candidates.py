"""The links that a schedule could use, and when."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

import networkx as nx

from ..model.rates import gain_ratio_limit
from ..problem import Link, Network, Problem
from ..problem.graph import on_route

_FIRST_CORRIDOR = 100
_GROWTH = 3


def link_kappa(problem: Problem, network: Network, link: Link) -> float:
    """The gain ratio that the rate limit allows the link, or in node model 2 its sender."""
    own = link.max_rate if problem.node_model == 1 else network.node_max_rate.get(link.tail)
    return gain_ratio_limit(network.quantizer, own or network.max_rate, problem.slot)


def usable_links(problem: Problem, network: Network) -> list[Link]:
    """The links that can lie on a route without closing a cycle or breaking a rate limit."""
    source, sink, own_limits = network.source, network.sink, network.node_max_rate
    # On a mesh nearly all links share the network's limit, which is worked out once.
    shared = gain_ratio_limit(network.quantizer, network.max_rate, problem.slot)
    links = [
        link
        for link in network.links
        if link.head not in (source, link.tail)
        and link.tail != sink
        and (link_kappa(problem, network, link) if link.max_rate or link.tail in own_limits else shared) >= 1
    ]
    return on_route(links, source, sink)


def distinct_slots(problem: Problem) -> list[int]:
    """Enough slots for every order of the links: only the order matters, however long the frame."""
    links = [link for network in problem.networks.values() for link in network.links]
    given, free = {link.slot for link in links if link.slot}, sum(link.slot is None for link in links)
    ends = [0, *sorted(given), problem.period + 1]
    return sorted(given.union(*(range(low + 1, min(high, low + 1 + free)) for low, high in pairwise(ends))))


class Timetable:
    """Earliest and latest times for a signal, radio rules aside. Time counts slots from 0, across frames."""

    def __init__(self, network: Network, links: Sequence[Link], slots: Sequence[int]) -> None:
        self.network, self.links, self.width = network, links, len(slots)
        self.position = {slot: place for place, slot in enumerate(slots)}
        self.earliest = self._sweep(network.source, forward=True)
        self._lead = self._sweep(network.sink, forward=False)

    def _sweep(self, start: str, forward: bool) -> dict[str, int]:
        """The earliest time at which each node can send, or the same with time and the links reversed."""
        leaving = defaultdict(list)
        for link in self.links:
            place = None if link.slot is None else self.position[link.slot]
            if forward:
                leaving[link.tail].append((link.head, place))
            else:
                leaving[link.head].append((link.tail, None if place is None else self.width - 1 - place))
        times, queue = {}, [(0, start)]
        while queue:
            time, node = heapq.heappop(queue)
            if node not in times:
                times[node] = time
                for other, place in leaving[node]:
                    heapq.heappush(queue, (time + 1 + (0 if place is None else (place - time) % self.width), other))
        return times

    @property
    def least_delay(self) -> int | None:
        """None where there is no route."""
        arrival = self.earliest.get(self.network.sink)
        return None if arrival is None else math.ceil(arrival / self.width)

    @property
    def most_delay(self) -> int:
        """No path has more links than this."""
        return max(len(self.earliest) - 1, 1)

    def window(self, link: Link, max_delay: int) -> range:
        """The times at which the link can carry a signal that still reaches the sink in time."""
        if link.tail not in self.earliest or link.head not in self._lead:
            return range(0)
        return range(self.earliest[link.tail], max_delay * self.width - self._lead[link.head])


def corridors(network: Network, links: Sequence[Link]) -> Iterator[list[Link]]:
    """Growing sets of the links, those nearest to a shortest route first. The last holds them all."""
    size = _FIRST_CORRIDOR
    if len(links) > size:
        graph = nx.DiGraph([(link.tail, link.head) for link in links])
        before = nx.single_source_shortest_path_length(graph, network.source)
        after = nx.single_source_shortest_path_length(graph.reverse(copy=False), network.sink)
        hops = [0 if link.slot else before[link.tail] + after[link.head] for link in links]
        while size < len(links) and (most := max(sorted(hops)[size], before[network.sink])) < max(hops):
            corridor = [link for link, own in zip(links, hops, strict=True) if own <= most]
            yield corridor
            size = len(corridor) * _GROWTH
    yield list(links)
