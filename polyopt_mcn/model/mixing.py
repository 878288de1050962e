"""The few numbers that decide a network's taps.

Links that bring the same signal up to scale are interchangeable, so only nodes that mix different signals have a
say: the junctions. In a delay-disjoint network the sink is the only one, and its shares are the taps. The taps are
linear in each junction's shares, and only the shares' proportions matter.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from .cones import Cone
from .rates import restricts_taps
from .recovery import minimum_rate_gains, weights_from_gains
from .routes import Routes
from .series import Array

Signal = tuple[int, int]
"""A shape's number, and its delay. Shape 0 is the source's sample."""

_LEAST_NODE_GAIN = 1e-7


@dataclass(frozen=True)
class Junction:
    node: str
    groups: list[list[int]]
    """The incoming links, grouped by the signal that they bring."""
    cone: Cone
    shares: slice
    """Where its shares stand among the network's."""
    shapes: dict[int, tuple[Signal, ...]]
    """Each new shape that it makes, as one signal for each group."""


class Mixing:
    """The junctions of a network whose weights are to be designed."""

    def __init__(self, routes: Routes, kappas: Array) -> None:
        self.routes = routes
        self.limited = restricts_taps(routes, kappas)
        self.junctions: list[Junction] = []
        self.size = 0
        signals: list[Signal] = [(0, 1)] * len(routes.links)
        shape_count = 1
        for node in routes.nodes[1:]:
            # The sink's output is read after the last slot.
            slots = sorted({routes.slots[index] for index in routes.outgoing[node]}) or [max(routes.slots) + 1]
            by_signal: dict[tuple[Signal, ...], list[int]] = {}
            for index in routes.incoming[node]:
                (shape, delay), arrival = signals[index], routes.slots[index]
                by_signal.setdefault(tuple((shape, delay + (slot <= arrival)) for slot in slots), []).append(index)
            seen = sorted(by_signal)
            made: dict[tuple[Signal, ...], int] = {}
            leaving = {}
            for slot, parts in zip(slots, zip(*seen, strict=True), strict=True):
                if len(set(parts)) == 1 and node != routes.sink:
                    leaving[slot] = parts[0]
                    continue
                lead = 0 if node == routes.sink else min(delay for _, delay in parts)
                pattern = tuple((shape, delay - lead) for shape, delay in parts)
                leaving[slot] = made.setdefault(pattern, shape_count + len(made)), lead
            for index in routes.outgoing[node]:
                signals[index] = leaving[routes.slots[index]]
            if made:
                groups = [by_signal[key] for key in seen]
                limits = [kappas[group] for group in groups] if self.limited else None
                cone = Cone([len(group) for group in groups], routes.positive, limits)
                shapes = {number: pattern for pattern, number in made.items()}
                self.junctions.append(Junction(node, groups, cone, slice(self.size, self.size + len(groups)), shapes))
                self.size += len(groups)
                shape_count += len(made)

    @property
    def dimension(self) -> int:
        """How many of the shares are free once each junction's scale is set."""
        return self.size - len(self.junctions)

    def equal_rungs(self) -> list[list[int]]:
        """Sets of junctions that can swap their shares without changing the taps.

        A rung mixes two delayed copies of one shape, so it multiplies that shape by a + b x^lag. Rungs in series
        commute, and those with the same lag and the same limits are equal.
        """
        readers = Counter(
            shape
            for junction in self.junctions
            for shape in {shape for pattern in junction.shapes.values() for shape, _ in pattern}
        )
        series: dict[int, int] = {}
        equal: dict[tuple[object, ...], list[int]] = {}
        for number, junction in enumerate(self.junctions):
            (made, pattern), *others = junction.shapes.items()
            source = pattern[0][0]
            if others or any(shape != source for shape, _ in pattern):
                continue
            series[made] = series.get(source, number) if readers[source] == 1 else number
            if len(pattern) == 2:
                limits = tuple(tuple(sorted(group.tolist())) for group in junction.cone.kappas or ())
                equal.setdefault((series[made], pattern[1][1] - pattern[0][1], limits), []).append(number)
        return [numbers for numbers in equal.values() if len(numbers) > 1]

    def taps(self, shares: Array) -> Array:
        """For each row of shares, the taps at the network's delays, up to scale.

        Under a rate limit shares are steady-state gains, so every shape is kept at a common steady-state gain.
        """
        width = self.routes.delays[-1] + 1
        shapes = np.zeros((max(self.junctions[-1].shapes) + 1, len(shares), width), dtype=shares.dtype)
        shapes[0, :, 0] = 1
        for junction in self.junctions:
            mixed = shares[:, junction.shares]
            for number, pattern in junction.shapes.items():
                for group, (shape, delay) in enumerate(pattern):
                    shapes[number, :, delay:] += mixed[:, group, None] * shapes[shape, :, : width - delay]
            if self.limited:
                shapes[: min(junction.shapes)] *= mixed.sum(axis=1)[:, None]
        taps: Array = shapes[-1][:, self.routes.delays]
        return taps

    def weights(self, shares: Array) -> Array | None:
        """Weights with these shares, or the nearest that the limits allow, at the lowest rates."""
        routes = self.routes
        gains, steady = minimum_rate_gains(routes), {0: 1.0}
        for junction in self.junctions:
            mixed = shares[junction.shares].copy()
            if not self.limited:
                mixed *= [steady[shape] for shape, _ in next(iter(junction.shapes.values()))]
            if not mixed.any():
                mixed[:] = 1
            interior = junction.node != routes.sink
            if interior and abs(mixed.sum()) < _LEAST_NODE_GAIN * np.abs(mixed).sum():
                # A node's gain may come near zero, but not reach it. Moving the smallest share up keeps the limits.
                mixed[np.argmin(np.where(mixed == 0, np.inf, np.abs(mixed)))] *= (
                    1 + 4 * len(mixed) ** 2 * _LEAST_NODE_GAIN
                )
            steady |= dict.fromkeys(junction.shapes, float(mixed.sum()))
            if interior and not self.limited:
                mixed /= mixed.sum()
            for group, values in zip(junction.groups, junction.cone.link_gains(mixed), strict=True):
                gains[group] = values
        return weights_from_gains(routes, gains)
