"""Each row of the verifier's table of signals as a function of Q, and the range that the limits leave it."""

import math
from dataclasses import dataclass

from flint import arb, arb_poly

from ...problem import Problem
from ..plant import BallPlant
from ..signals import SIGNALS, tolerated_intervals
from ..transfer import Ball, rational
from .networks import Exact

LOW, HIGH = -1, 1
"""The ends of a range, by the sign of the multipliers that rest on them."""

WIDENING = 4
"""A proof of infeasibility allows so many times the verifier's tolerance on a limit. The verifier's tolerances on
the sensing gain and on (deadbeat) each let a design scale its whole response by about as much again."""

_FIRST_ROWS = {(row.source, row.is_change): name for name, row in reversed(SIGNALS.items())}
RANGE_HOLDERS = {name: _FIRST_ROWS[row.source, row.is_change] for name, row in SIGNALS.items()}
"""Signals that differ by a constant have one range, and one list of multipliers. The first of them names it."""


@dataclass(frozen=True)
class Response:
    """For Q(1) = 1 and a step of 1, the signal is `offset` plus the running sum of Q times `kernel`."""

    kernel: Ball
    offset: Exact
    ends: dict[int, Exact]
    """The signal's lowest and highest allowed value, under LOW and HIGH. A free end is left out."""

    @property
    def final(self) -> Ball:
        """The value at which it comes to rest."""
        return self.kernel(1) + self.offset

    @property
    def dead_frames(self) -> int:
        """For so many frames after Q's first coefficient, it is still at `offset`."""
        return next((power for power, value in enumerate(self.kernel.coeffs()) if not value.is_zero()), 0)

    def excludes(self, value: Ball) -> bool:
        """Whether the value is outside the range beyond doubt."""
        return any(sign * (arb(value) - end) > 0 for sign, end in self.ends.items())


def responses(problem: Problem, plant: BallPlant, *, tolerant: bool) -> dict[str, Response]:
    """By name. With `tolerant`, the ranges hold every design that the verifier accepts; without, they are exact."""
    sources = {"error": (plant.num, -1), "input": (plant.den, 0)}
    exact = problem.limits.intervals
    tolerated = tolerated_intervals(problem, plant) if tolerant else exact
    reference = rational(problem.reference)
    shapes = {}
    on_sums: dict[str, dict[int, Exact]] = {holder: {} for holder in RANGE_HOLDERS.values()}
    for name, row in SIGNALS.items():
        kernel, offset = sources[row.source]
        if row.is_change:
            kernel, offset = kernel * arb_poly([1, -1]), 0
        offset += rational(row.offset)
        shapes[name] = kernel * (1 / plant.num(1)), offset
        ends = on_sums[RANGE_HOLDERS[name]]
        signs = (LOW, HIGH) if reference > 0 else (HIGH, LOW)
        for sign, given, loose in zip(signs, exact.get(name, ()), tolerated.get(name, ()), strict=False):
            if math.isfinite(loose):
                end = (rational(given) + WIDENING * (rational(loose) - rational(given))) / reference - offset
                ends[sign] = sign * min(sign * end, sign * ends.get(sign, end))
    return {
        name: Response(kernel, offset, {sign: end + offset for sign, end in on_sums[RANGE_HOLDERS[name]].items()})
        for name, (kernel, offset) in shapes.items()
    }
