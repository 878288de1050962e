"""The plant's modes in lowest terms: which are hidden, which the controller cancels and which it keeps.

docs/plants.md states the rules. The formulations apply them with code of their own.
"""

import cmath
import math
from dataclasses import dataclass
from typing import Any

from flint import acb, arb

from ..problem import Problem
from .transfer import Ball, Transfer, rational, roots_by_factor

_ON_BOUNDARY = 1e-30
"""A pole this close to the boundary is on it at every precision."""
_NEIGHBOUR = 1e-4
"""Rounding scatters a multiple root by less than this. Further from an exact root on the boundary there is no doubt."""
_CLOSE = 1e-2
"""Only roots this close, against their distance from the boundary, can be one root that rounding has split."""
_NEGLIGIBLE = 1e-6
"""The most by which dropping a common factor may change the plant's response, relatively."""
_PATH = (1.0, 0.75, 0.5, 0.25)
"""Rounding must be able to carry a pole all the way to the boundary, and not only bring another pole there."""


@dataclass
class Modes:
    """The plant is gain times the product of (v - zero) over the product of (v - pole), with v = s or z."""

    gain: Ball
    zeros: list[Ball]
    cancelled: list[Ball]
    kept: list[Ball]
    hidden: list[Ball]
    """Those that are stable."""
    hides_unstable_mode: bool


class _Plane:
    """Where poles lie, in s or in z."""

    def __init__(self, transfer: Transfer, frame: Any, poles: list[tuple[Ball, Any]]) -> None:
        self.transfer, self.frame, self.poles = transfer, frame, poles
        self.speed = min(max((abs(complex(pole)) for pole, _ in poles), default=0.0), 1 / float(frame))

    def depth(self, pole: Ball, radius: float) -> float:
        """How far inside the circle the sampled pole lies: the logarithm of the radius over its magnitude."""
        if self.transfer.continuous:
            return float(arb(rational(radius)).log() - pole.real * self.frame)
        return math.inf if pole.is_zero() else float((rational(radius) / abs(pole)).log())

    def is_inside(self, pole: Ball, factor: Any, radius: float) -> bool:
        """Whether the sampled pole is inside the circle beyond doubt."""
        if self.depth(pole, radius) <= _ON_BOUNDARY:
            return False
        start = complex(pole)
        if self.transfer.continuous:
            edge, unit = complex(math.log(radius) / float(self.frame), start.imag), 1 / float(self.frame)
        else:
            edge, unit = cmath.rect(radius, cmath.phase(start)), 1.0
        if not all(self.transfer.may_be_pole(edge + (start - edge) * (1 - part), factor, self.speed) for part in _PATH):
            return True
        exact = [complex(other) for other, _ in self.poles if abs(self.depth(other, radius)) <= _ON_BOUNDARY]
        return any(_NEIGHBOUR * unit < abs(other - start) <= 2 * abs(edge - start) for other in exact)

    def scale(self, pole: Ball, is_stable: bool) -> float:
        """The distance over which the pole's mode shapes the response."""
        at = complex(pole)
        if self.transfer.continuous:
            return -at.real if is_stable else max(abs(at), self.speed) or 1 / float(self.frame)
        return 1 - abs(at) if is_stable else abs(at)


def find_modes(problem: Problem, frame: Any) -> Modes:
    """At the working precision, for a frame given as a rational number."""
    transfer, radius = Transfer(problem.plant), problem.controller.cancel_below
    common = transfer.num.gcd(transfer.den)
    shown, hidden = roots_by_factor(transfer.den // common), roots_by_factor(common)
    plane = _Plane(transfer, frame, shown + hidden)
    zeros = [zero for zero, _ in roots_by_factor(transfer.num // common)]
    stable = [plane.is_inside(*pole, 1.0) for pole in shown]
    cancels = stable if radius == 1 else [plane.is_inside(*pole, radius) for pole in shown]
    poles = [pole for pole, _ in shown]
    lost = [(pole, plane.is_inside(pole, factor, 1.0)) for pole, factor in hidden]
    gain = arb(transfer.num.leading_coefficient() / transfer.den.leading_coefficient())

    roots, left = poles + zeros, dict(enumerate(poles + zeros))
    scales = [plane.scale(pole, own) for pole, own in zip(poles, stable, strict=True)]
    for members, scale in _clusters(transfer, roots, scales):
        tops, bottoms = [k for k in members if k >= len(poles)], [k for k in members if k < len(poles)]
        surplus = len(bottoms) - len(tops)
        total = sum(roots[k] for k in bottoms) - sum(roots[k] for k in tops)
        centre = total / surplus if surplus else roots[bottoms[0]]
        probe = centre + scale
        change = math.prod(probe - roots[k] for k in bottoms) / math.prod(probe - roots[k] for k in tops)
        if not tops or not abs(change / acb(scale) ** surplus - 1) < _NEGLIGIBLE:
            continue
        lost += [(roots[k], all(stable[k] for k in bottoms)) for k in bottoms[: len(tops)]]
        cancel_all = all(cancels[k] for k in bottoms)
        for k in members:
            del left[k]
        for k in (bottoms if surplus > 0 else tops)[: abs(surplus)]:
            left[k] = centre
        for k in bottoms:
            cancels[k] = cancel_all
    return Modes(
        gain=gain,
        zeros=[root for k, root in left.items() if k >= len(poles)],
        cancelled=[root for k, root in left.items() if k < len(poles) and cancels[k]],
        kept=[root for k, root in left.items() if k < len(poles) and not cancels[k]],
        hidden=[pole for pole, is_stable in lost if is_stable],
        hides_unstable_mode=not all(is_stable for _, is_stable in lost),
    )


def _clusters(transfer: Transfer, roots: list[Ball], scales: list[float]) -> list[tuple[list[int], float]]:
    """Groups of roots that rounding cannot tell apart, each with its first pole's scale. The poles come first."""
    points = [complex(root) for root in roots]
    free, groups = set(range(len(roots))), []
    for first, scale in enumerate(scales):
        near = [k for k in sorted(free) if k != first and abs(points[k] - points[first]) <= _CLOSE * scale]
        if first not in free or not near or near[-1] < len(scales):
            continue
        group = [first]
        for member in group:
            joining = [k for k in near if transfer.may_be_root((points[k] + points[member]) / 2)]
            group += joining
            near = [k for k in near if k not in joining]
        free -= set(group)
        groups.append((sorted(group), scale))
    return groups
