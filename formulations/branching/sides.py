"""One network's taps as a function of a few parameters."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from polyopt_mcn.model.cones import Cone
from polyopt_mcn.model.mixing import Mixing
from polyopt_mcn.model.series import Array


@dataclass(frozen=True)
class Side:
    """The parameters are a vector of shares in each cone, and the taps are linear in each vector."""

    cones: list[Cone]
    taps: Callable[[Array], Array]
    """From (point, parameter) to (point, tap)."""
    equal_stages: list[list[int]] = field(default_factory=list)
    """Sets of cones, of two shares each, whose vectors enter the taps only as the product of their a + b y."""
    is_direct: bool = False
    """Whether the parameters are the taps."""

    @classmethod
    def fixed(cls, taps: Array) -> "Side":
        """No parameters."""
        return cls([], lambda points: np.repeat(taps[None], len(points), axis=0))

    @classmethod
    def within(cls, cone: Cone) -> "Side":
        """The taps are the parameters."""
        return cls([cone], lambda points: points, is_direct=True)

    @classmethod
    def mixed_by(cls, mixing: Mixing) -> "Side":
        """The shares of a network's junctions."""
        return cls([junction.cone for junction in mixing.junctions], mixing.taps, mixing.equal_stages())

    @property
    def size(self) -> int:
        """The number of parameters."""
        return sum(len(cone.sizes) for cone in self.cones)

    @property
    def dimension(self) -> int:
        """How many parameters are free once each cone's scale is set."""
        return self.size - len(self.cones)


def places(cones: list[Cone]) -> list[slice]:
    """Where each cone's shares stand among the parameters."""
    ends = itertools.accumulate((len(cone.sizes) for cone in cones), initial=0)
    return [slice(start, end) for start, end in itertools.pairwise(ends)]
