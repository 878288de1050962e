"""The proportions in which a node can mix its incoming links, under sign and rate limits."""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from .rates import INSIDE, WIDEST_RATIO
from .series import Array

Intervals = list[tuple[float, float]]
Box = tuple[Array, Array]

_ROUNDING = 1e-15
_ROOM = 30.0
"""How far a local search may let a share outgrow the one that was largest."""


class Cone:
    """The values, up to a common scale, that groups of links can give the sum of their gains.

    Only node model 1 under a rate limit passes `kappas`. There every link's gain has a magnitude between m and
    kappa m, so each group's sum lies in m times a union of intervals.
    """

    def __init__(self, sizes: Sequence[int], positive: bool, kappas: Sequence[Array] | None = None) -> None:
        self.sizes, self.positive, self.kappas = list(sizes), positive, kappas

    @cached_property
    def _inner_kappas(self) -> list[list[float]]:
        return [np.clip(group * INSIDE, 1, WIDEST_RATIO).tolist() for group in self.kappas or ()]

    @cached_property
    def _inner_sums(self) -> list[list[Intervals]]:
        return [partial_sums(group, self.positive) for group in self._inner_kappas]

    @cached_property
    def is_everything(self) -> bool:
        """Whether any vector lies in the cone."""
        return not self.positive and all(
            any(low < 0 < high for low, high in sums[-1]) for sums in (self._inner_sums if self.kappas else ())
        )

    def faces(self) -> Iterator[tuple[int, list[Intervals]]]:
        """Bounded sets that hold a nonzero multiple of every point of the cone, limit points included.

        Each comes as the group whose share is pinned at 1, and every group's intervals in rising order.
        """
        return iter(self._faces)

    @cached_property
    def _faces(self) -> list[tuple[int, list[Intervals]]]:
        count, faces = len(self.sizes), []
        if self.kappas is None or self.is_everything:
            ranges, capped = [[(0.0 if self.positive else -1.0, 1.0)]] * count, [False] * count
        else:
            ranges = [partial_sums(np.minimum(k, WIDEST_RATIO).tolist(), self.positive)[-1] for k in self.kappas]
            capped = [bool(group.max() > WIDEST_RATIO) for group in self.kappas]
        # Shrinking m as far as it goes leaves some group at the outer end of one of its intervals.
        for pinned in range(count):
            for end in (high for _, high in ranges[pinned] if high > 0):
                choices = list(ranges)
                if capped[pinned] and end == ranges[pinned][-1][1]:
                    # The true end lies further out, where the other groups look smaller.
                    choices = [[(min(intervals[0][0], 0.0), intervals[-1][1])] for intervals in ranges]
                choices[pinned] = [(end, end)]
                faces.append((pinned, [[(low / end, high / end) for low, high in each] for each in choices]))
        return faces

    def pieces(self) -> Iterator[Box]:
        """Boxes whose positive multiples make up the cone, all inside the limits."""
        for box in itertools.product(*self._piece_ranges()):
            low, high = np.array(box).T
            yield low, high

    def random_pieces(self, rng: np.random.Generator, count: int) -> Box:
        """Some of `pieces`, one to a row."""
        ends = np.array(
            [np.array(intervals)[rng.integers(len(intervals), size=count)] for intervals in self._piece_ranges()]
        )
        return ends[..., 0].T, ends[..., 1].T

    def piece_around(self, shares: Array) -> tuple[Array, Box]:
        """The shares, moved into the cone and scaled to a size of 1, and a box round them that lies in the cone."""
        if self.kappas is None or self.is_everything:
            point = np.maximum(shares, 0) if self.positive else shares
            point = point / (np.abs(point).max() or 1)
            low, high = np.full(len(point), 0.0 if self.positive else -_ROOM), np.full(len(point), _ROOM)
            largest = np.abs(point).argmax()
            low[largest] = high[largest] = point[largest]
            return point, (low, high)
        point, least = self.nearest(shares if shares.any() else np.ones(len(shares)))
        low, high = np.array(
            [
                min(intervals, key=lambda ends: max(ends[0] - share, share - ends[1]))
                for share, intervals in zip(point / least, self._piece_ranges(), strict=True)
            ]
        ).T
        size = np.abs(point).max() or least
        return np.clip(point / least, low, high) * (least / size), (low * (least / size), high * (least / size))

    def _piece_ranges(self) -> list[Intervals]:
        if self.kappas is None:
            return [[(0.0 if self.positive else -1.0, 1.0)]] * len(self.sizes)
        return [sums[-1][::-1] for sums in self._inner_sums]

    def nearest(self, shares: Array) -> tuple[Array, float]:
        """A point of the cone at or near `shares`, and the largest m that goes with it."""
        if self.kappas is None:
            return np.maximum(shares, 0) if self.positive else shares, 1.0
        # At these sizes plain Python is quicker than NumPy.
        wanted, ranges = shares.tolist(), [sums[-1] for sums in self._inner_sums]
        # Besides the intervals' ends, try equal gains, which give the lowest rates.
        scales = {
            abs(share / end)
            for share, intervals, size in zip(wanted, ranges, self.sizes, strict=True)
            for end in (size, *itertools.chain(*intervals))
            if share and end
        }
        rounding, least, best = _ROUNDING * sum(map(abs, wanted)), math.inf, (wanted, 1.0)
        for scale in sorted(scales, reverse=True):
            point = [_nearest_within(intervals, share, scale) for share, intervals in zip(wanted, ranges, strict=True)]
            distance = sum(abs(moved - share) for moved, share in zip(point, wanted, strict=True))
            if distance < least - rounding:
                least, best = distance, (point, scale)
                if distance <= rounding:
                    break
        return np.array(best[0]), best[1]

    def link_gains(self, shares: Array) -> list[Array]:
        """Each group's link gains for the nearest point of the cone. Under a rate limit they are scaled to m = 1."""
        point, scale = self.nearest(shares)
        if self.kappas is None:
            return [np.full(size, share / size) for share, size in zip(point, self.sizes, strict=True)]
        groups = zip(point / scale, self._inner_kappas, self._inner_sums, strict=True)
        return [_split(total, kappas, sums, self.positive) for total, kappas, sums in groups]


def _nearest_within(intervals: Intervals, value: float, scale: float) -> float:
    return min(
        (min(max(value, scale * low), scale * high) for low, high in intervals), key=lambda moved: abs(moved - value)
    )


def _gain_range(kappa: float, positive: bool) -> Intervals:
    return [(1.0, kappa)] if positive else [(1.0, kappa), (-kappa, -1.0)]


def partial_sums(kappas: list[float], positive: bool) -> list[Intervals]:
    """Entry i: the sums that the first i links can have."""
    sums: list[Intervals] = [[(0.0, 0.0)]]
    for kappa in kappas:
        merged: Intervals = []
        for low, high in sorted((a + c, b + d) for a, b in sums[-1] for c, d in _gain_range(kappa, positive)):
            if merged and low <= merged[-1][1]:
                merged[-1] = merged[-1][0], max(merged[-1][1], high)
            else:
                merged.append((low, high))
        sums.append(merged)
    return sums


def _split(total: float, kappas: list[float], sums: list[Intervals], positive: bool) -> Array:
    """Gains with this sum, each as near to an equal part as the remaining links allow."""
    gains = np.empty(len(kappas))
    for link in reversed(range(len(kappas))):
        even, options = total / (link + 1), []
        for rest_low, rest_high in sums[link]:
            for low, high in _gain_range(kappas[link], positive):
                gain = min(max(min(max(even, total - rest_high), total - rest_low), low), high)
                missed = max(rest_low - (total - gain), total - gain - rest_high, 1e-13 * max(abs(total), 1))
                options.append((missed, abs(gain - even), gain))
        gains[link] = min(options)[2]
        total -= gains[link]
    return gains
