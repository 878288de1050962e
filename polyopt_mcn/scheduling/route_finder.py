"""The cheapest routes through a network's links within a number of hops. Slots play no part."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..model.series import Array
from ..problem import Link, Network
from .schedules import link_loss

_SOURCE, _SINK = 0, 1
_MOST_RANKED_HOPS = 64
"""Longer routes are not ranked, which bounds the work on a large mesh."""
_PRICE_OF_A_HOP = 1e-9
"""So that among links that cost nothing the shorter route comes first."""


class RouteFinder:
    """Arrays follow the order of `links`."""

    def __init__(self, network: Network, links: Sequence[Link]) -> None:
        number = {network.source: _SOURCE, network.sink: _SINK}
        self.links = links
        self._tails = np.array([number.setdefault(link.tail, len(number)) for link in links], dtype=int)
        self._heads = np.array([number.setdefault(link.head, len(number)) for link in links], dtype=int)
        self._nodes = len(number)

    @cached_property
    def losses(self) -> Array:
        """Each link's `link_loss`."""
        return np.array([link_loss(link) for link in self.links])

    @cached_property
    def hops_through(self) -> list[float]:
        """For each link, the fewest hops from the source through it to the sink."""
        ones = np.ones(len(self.links))
        before, after = (self._least_prices(ones, math.inf, forward)[-1] for forward in (True, False))
        return list((before[self._tails] + 1 + after[self._heads]).tolist())

    @property
    def fewest_hops(self) -> int:
        """Of any route, where there is one."""
        return int(min(self.hops_through))

    def cheapest(self, prices: Array, most_hops: int) -> list[int]:
        """The numbers of a route's links, from the source on; none if there is no route. No price is negative."""
        prices = prices + _PRICE_OF_A_HOP
        least = self._least_prices(prices, most_hops, forward=True)
        route: list[int] = []
        node = _SINK
        while node != _SOURCE and np.isfinite(least[-1][_SINK]):
            entering = np.flatnonzero(self._heads == node)
            before = least[len(least) - 2 - len(route)][self._tails[entering]]
            route.append(int(entering[np.argmin(before + prices[entering])]))
            node = self._tails[route[-1]]
        return route[::-1]

    def by_reliability(self, hop_limits: Sequence[int]) -> list[Link]:
        """The links, those on the most reliable route first. The limits on a route's hops take turns."""
        losses = self.losses + _PRICE_OF_A_HOP
        limits = sorted({min(limit, self._nodes - 1, _MOST_RANKED_HOPS) for limit in hop_limits})
        before, after = (self._least_prices(losses, limits[-1], forward) for forward in (True, False))
        places = np.full(len(self.links), np.inf)
        for limit in limits:
            splits = [
                before[hops][self._tails] + after[min(limit - 1 - hops, len(after) - 1)][self._heads]
                for hops in range(min(limit, len(before)))
            ]
            through = losses + np.min(splits, 0)
            order = np.argsort(through, kind="stable")[: np.isfinite(through).sum()]
            places[order] = np.minimum(places[order], np.arange(len(order)))
        return [self.links[index] for index in np.argsort(places, kind="stable")]

    def _least_prices(self, prices: Array, most_hops: float, forward: bool) -> list[Array]:
        """Entry h has each node's least price within h hops of the source, or of the sink, until none changes."""
        tails, heads = (self._tails, self._heads) if forward else (self._heads, self._tails)
        least = [np.where(np.arange(self._nodes) == (_SOURCE if forward else _SINK), 0.0, np.inf)]
        while len(least) <= most_hops:
            lower = least[-1].copy()
            np.minimum.at(lower, heads, least[-1][tails] + prices)
            if np.array_equal(lower, least[-1]):
                break
            least.append(lower)
        return least
