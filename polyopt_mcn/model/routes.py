"""A scheduled network's delays, taps and gains, all computed in topological order."""

from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from ..problem import Link, Network, WeightedLink
from ..problem.graph import node_order, on_route
from .series import Array


class Routes:
    """The scheduled links of a network that lie on a path from its source to its sink.

    Arrays of weights and gains follow the order of `links`. An absent network is a wire: no links, and delay 0.
    """

    def __init__(self, network: Network | None, node_model: int) -> None:
        self.network = network
        self.node_model = node_model
        self.source, self.sink = (network.source, network.sink) if network else ("", "")
        scheduled = [link for link in network.links if link.slot is not None] if network else []
        tails, heads = {link.tail for link in scheduled}, {link.head for link in scheduled}
        self.links: list[Link] = scheduled
        self.nodes = node_order(scheduled)
        # Without a cycle or a dead end, every link lies on a route.
        if len(self.nodes) < len(tails | heads) or (tails - heads, heads - tails) != ({self.source}, {self.sink}):
            self.links = on_route(scheduled, self.source, self.sink)
            self.nodes = node_order(self.links)
        self.slots = [link.slot or 0 for link in self.links]
        self.incoming: dict[str, list[int]] = {node: [] for node in self.nodes}
        self.outgoing: dict[str, list[int]] = {node: [] for node in self.nodes}
        for index, link in enumerate(self.links):
            self.incoming[link.head].append(index)
            self.outgoing[link.tail].append(index)
        self.positive = network is not None and network.weights == "positive"
        self.delay_masks = self.masks_through({})
        """For each link, bit k is set when a path from the source that ends with it has delay k."""
        at_sink = 0 if network else 1
        for index in self.incoming.get(self.sink, ()):
            at_sink |= self.delay_masks[index]
        self.delays = tuple(k for k in range(at_sink.bit_length()) if at_sink >> k & 1)
        """The set D, in rising order."""

    def masks_through(self, chosen: Mapping[str, int]) -> list[int]:
        """The delay masks when each node in `chosen` listens to that one incoming link alone."""
        masks, slots = [0b10] * len(self.links), self.slots
        for node in self.nodes[1:-1]:
            arriving: dict[int, int] = {}
            for index in [chosen[node]] if node in chosen else self.incoming[node]:
                arriving[slots[index]] = arriving.get(slots[index], 0) | masks[index]
            leaving: dict[int, int] = {}
            for index in self.outgoing[node]:
                if (slot := slots[index]) not in leaving:
                    leaving[slot] = 0
                    for earlier, mask in arriving.items():
                        leaving[slot] |= mask << (slot <= earlier)
                masks[index] = leaving[slot]
        return masks

    @cached_property
    def disjoint(self) -> bool:
        """Whether all paths that end with the same link have the same delay."""
        return all(mask & (mask - 1) == 0 for mask in self.delay_masks)

    @cached_property
    def last_delays(self) -> dict[int, int]:
        """For each link into the sink, the longest delay of a path that ends with it."""
        return {index: self.delay_masks[index].bit_length() - 1 for index in self.incoming[self.sink]}

    @cached_property
    def fixed_weights(self) -> Array | None:
        """The weights that the problem gives, or None where they are to be designed. A wire's are empty."""
        if self.links and self.links[0].weight is None:
            return None
        return np.array([link.weight for link in self.links], dtype=float)

    @cached_property
    def known_taps(self) -> Array | None:
        """The taps, where no choice of weights can change their shape: a wire, fixed weights or one delay."""
        if self.fixed_weights is not None:
            return self.taps(self.fixed_weights)
        return self.spread(np.ones(1)) if len(self.delays) == 1 else None

    def spread(self, values: Array) -> Array:
        """The polynomial G(x) that has these taps at the network's delays."""
        taps = np.zeros(self.delays[-1] + 1)
        taps.put(self.delays, values)
        return taps

    def taps(self, weights: Array) -> Array:
        """G(x): entry k is the tap gamma(k)."""
        if not self.links:
            return np.ones(1)
        if self.disjoint:
            gains, by_delay = self._carried(weights.tolist(), 1.0)[0], [0.0] * (self.delays[-1] + 1)
            for index, delay in self.last_delays.items():
                by_delay[delay] += gains[index]
            return np.array(by_delay)
        slots = np.array(self.slots)
        carried = np.zeros((len(self.links), self.delays[-1] + 1))
        first = self.outgoing[self.source]
        carried[first, 1] = weights[first]
        for node in self.nodes[1:-1]:
            entering, leaving = self.incoming[node], self.outgoing[node]
            in_time = slots[leaving][:, None] > slots[entering]
            arrived = carried[entering]
            held = in_time @ arrived
            held[:, 1:] += ~in_time @ arrived[:, :-1]
            carried[leaving] = weights[leaving][:, None] * held
        taps: Array = carried[self.incoming[self.sink]].sum(axis=0)
        return taps

    def gains(self, weights: Array) -> tuple[Array, dict[str, float]]:
        """The steady-state gain alpha of every link, and of every node."""
        of_links, of_nodes = self._carried(weights.tolist(), 1.0)
        return np.array(of_links), of_nodes

    def gain(self, weights: Array) -> float:
        """G(1)."""
        return float(self._carried(weights.tolist(), 1.0)[1][self.sink]) if self.links else 1.0

    def fixed_gains(self) -> tuple[list[Fraction], dict[str, Fraction]]:
        """The same for the weights that the problem gives, which are decimals: 0.1 + 0.2 - 0.3 is no gain."""
        return self._carried([Fraction(repr(link.weight)) for link in self.links], Fraction(1))

    def fixed_gain(self) -> float:
        """G(1) for those weights."""
        return float(self.fixed_gains()[1][self.sink]) if self.links else 1.0

    def _carried(self, of_links: list[Any], at_source: Any) -> tuple[list[Any], dict[str, Any]]:
        of_nodes = {}
        for node in self.nodes:
            gain = at_source if node == self.source else 0
            for index in self.incoming[node]:
                gain += of_links[index]
            of_nodes[node] = gain
            for index in self.outgoing[node]:
                of_links[index] *= gain
        return of_links, of_nodes

    def weighted(self, weights: Array) -> tuple[WeightedLink, ...]:
        """The links of a design that has these weights."""
        return tuple(
            WeightedLink(link.tail, link.head, slot, weight + 0.0)
            for link, slot, weight in zip(self.links, self.slots, weights.tolist(), strict=True)
        )
