"""The sensitivity S round the unit circle: its peak, and the loop's stability margins."""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .report import Array

_POINTS_PER_DEGREE = 32
_STRICT_POINTS_PER_DEGREE = 128
"""With this many, the peak is known to 1e-8, a hundredth of the tolerance on its limit."""
_RIVAL = 0.05
"""Straight lines between grid points misjudge a margin by less than this share, so only closer rivals are refined."""
_MOST_RIVALS = 8
_MOST_STEPS = 60
_SAME_ANGLE = 1e-4
"""Newton's method squares the error, so a relative step this small is the last."""
_NO_GAIN = 1e-9
"""Where S or 1 - S is this small against the peak, the loop's gain is infinite or 0 and its phase is rounding."""


def grid_peak(num: Array, den: Array) -> float:
    """The peak of S = num / den on a fine grid, for a loop that is not deadbeat."""
    points = max(1024, 1 << (_POINTS_PER_DEGREE * max(len(num), len(den))).bit_length())
    return float(np.abs(np.fft.rfft(num, points) / np.fft.rfft(den, points)).max())


@dataclass(slots=True)
class _Point:
    """An angle at which S passes a line, and S there."""

    angle: float
    value: complex
    unrefined: tuple[complex, float, bool] | None = None
    """The line's turn and level, and whether S rises through it."""


class Spectrum:
    """A deadbeat loop's S, which is a polynomial in the one-frame delay."""

    def __init__(self, coefficients: Array, *, strict: bool) -> None:
        self._powers = np.arange(len(coefficients))
        self._series = np.array([coefficients, coefficients * self._powers])
        points = 1 << ((_STRICT_POINTS_PER_DEGREE if strict else _POINTS_PER_DEGREE) * len(coefficients)).bit_length()
        self._step = 2 * math.pi / points
        self._values, self._weighted = np.fft.rfft(self._series, points)
        self.peak = self._interpolated_peak()
        self.doubt = (self._step * len(coefficients)) ** 4 / 384
        """The relative error of `peak`: that of cubic interpolation, with Bernstein's bound on the 4th derivative."""

    def _interpolated_peak(self) -> float:
        """The highest of the cubics that match |S|^2 and its slope at both ends of each step of the grid."""
        power = self._values.real**2 + self._values.imag**2
        top = power.max()
        high = np.maximum(power[:-1], power[1:]) >= top * (1 - (self._step * len(self._powers)) ** 2 / 4)
        ends = high.nonzero()[0] + np.array([[0], [1]])
        left, right = power[ends]
        start, end = 2 * self._step * (self._values[ends].conj() * self._weighted[ends]).imag
        square, cube = 3 * (right - left) - 2 * start - end, 2 * (left - right) + start + end
        # The root of the cubic's slope at which it bends down.
        at = start / (np.sqrt(np.maximum(square**2 - 3 * cube * start, 0)) - square)
        at = np.where((at > 0) & (at < 1), at, 0)
        return math.sqrt((left + at * (start + at * (square + at * cube))).max(initial=top))

    def margins(self, frame: float) -> tuple[float | None, float | None, float | None]:
        """Gain, phase and delay margin. The loop's gain 1 / S - 1 is real where S is, and of size 1 at Re S = 1/2."""
        floor = _NO_GAIN * self.peak

        def gain_factor(point: _Point) -> float:
            real = point.value.real
            return math.inf if -floor <= real <= 1 + floor else real / (real - 1)

        def gain_distance(point: _Point) -> float:
            return abs(math.log(gain_factor(point)))

        def lag(point: _Point) -> float:
            return cmath.phase(1 - 1 / point.value)

        def delay(point: _Point) -> float:
            return lag(point) % math.tau / point.angle

        real = [*self._crossings(-1j, 0.0), _Point(math.pi, complex(self._values[-1]))]
        unit = self._crossings(1, 0.5)
        by_gain = self._least(real, gain_distance)
        by_phase, by_delay = self._least(unit, lambda point: abs(lag(point))), self._least(unit, delay)
        return (
            gain_factor(by_gain) if by_gain else None,
            math.degrees(lag(by_phase)) if by_phase else None,
            delay(by_delay) * frame if by_delay else None,
        )

    def _crossings(self, turn: complex, level: float) -> list[_Point]:
        """Where Re(turn S) passes the level, by straight lines between the grid's points."""
        offsets = (turn * self._values).real - level
        cells = (offsets[:-1] * offsets[1:] < 0).nonzero()[0]
        points = []
        for cell, left, right in zip(cells.tolist(), *self._values[np.array([cells, cells + 1])].tolist(), strict=True):
            before, after = (turn * left).real - level, (turn * right).real - level
            share = before / (before - after)
            points.append(_Point((cell + share) * self._step, left + share * (right - left), (turn, level, before < 0)))
        return points

    def _least(self, points: list[_Point], measure: Callable[[_Point], float]) -> _Point | None:
        """The crossing with the least measure, if any has a finite one."""
        ranked = sorted(zip(map(measure, points), range(len(points)), strict=True))[:_MOST_RIVALS]
        rivals = [points[index] for rough, index in ranked if rough <= ranked[0][0] * (1 + _RIVAL) < math.inf]
        for point in rivals:
            self._refine(point)
        return min((point for point in rivals if measure(point) < math.inf), key=measure, default=None)

    def _refine(self, point: _Point) -> None:
        """Newton's method, kept inside the step of the grid by bisection."""
        if point.unrefined is None:
            return
        (turn, level, rising), point.unrefined = point.unrefined, None
        low = math.floor(point.angle / self._step) * self._step
        high = low + self._step
        for _ in range(_MOST_STEPS):
            point.value, weighted = (self._series @ np.exp(-1j * point.angle * self._powers)).tolist()
            offset, slope = (turn * point.value).real - level, (turn * weighted).imag
            low, high = (point.angle, high) if (offset < 0) == rising else (low, point.angle)
            step = -offset / slope if slope else math.inf
            if abs(step) <= _SAME_ANGLE * min(point.angle, self._step):
                point.angle, point.value = point.angle + step, point.value - 1j * step * weighted
                return
            point.angle = point.angle + step if low < point.angle + step < high else (low + high) / 2
