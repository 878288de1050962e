"""The space of a network's taps as a function of a few parameters, in as much detail as a search needs."""

import itertools
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import lru_cache

import numpy as np

from polyopt_mcn.model.cones import Cone
from polyopt_mcn.model.mixing import Mixing, Signal
from polyopt_mcn.model.series import Array

from .problem import Statement

_LOOSE_RATIO = 1e4
"""A rate limit that lets gains differ this much hardly restricts the taps, and only makes the search harder."""


class Detail(IntEnum):
    """How exactly a network's taps are described. Each description holds all the taps of the next."""

    NONE = 0
    """Q is free, or (deadbeat) is left out. Known taps are always used."""
    TAPS = 1
    """Any taps of the right sign on its delays, although they merge."""
    JUNCTIONS = 2
    """What its junctions could give if there were no rate limit."""
    EXACT = 3


def _same(values: Array) -> Array:
    return values


@dataclass(frozen=True)
class TapSpace:
    """The parameters are a vector in each cone, and the taps are linear in each vector."""

    cones: list[Cone]
    taps: Callable[[Array], Array]
    """From (point, parameter) to (point, tap)."""
    equal_rungs: list[list[int]] = field(default_factory=list)
    """Sets of cones, of two shares each, whose vectors enter the taps only as the product of their a + b y."""
    mixing: Mixing | None = None
    """The junctions whose shares the parameters stand for. Without any, the shares are the taps."""
    to_shares: Callable[[Array], Array] = _same
    from_shares: Callable[[Array], Array] = _same

    @classmethod
    def fixed(cls, taps: Array) -> "TapSpace":
        """No parameters."""
        return cls([], lambda points: taps[None].repeat(len(points), 0))

    @classmethod
    def within(cls, cone: Cone, *, by_gain: bool = False) -> "TapSpace":
        """Any taps in the cone.

        With `by_gain`, free taps are written in orthogonal polynomials of their place. Only the first parameter then
        moves their sum, so boxes can be thin across the plane where it is zero, and long within it.
        """
        if not (by_gain and cone.is_everything):
            return cls([cone], _same)
        count = len(cone.sizes)
        basis = _orthogonal_polynomials(count)

        def taps(points: Array) -> Array:
            return np.asarray(points @ basis)

        return cls([Cone([1] * count, False)], taps, to_shares=taps, from_shares=lambda shares: basis @ shares)

    @classmethod
    def mixed_by(cls, mixing: Mixing) -> "TapSpace":
        """The taps that a network's junctions can give."""
        if mixing.limited:
            return cls([junction.cone for junction in mixing.junctions], mixing.taps, mixing.equal_rungs(), mixing)
        merged = _Merged(mixing)
        return cls(merged.cones, merged.taps, merged.equal_rungs, mixing, merged.to_shares, merged.from_shares)

    def by_gain(self) -> "TapSpace":
        """The same taps with the parameters of `within(by_gain=True)`, if junctions merely add up to free taps."""
        if self.mixing is None or len(self.cones) > 1 or not self.cones[0].is_everything:
            return self
        made = self.taps(np.eye(self.size))
        if made.shape[1] != self.size or not np.array_equal(made @ made.T, np.eye(self.size)):
            return self
        free = TapSpace.within(self.cones[0], by_gain=True)
        return replace(free, to_shares=lambda parameters: self.to_shares(made @ free.taps(parameters)))

    @property
    def size(self) -> int:
        """The number of parameters."""
        return sum(len(cone.sizes) for cone in self.cones)

    @property
    def dimension(self) -> int:
        """How many parameters are free once each cone's scale is set."""
        return self.size - len(self.cones)


@lru_cache(maxsize=16)
def _orthogonal_polynomials(count: int) -> Array:
    """(degree, place): their values at so many evenly spaced places."""
    return np.linalg.qr(np.polynomial.chebyshev.chebvander(np.linspace(-1, 1, count), count - 1))[0].T


class _Merged:
    """A junction that feeds only one input of a later one is part of that one, where no rate limit tells them apart.

    That input's share, its gate, is then kept at 1. Inputs that turn out to bring the same signals need only one
    parameter. Both remove points where different parameters give the same taps, round which boxes would never close.
    """

    def __init__(self, mixing: Mixing) -> None:
        self._mixing, junctions = mixing, mixing.junctions
        signals_of = [list(zip(*junction.shapes.values(), strict=True)) for junction in junctions]
        readers = Counter(
            shape for groups in signals_of for signals in groups for shape in {shape for shape, _ in signals}
        )
        makers = {
            next(iter(junction.shapes)): number
            for number, junction in enumerate(junctions)
            if len(junction.shapes) == 1
        }
        # For each junction that is left, and each of its inputs' signals: the chains of shares whose products bring it.
        inputs: dict[int, dict[tuple[Signal, ...], list[list[int]]]] = {}
        self._gates: list[tuple[int, slice]] = []
        changed = set()
        for number, junction in enumerate(junctions):
            brought = inputs[number] = {}
            for share, signals in enumerate(signals_of[number], junction.shares.start):
                source = signals[0][0]
                if source not in makers or readers[source] > 1 or any(shape != source for shape, _ in signals):
                    brought.setdefault(signals, []).append([share])
                    continue
                changed |= {number, makers[source]}
                self._gates.append((share, junctions[makers[source]].shares))
                for ((shape, lag),), chains in inputs.pop(makers[source]).items():
                    later = tuple((shape, lag + delay) for _, delay in signals)
                    brought.setdefault(later, []).extend([*chain, share] for chain in chains)
        self._chains = [chains for brought in inputs.values() for chains in brought.values()]
        self._places = [chains[0][0] for chains in self._chains]
        self.cones = [Cone([1] * len(brought), mixing.routes.positive) for brought in inputs.values()]
        cone_of = {number: place for place, number in enumerate(inputs) if number not in changed}
        sets = ([cone_of[number] for number in members if number in cone_of] for members in mixing.equal_rungs())
        self.equal_rungs = [members for members in sets if len(members) > 1]

    def taps(self, points: Array) -> Array:
        return self._mixing.taps(self._spread(points) if self._gates else points)

    def to_shares(self, parameters: Array) -> Array:
        shares = self._spread(parameters[None])[0]
        for gate, behind in self._gates:
            shares[gate] = shares[behind].any()
        return np.asarray(shares)

    def from_shares(self, shares: Array) -> Array:
        return np.array([sum(shares[chain].prod() for chain in chains) for chains in self._chains])

    def _spread(self, points: Array) -> Array:
        shares = np.zeros((len(points), self._mixing.size))
        shares[:, [gate for gate, _ in self._gates]] = 1
        shares[:, self._places] = points
        return shares


def places(cones: list[Cone]) -> list[slice]:
    """Where each cone's vector stands among the parameters."""
    ends = itertools.accumulate((len(cone.sizes) for cone in cones), initial=0)
    return [slice(start, end) for start, end in itertools.pairwise(ends)]


def details_worth_trying(statement: Statement, role: str) -> list[Detail]:
    """The descriptions that are much simpler than the exact one, and then that. None where the taps do not matter."""
    taps = statement.tap_sets[role]
    if not statement.is_unknown(role):
        return []
    details = []
    if not taps.routes.disjoint:
        has_spare_shares = TapSpace.mixed_by(taps.mixing).dimension >= len(taps.routes.delays)
        # At order 0 the convex program has the actuation taps free already.
        if has_spare_shares and (role == "sensing" or statement.system.order > 0):
            details.append(Detail.TAPS)
        if taps.limited and taps.kappas.min() >= _LOOSE_RATIO:
            details.append(Detail.JUNCTIONS)
    return [*details, Detail.EXACT]


def space_of(statement: Statement, role: str, detail: Detail) -> TapSpace | None:
    """The network's taps in this detail. None stands for a network that is left to the unknown, or left out."""
    taps = statement.tap_sets[role]
    if detail == Detail.NONE:
        known = statement.known_sensing
        return TapSpace.fixed(known) if role == "sensing" and known is not None else None
    if detail == Detail.TAPS or taps.routes.disjoint:
        return TapSpace.within(taps.cone, by_gain=role == "sensing")
    return TapSpace.mixed_by(taps.mixing if detail == Detail.EXACT else Mixing(taps.routes, taps.kappas * np.inf))


def cone_rows(cone: Cone) -> Array:
    """Rows R such that R taps <= 0 describes a positive cone."""
    unit = np.eye(len(cone.sizes))
    rows = list(-unit)
    for larger, kappas in enumerate(cone.kappas or ()):
        # Some m has (links in the group) m <= tap <= (sum of their kappas) m in every group.
        others = [other for other in range(len(unit)) if other != larger and np.isfinite(kappas.sum())]
        rows += [unit[larger] * cone.sizes[other] / kappas.sum() - unit[other] for other in others]
    return np.array(rows)
