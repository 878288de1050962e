"""The plant's modes in lowest terms: which are hidden, which the controller cancels and which it keeps.

docs/plants.md states the rules. The formulations apply them with code of their own.
"""

import cmath
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from flint import acb, arb

from ..deadline import check_time
from ..problem.parts import Plant
from .transfer import Ball, Transfer, rational, roots_by_factor

_ON_BOUNDARY = 1e-30
"""A pole this close to the boundary is on it at every precision."""
_NEIGHBOUR = 1e-4
"""Rounding scatters a multiple root by less than this. Further from an exact root on the boundary there is no doubt."""
_CLOSE = 1e-2
"""Only roots this close, against their distance from the boundary, can be one root that rounding has split."""
_NEGLIGIBLE = 1e-6
"""The most by which dropping a common factor may change the plant's response, relatively."""
_NEGLIGIBLE_TAIL, _MOST_SLOW_CHANGE = 1e-7, 1e-3
"""A slow mode may change it by more: the tail that this leaves is the change times the mode's decay in a frame."""
_SAME_CENTRE = 1e-9
"""Rounding splits a multiple root widely, but moves its centre by less than this fraction."""
_NO_COINCIDENCE = 1e-12
"""Where centres agree to this fraction, a root finder has split one multiple root and printed each part in full."""
_CONVERSION = 1e-13
"""Converting a model leaves an integrator or an undamped mode this far from the boundary, against its speed."""
_PATH = (0.0, math.sqrt(0.05), math.sqrt(0.2), math.sqrt(0.57))
"""Rounding must be able to carry a pole all the way to the boundary, and not only bring another pole there.
The parts of that way at which this is tried are irrational, so as not to land on evenly spaced poles."""


@dataclass
class Modes:
    """The plant is gain times the product of (v - zero) over the product of (v - pole), with v = s or z."""

    gain: Ball
    zeros: list[Ball]
    cancelled: list[Ball]
    kept: list[Ball]
    hidden: list[Ball]
    """The hidden modes that are stable."""
    hides_unstable_mode: bool


@dataclass(eq=False)
class _Root:
    ball: Ball
    factor: Any
    """The irreducible polynomial that has it. None for what is left of a group."""
    is_zero: bool
    stable: bool = False
    cancelled: bool = False
    scale: float = 0.0


class _Plane:
    """Where poles lie, in s or in z."""

    def __init__(self, transfer: Transfer, frame: Any, poles: list[tuple[Ball, Any]]) -> None:
        self.transfer, self.frame, self.poles = transfer, frame, poles
        self.speed = min(max([1.0] + [abs(complex(pole)) for pole, _ in poles]), 1 / float(frame))
        """The magnitude of the fastest pole, taken as at least 1 a second and at most 1 a frame."""

    def depth(self, pole: Ball, radius: float) -> float:
        """How far inside the circle the sampled pole lies: to first order, the radius over its magnitude, less 1."""
        if self.transfer.continuous:
            return float(arb(rational(radius)).log() - pole.real * self.frame)
        return math.inf if pole.is_zero() else float(rational(radius) / abs(pole) - 1)

    def edge(self, point: complex, radius: float) -> complex:
        """The nearest point that is sampled to the circle."""
        if self.transfer.continuous:
            return complex(math.log(radius) / float(self.frame), point.imag)
        return cmath.rect(radius, cmath.phase(point))

    def is_inside(self, pole: Ball, factor: Any, radius: float) -> bool:
        """Whether the sampled pole is inside the circle beyond doubt."""
        if self.depth(pole, radius) <= _ON_BOUNDARY:
            return False
        start = complex(pole)
        edge, unit = self.edge(start, radius), 1 / float(self.frame) if self.transfer.continuous else 1.0
        if self.transfer.is_converted and abs(start - edge) <= _CONVERSION * self.speed:
            return False
        if not all(self.transfer.may_be_pole(point, factor, self.speed) for point in self._path(edge, start)):
            return True
        exact = [complex(other) for other, _ in self.poles if abs(self.depth(other, radius)) <= _ON_BOUNDARY]
        return any(_NEIGHBOUR * unit < abs(other - start) <= 2 * abs(edge - start) for other in exact)

    def _path(self, edge: complex, start: complex) -> Iterator[complex]:
        """From the edge to the pole: a few fixed points, and the middle of each stretch that passes no other pole."""
        for part in _PATH:
            yield edge + (start - edge) * part
        if length := abs(start - edge):
            heading = (start - edge) / length
            marks = sorted({0.0, *(((complex(other) - edge) * heading.conjugate()).real for other, _ in self.poles)})
            for first, second in itertools.pairwise(marks):
                if first >= 0 and (first + second) / 2 < length:
                    yield edge + heading * (first + second) / 2

    def may_be(self, root: _Root, point: complex) -> bool:
        """Whether rounding could have moved the root away from the point."""
        return self.transfer.may_be_root(point, root.ball, root.factor, self.speed, is_zero=root.is_zero)

    def is_stable_zero(self, zero: _Root) -> bool:
        """Whether the zero is stable beyond the doubt that rounding leaves."""
        edge = self.edge(complex(zero.ball), 1.0)
        if self.transfer.is_converted and abs(complex(zero.ball) - edge) <= _CONVERSION * self.speed:
            return False
        return self.depth(zero.ball, 1.0) > _ON_BOUNDARY and not self.may_be(zero, edge)

    def scale(self, pole: Ball, is_stable: bool) -> float:
        """The distance over which the pole's mode shapes the response."""
        at = complex(pole)
        if self.transfer.continuous:
            return -at.real if is_stable else max(abs(at), self.speed)
        return 1 - abs(at) if is_stable else abs(at)


def find_modes(plant: Plant, frame: Any, cancel_below: float) -> Modes:
    """The plant's modes at the working precision, for a frame given as a rational number."""
    transfer = Transfer(plant)
    num, den, hidden = transfer.num, transfer.den, []
    if (common := num.gcd(den)).degree():
        num, den, hidden = num // common, den // common, roots_by_factor(common)
    shown = roots_by_factor(den)
    plane = _Plane(transfer, frame, shown + hidden)
    roots = [_Root(ball, factor, is_zero=True) for ball, factor in roots_by_factor(num)]
    for ball, factor in shown:
        check_time()
        stable = plane.is_inside(ball, factor, 1.0)
        cancelled = stable and (cancel_below == 1 or plane.is_inside(ball, factor, cancel_below))
        roots.append(_Root(ball, factor, False, stable, cancelled, plane.scale(ball, stable)))
    lost = [_Root(ball, factor, False, plane.is_inside(ball, factor, 1.0)) for ball, factor in hidden]
    # The second round frees a stable factor that the first has grouped with an integrator.
    for blurred, only_stable in ((True, False), (True, True), (False, False)) if _has_close_pair(roots) else ():
        check_time()
        taking_part = [root for root in roots if root.is_zero or root.stable or not only_stable]
        for group in _groups(plane, taking_part, blurred=blurred):
            if (rest := _without_common_roots(plane, group, blurred=blurred)) is not None:
                poles = [root for root in group if not root.is_zero]
                stable = all(pole.stable for pole in poles)
                lost += [replace(pole, stable=stable) for pole in poles[: len(group) - len(poles)]]
                roots = [root for root in roots if root not in group] + rest
    return Modes(
        gain=arb(transfer.num.leading_coefficient() / transfer.den.leading_coefficient()),
        zeros=[root.ball for root in roots if root.is_zero],
        cancelled=[root.ball for root in roots if not root.is_zero and root.cancelled],
        kept=[root.ball for root in roots if not root.is_zero and not root.cancelled],
        hidden=[root.ball for root in lost if root.stable],
        hides_unstable_mode=not all(root.stable for root in lost),
    )


def _has_close_pair(roots: list[_Root]) -> bool:
    zeros = [complex(root.ball) for root in roots if root.is_zero]
    poles = [(complex(root.ball), _CLOSE * root.scale) for root in roots if zeros and not root.is_zero]
    return not all(abs(zero - pole) > reach for zero in zeros for pole, reach in poles)


def _groups(plane: _Plane, roots: list[_Root], *, blurred: bool) -> list[list[_Root]]:
    """The sets of roots that close pairs of a zero and a pole connect.

    A pair is `blurred` if rounding could carry one of the two half way. Otherwise only its distance counts.
    """
    label = {root: root for root in roots if root.factor is not None}
    zeros, poles = ([root for root in label if root.is_zero == kind] for kind in (True, False))
    places = [(pole, complex(pole.ball)) for pole in poles]
    for zero in zeros:
        here = complex(zero.ball)
        for pole, there in places:
            if abs(here - there) > (_CLOSE if blurred else _NEIGHBOUR) * pole.scale:
                continue
            if not blurred or any(plane.may_be(root, (here + there) / 2) for root in (zero, pole)):
                label = {root: label[zero] if leader is label[pole] else leader for root, leader in label.items()}
    groups: dict[_Root, list[_Root]] = {}
    for root, leader in label.items():
        groups.setdefault(leader, []).append(root)
    return [group for group in groups.values() if len(group) > 1]


def _without_common_roots(plane: _Plane, group: list[_Root], *, blurred: bool) -> list[_Root] | None:
    """What is left of the group, as one multiple root at its centre. None if its zeros and poles do not cancel."""
    zeros, poles = ([root for root in group if root.is_zero == kind] for kind in (True, False))
    tops, bottoms = [zero.ball for zero in zeros], [pole.ball for pole in poles]
    surplus, scale, stable = len(poles) - len(zeros), min(p.scale for p in poles), all(p.stable for p in poles)
    centre = (sum(bottoms) - sum(tops)) / surplus if surplus else sum(bottoms) / len(bottoms)
    probe = centre + scale
    change = math.prod(probe - pole for pole in bottoms) / math.prod(probe - zero for zero in tops)
    per_frame = scale * float(plane.frame) if plane.transfer.continuous else scale
    allowed = max(_NEGLIGIBLE, min(_NEGLIGIBLE_TAIL / per_frame, _MOST_SLOW_CHANGE)) if blurred else _SAME_CENTRE
    if not abs(change / acb(scale) ** surplus - 1) < allowed:
        return None
    apart = abs(complex(sum(tops) / len(tops) - sum(bottoms) / len(bottoms))) / scale
    if not blurred and apart > _NO_COINCIDENCE:
        return None
    # The response is no guide to an unstable mode: the zeros must be where the poles are, and not stable themselves.
    if not stable and (apart > _SAME_CENTRE or any(map(plane.is_stable_zero, zeros))):
        return None
    cancelled = all(pole.cancelled for pole in poles)
    return [_Root(centre, None, surplus < 0, stable, cancelled) for _ in range(abs(surplus))]
