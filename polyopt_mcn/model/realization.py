"""Weights from taps: the paper's Lemma 2, and what can be done where delays merge and it fails."""

import time
from functools import cached_property

import numpy as np

from .cones import Cone
from .fitting import fit_shares
from .mixing import Mixing
from .rates import restricts_taps
from .recovery import minimum_rate_gains, weights_from_gains, with_unit_gain
from .routes import Routes
from .series import Array, norm

EXACT = 1e-8
"""Taps that differ by less than this, relatively, count as the same."""

_MOST_FITTED_SHARES = 300


class TapSet:
    """The taps that a network can realize. Tap vectors have one entry for each of its delays."""

    def __init__(self, routes: Routes, kappas: Array) -> None:
        self.routes, self.kappas = routes, kappas
        self.limited = restricts_taps(routes, kappas)

    @cached_property
    def mixing(self) -> Mixing:
        """The exact description of the set."""
        return Mixing(self.routes, self.kappas)

    @cached_property
    def cone(self) -> Cone:
        """A cone that holds every realizable tap vector, and no other where the network is delay-disjoint."""
        if self.routes.disjoint and self.limited:
            return self.mixing.junctions[-1].cone
        return Cone([1] * len(self.routes.delays), self.routes.positive)

    def weights(self, taps: Array, deadline: float = np.inf) -> Array:
        """Admissible weights with G(1) = 1 whose taps are proportional to these, or as nearly so as was found.

        `deadline` is on the clock of `time.perf_counter`.
        """
        routes = self.routes
        if routes.fixed_weights is not None:
            return routes.fixed_weights
        values = taps.tolist()
        taps = taps / (max(map(abs, values)) * (-1 if sum(values) < 0 else 1))
        if routes.disjoint:
            return self.weights_at(taps)
        options = [] if self.limited else [self._along_single_paths(self.cone.nearest(taps)[0])]
        if options and (self.mismatch(options[0], taps) <= EXACT or time.perf_counter() > deadline):
            return options[0]
        fittable = self.mixing.size <= _MOST_FITTED_SHARES
        if fittable or not options:
            shares = fit_shares(self.mixing, taps, deadline) if fittable else np.ones(self.mixing.size)
            options.append(self.weights_at(shares))
        return min(options, key=lambda weights: self.mismatch(weights, taps)) if len(options) > 1 else options[0]

    def weights_at(self, shares: Array) -> Array:
        """Admissible weights for these shares of the junctions, with G(1) = 1 unless the taps cancel."""
        is_plain = self.routes.disjoint and not self.limited
        weights = self._mixed_at_sink(shares) if is_plain else self.mixing.weights(shares)
        if weights is None:
            weights = self.mixing.weights(np.ones(self.mixing.size))
        assert weights is not None
        return with_unit_gain(self.routes, weights)[0]

    def mismatch(self, weights: Array, taps: Array) -> float:
        """The sine of the angle between the weights' taps and these."""
        return angle_between(self.routes.taps(weights)[list(self.routes.delays)], taps)

    def _mixed_at_sink(self, taps: Array) -> Array | None:
        """Where no delays merge and no rate limit binds, the links that end with a delay divide its tap equally."""
        routes, gains = self.routes, minimum_rate_gains(self.routes)
        wanted = self.cone.nearest(taps)[0].tolist() if taps.any() else [1.0] * len(taps)
        by_delay, counts = dict(zip(routes.delays, wanted, strict=True)), dict.fromkeys(routes.delays, 0)
        for delay in routes.last_delays.values():
            counts[delay] += 1
        for index, delay in routes.last_delays.items():
            gains[index] = by_delay[delay] / counts[delay]
        return weights_from_gains(routes, gains)

    def _along_single_paths(self, taps: Array) -> Array:
        """Give each tap a path of its own on which every node listens to one link, as far as there are such paths."""
        routes = self.routes
        gains = np.zeros(len(routes.links))
        chosen: dict[str, int] = {}
        masks = routes.delay_masks
        for delay, tap in zip(routes.delays, taps, strict=True):
            if abs(tap) <= 1e-12:
                continue
            path = self._trace(delay, masks, chosen)
            if path is None:
                masks = routes.masks_through(chosen)
                path = self._trace(delay, masks, chosen)
            if path is not None:
                gains[path[0]] = tap
                chosen |= {routes.links[index].head: index for index in path[1:]}
        for node in routes.nodes[1:-1]:
            entering = [chosen[node]] if node in chosen else routes.incoming[node]
            gains[entering] = 1 / len(entering)
        weights = weights_from_gains(routes, gains)
        assert weights is not None
        return with_unit_gain(routes, weights)[0]

    def _trace(self, delay: int, masks: list[int], chosen: dict[str, int]) -> list[int] | None:
        """A path with this delay, from the sink backwards, that leaves the nodes' choices as they are."""
        routes = self.routes
        node, slot, path = routes.sink, np.inf, []
        while node != routes.source:
            fitting = [
                index
                for index in ([chosen[node]] if node in chosen else routes.incoming[node])
                if masks[index] >> (delay - (slot <= routes.slots[index])) & 1
            ]
            if not fitting:
                return None
            index = min(fitting, key=lambda index: routes.links[index].tail in chosen)
            delay -= slot <= routes.slots[index]
            node, slot = routes.links[index].tail, routes.slots[index]
            path.append(index)
        return path


def angle_between(first: Array, second: Array) -> float:
    """The sine of the angle between two vectors; 1 if one is zero."""
    sizes = norm(first), norm(second)
    if not min(sizes) > 0:
        return 1.0
    first, second = first / sizes[0], second / sizes[1]
    return norm(first - first.dot(second) * second)
