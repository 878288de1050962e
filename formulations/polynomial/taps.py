"""A network in the forms `taps` and `compact`: only what the response can see of it."""

import itertools
import math
from collections import defaultdict

import numpy as np

from polyopt_mcn.model.cones import Cone, partial_sums
from polyopt_mcn.model.mixing import Junction
from polyopt_mcn.model.realization import EXACT, TapSet
from polyopt_mcn.model.recovery import plain_weights
from polyopt_mcn.model.routes import Routes
from polyopt_mcn.model.series import Array
from polyopt_mcn.programs.polynomials import ONE, Polynomial, total

from ..statement.tap_space import cone_rows
from .builder import Builder, number_of

_LEAST_TAP = 1e-11
"""Of the largest. A tap of 0 gets no path, and the others' paths would then be chosen otherwise."""


def is_ladder(tap_set: TapSet) -> bool:
    """Whether each junction mixes only delays of what the one before it made, so that G has a factor for each."""
    return all(
        len(junction.shapes) == 1
        and all(shape == number for pattern in junction.shapes.values() for shape, _ in pattern)
        for number, junction in enumerate(tap_set.mixing.junctions)
    )


class KnownTaps:
    """No variables: the weights are given, or no choice of them matters."""

    def __init__(self, routes: Routes) -> None:
        self._weights = plain_weights(routes)
        taps = routes.taps(self._weights)
        self.taps = {delay: Polynomial.of(tap / taps.sum()) for delay, tap in enumerate(taps) if tap}

    def weights(self, values: Array) -> Array:
        """The same at every point."""
        return self._weights

    def assign(self, values: Array, weights: Array) -> None:
        """There is nothing to set."""


class Proportions:
    """A vector in a cone whose entries sum to 1. Where the builder substitutes, the last is 1 less the others."""

    def __init__(self, builder: Builder, cone: Cone, family: str, indices: list[int]) -> None:
        self._cone = cone
        self._least_gain: int | None = None
        ends = (0.0, 1.0) if cone.positive else (-math.inf, math.inf)
        eliminates = builder.substitutes or len(indices) == 1
        self.entries = [builder.variable(family, index, *ends) for index in indices[: len(indices) - eliminates]]
        self._numbers = [number_of(entry) for entry in self.entries]
        if eliminates:
            self.entries.append(1 - total(self.entries))
            if cone.positive:
                builder.require(f"{family}_sign", self.entries[-1], 0.0, math.inf)
        else:
            builder.require(f"{family}_sum", total(self.entries), 1.0, 1.0)
        if cone.kappas is not None and len(indices) > 1 and not cone.is_everything:
            self._limit_rates(builder, family, indices[0])

    def _limit_rates(self, builder: Builder, family: str, index: int) -> None:
        """Each entry is a sum of links' gains, whose sizes lie between the least gain and kappa times that."""
        cone, rates = self._cone, f"{family}_rates"
        if cone.positive:
            for row in cone_rows(cone)[len(self.entries) :]:
                builder.require(
                    rates, total(entry * value for entry, value in zip(self.entries, row, strict=True)), -math.inf, 0.0
                )
            return
        sums = [partial_sums(group.tolist(), False)[-1] for group in cone.kappas or ()]
        least = builder.variable(f"{family}_least_gain", index, 1 / sum(intervals[-1][1] for intervals in sums))
        self._least_gain = number_of(least)
        for entry, intervals in zip(self.entries, sums, strict=True):
            for sign in (1, -1) if math.isfinite(intervals[-1][1]) else ():
                builder.require(rates, least - entry * (sign / intervals[-1][1]), 0.0, math.inf)
            for (_, start), (end, _) in itertools.pairwise(intervals):
                builder.require(rates, (entry - least * start) * (entry - least * end), 0.0, math.inf)

    def at(self, values: Array) -> Array:
        """The entries at a point."""
        return np.array([entry(values) for entry in self.entries])

    def assign(self, values: Array, entries: Array) -> Array:
        """Set the variables from entries at any scale. Returns the entries as they are then."""
        entries = entries / (entries.sum() or 1.0)
        values[self._numbers] = entries[: len(self._numbers)]
        if self._least_gain is not None:
            values[self._least_gain] = self._cone.nearest(entries)[1]
        return entries


class Direction:
    """A signed vector whose sum may be 0. It has length 1, unless something else sets its scale."""

    def __init__(self, builder: Builder, family: str, indices: list[int], *, has_length: bool) -> None:
        self._has_length, most = has_length, 1.0 if has_length else math.inf
        self.entries = [builder.variable(family, index, -most, most) for index in indices]
        self._numbers = [number_of(entry) for entry in self.entries]
        if has_length:
            builder.require(f"{family}_length", builder.squares(self.entries), 1.0, 1.0)
            builder.require(f"{family}_sign", self.entries[0], 0.0, math.inf)

    def at(self, values: Array) -> Array:
        """The entries at a point."""
        return values[self._numbers]

    def assign(self, values: Array, entries: Array) -> Array:
        """Set the variables from these entries. Returns the entries as they are then."""
        if self._has_length:
            entries = entries / math.copysign(np.linalg.norm(entries) or 1.0, entries[0])
        values[self._numbers] = entries
        return entries


class FreeTaps:
    """The taps themselves, for a network that realizes any in their cone.

    They sum to 1. If they matter only up to scale and may be of any size, they have length 1 instead: a global solver
    needs bounds to branch on, and signed sensing taps that sum to 1 are often in the hundreds.
    """

    def __init__(self, builder: Builder, tap_set: TapSet, role: str, *, at_any_scale: bool) -> None:
        self._tap_set, delays = tap_set, list(tap_set.routes.delays)
        self._vector = (
            Direction(builder, f"{role}_tap", delays, has_length=True)
            if at_any_scale and tap_set.cone.is_everything
            else Proportions(builder, tap_set.cone, f"{role}_tap", delays)
        )
        self.taps = dict(zip(delays, self._vector.entries, strict=True))

    @staticmethod
    def suits(tap_set: TapSet) -> bool:
        """Whether no delays merge, or each tap can still have a path of its own."""
        if tap_set.routes.disjoint or tap_set.limited:
            return tap_set.routes.disjoint
        probe = np.sqrt(np.arange(2, 2 + len(tap_set.routes.delays)))
        return tap_set.mismatch(tap_set.weights(probe, deadline=0), probe) <= EXACT

    @staticmethod
    def realized(tap_set: TapSet, taps: Array) -> Array:
        """Weights with G(1) = 1 whose taps are a multiple of these, for a network that it suits."""
        if not tap_set.routes.disjoint:
            least = _LEAST_TAP * np.abs(taps).max()
            taps = np.where((taps if tap_set.cone.positive else np.abs(taps)) < least, least, taps)
        return tap_set.weights(taps if taps.any() else np.ones(len(taps)), deadline=0)

    def weights(self, values: Array) -> Array:
        """Weights that give the point's taps."""
        return self.realized(self._tap_set, self._vector.at(values))

    def assign(self, values: Array, weights: Array) -> None:
        """Set the variables from weights."""
        self._vector.assign(values, self._tap_set.routes.taps(weights)[list(self.taps)])


class JunctionShares:
    """The shares of each junction, for a network whose delays merge."""

    def __init__(self, builder: Builder, tap_set: TapSet, role: str) -> None:
        self._tap_set, mixing = tap_set, tap_set.mixing
        # Here no junction's shares can sum to 0 in a design, unless they are all 0 and any others would serve.
        sum_to_one = tap_set.routes.positive or tap_set.limited or is_ladder(tap_set)
        self._vectors: list[Proportions | Direction] = []
        shapes = {0: {0: ONE}}
        for junction in mixing.junctions:
            indices, is_sink = (
                list(range(junction.shares.start, junction.shares.stop)),
                junction is mixing.junctions[-1],
            )
            self._vectors.append(
                Proportions(builder, junction.cone, f"{role}_share", indices)
                if sum_to_one
                else Direction(builder, f"{role}_share", indices, has_length=not is_sink)
            )
            shapes |= self._mix(builder, junction, shapes, role if is_sink else None, f"{role}_mixed")
        self.taps = shapes[max(shapes)]
        if not sum_to_one:
            builder.require(f"{role}_unit_gain", total(self.taps.values()), 1.0, 1.0)
        self._rungs = mixing.equal_rungs() if sum_to_one else []
        for earlier, later in itertools.chain.from_iterable(map(itertools.pairwise, self._rungs)):
            rise = self._vectors[later].entries[0] - self._vectors[earlier].entries[0]
            builder.require(f"{role}_order", rise, 0.0, math.inf)

    def _mix(
        self,
        builder: Builder,
        junction: Junction,
        shapes: dict[int, dict[int, Polynomial]],
        sink_of: str | None,
        family: str,
    ) -> dict[int, dict[int, Polynomial]]:
        """The shapes that the latest junction makes, each as its coefficients by delay."""
        ends, made = (0.0, 1.0) if self._tap_set.routes.positive else (-math.inf, math.inf), {}
        for number, pattern in junction.shapes.items():
            parts = defaultdict(list)
            for share, (shape, lag) in zip(self._vectors[-1].entries, pattern, strict=True):
                for delay, coefficient in shapes[shape].items():
                    builder.make_room(len(share.terms) * len(coefficient.terms), keep=False)
                    parts[delay + lag].append(share * coefficient)
            made[number] = {
                delay: builder.define(f"{sink_of}_tap", delay, total(parts[delay]), *ends)
                if sink_of
                else builder.define(family, builder.next_index(family), total(parts[delay]), *ends)
                for delay in sorted(parts)
            }
        return made

    def weights(self, values: Array) -> Array:
        """Weights that give the point's shares."""
        return self._tap_set.weights_at(np.concatenate([vector.at(values) for vector in self._vectors]))

    def assign(self, values: Array, weights: Array) -> None:
        """Set the variables that nothing defines, from weights with G(1) = 1."""
        gains, steady, shares = self._tap_set.routes.gains(weights)[0], {0: 1.0}, []
        for junction, vector in zip(self._tap_set.mixing.junctions, self._vectors, strict=True):
            inputs = np.array([steady[shape] for shape, _ in next(iter(junction.shapes.values()))])
            brought = np.array([gains[group].sum() for group in junction.groups])
            shares.append(vector.assign(values, brought / np.where(inputs == 0, 1.0, inputs)))
            steady |= dict.fromkeys(junction.shapes, float(shares[-1] @ inputs))
        for members in self._rungs:
            for member, entries in zip(members, sorted((shares[number] for number in members), key=tuple), strict=True):
                self._vectors[member].assign(values, entries)
