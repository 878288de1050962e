"""A network in the mean under loss, frequency by frequency.

A link that loses with the chance p, is sent s and holds v obeys v(k) = (1 - p) s(k) + p v(k-1) + w(k). The noise w has
p (1 - p) times the mean square of s(k) - v(k-1), the link's *update*, as its variance.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..problem import Network, WeightedLink
from .report import Array


class TooLargeError(Exception):
    """The network has more pairs of a lossy link and a link after it than were allowed."""


class Update(NamedTuple):
    """A lossy link's update, for a pulse at each of its causes."""

    causes: Array
    """First 0, the network's source; then the noises of lossy links, counted from 1. The link's own is last."""
    responses: Array
    """By cause and frequency."""


class LaggingNetwork:
    """One network's mean response, for links in the order of `Wiring.in_order`."""

    def __init__(self, network: Network, links: Sequence[WeightedLink], tries: int, most_pairs: float) -> None:
        ratios = {(link.tail, link.head): link.pdr for link in network.links}
        self._links, self._source, self._sink = links, network.source, network.sink
        self._losses = [0.0 if (ratio := ratios[link[:2]]) is None else (1 - ratio) ** tries for link in links]
        self.losses = np.array([loss for loss in self._losses if 0 < loss < 1])
        """The chance of a loss on each link that adds noise."""
        self.is_lossless = not any(self._losses)
        self._into: dict[str, list[int]] = defaultdict(list)
        self._causes: list[Array] = []
        """For each link, the causes that reach it, in rising order."""
        self._reaching = {self._source: np.zeros(1, dtype=int)}
        self.pairs, noises = 0, 0
        for index, (link, loss) in enumerate(zip(links, self._losses, strict=True)):
            causes = self._causes_at(link.tail)
            if 0 < loss < 1:
                noises += 1
                causes = np.append(causes, noises)
            self._causes.append(causes)
            self._into[link.head].append(index)
            self.pairs += len(causes)
            if self.pairs > most_pairs:
                raise TooLargeError
        self._causes_at(self._sink)

    def _causes_at(self, node: str) -> Array:
        if node not in self._reaching:
            first, *others = (self._causes[index] for index in self._into[node])
            self._reaching[node] = np.unique(np.concatenate([first, *others])) if others else first
        return self._reaching[node]

    def gain(self, delay: Array) -> Array:
        """From the source to the output, at these values of the one-frame delay."""
        arrived: dict[str, dict[int, Array]] = defaultdict(dict, {self._source: {0: np.ones_like(delay)}})
        node, arrivals = None, {}
        for link, loss in zip(self._links, self._losses, strict=True):
            if link.tail != node:
                node, arrivals = link.tail, arrived.pop(link.tail)
            held: Any = sum(value if slot < link.slot else value * delay for slot, value in arrivals.items())
            lag = (1 - loss) / (1 - loss * delay) if 0 < loss < 1 else 1 - loss
            arrived[link.head][link.slot] = held * (link.weight * lag) + arrived[link.head].get(link.slot, 0)
        return np.asarray(sum(arrived[self._sink].values()) * delay)

    def responses(self, delay: Array, difference: Array) -> tuple[Array, list[Update]]:
        """The output by cause and frequency, and each lossy link's update. `difference` is 1 - delay."""
        holding: list[Array] = []
        updates, held = [], {}
        for link, loss, causes in zip(self._links, self._losses, self._causes, strict=True):
            if (link.tail, link.slot) not in held:
                held[link.tail, link.slot] = self._held(link.tail, link.slot, holding, delay)
            before = held[link.tail, link.slot]
            if 0 < loss < 1:
                memory = 1 / (1 - loss + loss * difference)
                sent = before * (link.weight * memory)
                updates.append(Update(causes, np.concatenate([sent * difference, [-delay * memory]])))
                holding.append(np.concatenate([sent * (1 - loss), [memory]]))
            else:
                holding.append(before * (link.weight * (1 - loss)))
        return self._held(self._sink, 0, holding, delay), updates

    def _held(self, node: str, slot: int, holding: list[Array], delay: Array) -> Array:
        """What a node holds before a slot, by cause and frequency. What arrives in that slot or later waits a frame."""
        if node == self._source:
            return np.ones((1, len(delay)), dtype=complex)
        arrivals = list(self._arrivals(node, slot, holding, delay))
        if len(arrivals) == 1:
            return arrivals[0][1]
        causes = self._reaching[node]
        total = np.zeros((len(causes), len(delay)), dtype=complex)
        for link_causes, values in arrivals:
            total[causes.searchsorted(link_causes)] += values
        return total

    def _arrivals(self, node: str, slot: int, holding: list[Array], delay: Array) -> Iterator[tuple[Array, Array]]:
        for index in self._into[node]:
            yield self._causes[index], holding[index] if self._links[index].slot < slot else holding[index] * delay
