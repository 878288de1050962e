"""Boxes of parameters that cover all of a network's taps, up to scale. No box is invented."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from polyopt_mcn.model.cones import Box, Cone
from polyopt_mcn.model.series import Array

MOST_CHARTS = 2000


@dataclass(frozen=True)
class Side:
    """One network's parameters: a vector in each cone, and a map to taps that is linear in each vector."""

    cones: list[Cone]
    taps: Callable[[Array], Array]
    """From rows of parameters to rows of taps."""

    @classmethod
    def fixed(cls, taps: Array) -> "Side":
        """No parameters."""
        return cls([], lambda points: np.tile(taps, (len(points), 1)))

    @property
    def size(self) -> int:
        """The number of parameters."""
        return sum(len(cone.sizes) for cone in self.cones)

    def corners(self, low: Array, high: Array) -> tuple[Array, Array, Array]:
        """A box's corners, taps whose cone holds the whole box's, and the factor by which each was scaled."""
        free = np.flatnonzero(low < high)
        points = np.tile(low, (1 << len(free), 1))
        points[:, free] += corner_bits(len(free)) * (high - low)[free]
        taps = self.taps(points)
        lengths = np.linalg.norm(taps, axis=1)
        # A zero adds nothing to a cone, so a copy of another corner stands in for it.
        scales = np.divide(1, lengths, out=np.zeros(len(taps)), where=lengths > 0)
        taps = taps * scales[:, None]
        taps[lengths == 0] = taps[lengths.argmax()]
        return points, taps, scales


@cache
def corner_bits(count: int) -> Array:
    """Row i says in which coordinates corner i lies at the upper end."""
    return (np.arange(1 << count)[:, None] >> np.arange(count) & 1).astype(float)


def charts(cones: list[Cone]) -> list[Box] | None:
    """A box for every choice of one face from each cone, or None if there are too many."""
    faces = [list(itertools.islice(cone.faces(), MOST_CHARTS + 1)) for cone in cones]
    if np.prod([float(len(own)) for own in faces]) > MOST_CHARTS:
        return None
    return [joined(choice) for choice in itertools.product(*faces)]


def joined(boxes: tuple[Box, ...] | list[Box]) -> Box:
    """The product of boxes."""
    low, high = (np.concatenate(ends) for ends in zip(*boxes, strict=True))
    return low, high
