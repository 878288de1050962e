"""The taps at the corners of boxes. Their cone holds the whole box's taps, which are multilinear in the parameters."""

from dataclasses import dataclass

import numpy as np

from polyopt_mcn.model.series import Array

from ...statement.tap_space import TapSpace
from .charts import corner_bits, corner_signs


@dataclass(frozen=True)
class Corners:
    """One network's."""

    points: Array
    """(box, corner, axis)"""
    taps: Array
    """(box, corner, tap), of length 1."""
    scales: Array
    """(box, corner): the factors that gave them that length."""
    cancellation: Array
    """(box): how much larger than the taps the terms are from which they were summed."""

    @classmethod
    def of(cls, space: TapSpace, low: Array, high: Array, axes: Array) -> "Corners":
        """For boxes from `low` to `high` (box, axis), along those of the space's parameters that `axes` lists."""
        points = np.where(corner_bits(space.dimension), high[:, None], low[:, None])
        parameters = np.ones((*points.shape[:2], space.size))
        np.put_along_axis(parameters, axes[:, None], points, axis=2)
        parameters = parameters.reshape(points.shape[0] * points.shape[1], space.size)
        taps = space.taps(parameters).reshape(*points.shape[:2], -1)
        lengths = np.linalg.norm(taps, axis=2)
        scales = np.where(lengths > 0, 1 / lengths, 0)
        taps = taps * scales[..., None]
        cancellation = np.ones(len(taps))
        if space.mixing is not None and not space.mixing.routes.positive:
            cancellation = (space.taps(np.abs(parameters)).max(axis=1).reshape(scales.shape) * scales).max(
                axis=1, initial=1
            )
        if not lengths.all():
            # A zero adds nothing to a cone, so a copy of another corner stands in for it.
            longest = taps[np.arange(len(taps)), lengths.argmax(axis=1)]
            taps = np.where(lengths[..., None] > 0, taps, longest[:, None])
        return cls(points, taps, scales, cancellation)

    @classmethod
    def alone(cls, points: Array, taps: Array) -> "Corners":
        """For boxes with no width, at these points (box, axis) with these taps (box, tap)."""
        unit, ones = np.nan_to_num(taps / np.linalg.norm(taps, axis=1)[:, None]), np.ones(len(taps))
        return cls(points[:, None], unit[:, None], ones[:, None], ones)

    def __getitem__(self, chosen: Array) -> "Corners":
        return Corners(self.points[chosen], self.taps[chosen], self.scales[chosen], self.cancellation[chosen])

    def with_unit_gain(self) -> "Corners":
        """With taps that sum to 1, where they had a length of 1."""
        gains = self.taps.sum(axis=2)
        longest = 1 / gains.min(axis=1)
        return Corners(self.points, self.taps / gains[..., None], self.scales / gains, self.cancellation * longest**2)


def spreads(at_corners: Array) -> Array:
    """From vectors (box, corner, entry) to (box, axis): the square of half their mean change along each axis."""
    corners = at_corners.shape[1]
    return np.asarray(((corner_signs(corners.bit_length() - 1).T / corners @ at_corners) ** 2).sum(axis=2))
