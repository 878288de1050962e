"""Boxes of parameters that cover all of the networks' taps, up to scale. No box is invented.

A chart pins one share of each cone at 1. The other shares are its axes, and they are bounded. Rate limits can forbid
intervals of an axis: its holes.
"""

import itertools
import math
from functools import cache

import numpy as np

from polyopt_mcn.model.series import Array

from ...statement.tap_space import TapSpace, places


class Charts:
    """Every choice of one face from each cone, with equal rungs in one order only."""

    def __init__(self, actuation: TapSpace, sensing: TapSpace) -> None:
        cones, equal = actuation.cones + sensing.cones, _equal_rungs(actuation, sensing)
        self.size, faces = actuation.size + sensing.size, [list(cone.faces()) for cone in cones]
        chosen = _choices([len(of_cone) for of_cone in faces], equal)
        most = max(len(intervals) for of_cone in faces for _, ranges in of_cone for intervals in ranges)
        axes, ends = [], []
        for of_cone, place, picked in zip(faces, places(cones), chosen.T, strict=True):
            free = [[share for share in range(len(ranges)) if share != pinned] for pinned, ranges in of_cone]
            padded = np.array([[each + each[-1:] * (most - len(each)) for each in ranges] for _, ranges in of_cone])
            shares = np.array(free, dtype=int)[picked]
            axes.append(place.start + shares)
            ends.append(padded[picked[:, None], shares])
        self.axes: Array = np.concatenate(axes, axis=1)
        """(chart, axis): the parameter that the axis stands for. The actuation network's axes come first."""
        self.intervals: Array = np.concatenate(ends, axis=1)
        """(chart, axis, interval, end): what lies between the holes. The last interval repeats as padding."""
        self.low, self.high = self.intervals[:, :, 0, 0], self.intervals[:, :, -1, 1]
        first_axis = list(itertools.accumulate((len(cone.sizes) - 1 for cone in cones), initial=0))
        self._ordered = [
            (first_axis[first], first_axis[second], chosen[:, first] == chosen[:, second])
            for members in equal
            for first, second in itertools.pairwise(members)
        ]
        """Pairs of axes, and the charts in which the first need not exceed the second."""

    @staticmethod
    def count(actuation: TapSpace, sensing: TapSpace) -> int:
        """How many charts there would be."""
        cones = actuation.cones + sensing.cones
        return math.prod(
            math.comb(sum(1 for _ in cones[members[0]].faces()) + len(members) - 1, len(members))
            for members in _sets(len(cones), _equal_rungs(actuation, sensing))
        )

    def parameters(self, chart: Array, points: Array) -> Array:
        """From points (box, point, axis) in the boxes' charts to (box, point, parameter)."""
        parameters = np.ones((*points.shape[:2], self.size))
        parameters.mT[np.arange(len(chart))[:, None], self.axes[chart]] = points.mT
        return parameters

    def outside_holes(self, chart: Array, points: Array) -> Array:
        """The nearest allowed points to these, which are (box, axis)."""
        intervals = self.intervals[chart]
        if intervals.shape[2] == 1:
            return np.asarray(np.minimum(np.maximum(points, intervals[:, :, 0, 0]), intervals[:, :, 0, 1]))
        clipped = np.clip(points[..., None], intervals[..., 0], intervals[..., 1])
        nearest = np.abs(clipped - points[..., None]).argmin(axis=2)
        return np.take_along_axis(clipped, nearest[..., None], axis=2)[..., 0]

    def halves(self, chart: Array, low: Array, high: Array, axis: Array) -> tuple[Array, Array, Array]:
        """The charts and ends of each box's lower half along its axis, and then those of each upper half.

        A box with holes on that axis is cut at the one nearest to its middle.
        """
        boxes = np.arange(len(chart))
        start, end = low[boxes, axis], high[boxes, axis]
        below = above = (start + end) / 2
        if self.intervals.shape[2] > 1:
            intervals = self.intervals[chart, axis]
            opens, closes = intervals[:, :-1, 1], intervals[:, 1:, 0]
            inside = (start[:, None] <= opens) & (opens < closes) & (closes <= end[:, None])
            hole = np.where(inside, np.abs(opens + closes - 2 * below[:, None]), np.inf).argmin(axis=1)
            below, above = (np.where(inside[boxes, hole], ends[boxes, hole], below) for ends in (opens, closes))
        chart, low, high = (np.concatenate([array, array]) for array in (chart, low, high))
        high[boxes, axis], low[len(boxes) + boxes, axis] = below, above
        for first, second, applies in self._ordered:
            low[:, second] = np.where(applies[chart], np.maximum(low[:, first], low[:, second]), low[:, second])
        for first, second, applies in reversed(self._ordered):
            high[:, first] = np.where(applies[chart], np.minimum(high[:, first], high[:, second]), high[:, first])
        return chart, low, high


@cache
def corner_bits(count: int) -> Array:
    """(corner, axis): 1 where the corner lies at the upper end of the axis."""
    return (np.arange(1 << count)[:, None] >> np.arange(count) & 1).astype(float)


def corner_signs(count: int) -> Array:
    """(corner, axis): -1 at the lower end of the axis, and 1 at the upper."""
    return np.asarray(2 * corner_bits(count) - 1)


def _equal_rungs(actuation: TapSpace, sensing: TapSpace) -> list[list[int]]:
    shifted = [[len(actuation.cones) + member for member in members] for members in sensing.equal_rungs]
    return actuation.equal_rungs + shifted


def _choices(face_counts: list[int], equal: list[list[int]]) -> Array:
    """(chart, cone): the number of the face that is chosen."""
    sets = _sets(len(face_counts), equal)
    picks = [itertools.combinations_with_replacement(range(face_counts[first]), 1 + len(rest)) for first, *rest in sets]
    chosen = np.array([sum(pick, ()) for pick in itertools.product(*picks)], dtype=int)
    in_sets = list(itertools.chain(*sets))
    return chosen.take([in_sets.index(cone) for cone in range(len(in_sets))], axis=1)


def _sets(count: int, equal: list[list[int]]) -> list[list[int]]:
    """The sets of equal rungs, and every other cone as a set of its own."""
    grouped = {member for members in equal for member in members}
    return equal + [[member] for member in range(count) if member not in grouped]
