"""The sensitivity S round the unit circle: its peak, and the loop's stability margins."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .report import Array

_POINTS_PER_DEGREE = 32
_STRICT_POINTS_PER_DEGREE = 128
"""With this many, the peak is known to 1e-8, a hundredth of the tolerance on its limit."""
_RIVAL = 0.05
"""Straight lines between grid points misjudge a margin by less than this share, so only closer rivals are refined."""
_MOST_RIVALS = 8
_MOST_STEPS = 60
_SAME_ANGLE = 1e-6
"""Newton's method squares the error, so a relative step this small is the last."""
_NO_GAIN = 1e-9
"""Where S or 1 - S is this small against the peak, the loop's gain is infinite or 0 and its phase is rounding."""


def grid_peak(num: Array, den: Array) -> float:
    """The peak of S = num / den on a fine grid, for a loop that is not deadbeat."""
    points = max(1024, 1 << (_POINTS_PER_DEGREE * max(len(num), len(den))).bit_length())
    return float(np.abs(np.fft.rfft(num, points) / np.fft.rfft(den, points)).max())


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
        ends = np.flatnonzero(high) + np.array([[0], [1]])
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

        def gain_distance(values: Any, _: Any) -> Any:
            is_negative = (values.real > 1 + floor) | (values.real < -floor)
            return np.where(is_negative, np.abs(np.log(np.abs(values.real / (values.real - 1)))), np.inf)

        def lag(values: Any) -> Any:
            return np.angle(1 - 1 / values)

        real = self._crossings(-1j, 0.0)
        nearest = [self._least(real, gain_distance), (complex(self._values[-1]), math.pi)]
        distance, value = min((float(gain_distance(np.array(own), at)), own.real) for own, at in filter(None, nearest))
        unit = self._crossings(1, 0.5)
        phase = self._least(unit, lambda values, _: np.abs(lag(values)))
        delay = self._least(unit, lambda values, angles: lag(values) % (2 * math.pi) / angles)
        return (
            value / (value - 1) if distance < math.inf else None,
            math.degrees(lag(phase[0])) if phase else None,
            float(lag(delay[0]) % (2 * math.pi) / delay[1] * frame) if delay else None,
        )

    def _crossings(self, turn: complex, level: float) -> "_Crossings":
        """Where Re(turn S) passes the level. S is real at both ends of the grid, which are no crossings of that."""
        offsets = (turn * self._values).real - level
        cells = np.flatnonzero(offsets[:-1] * offsets[1:] < 0)
        shares = offsets[cells] / (offsets[cells] - offsets[cells + 1])
        values = self._values[cells] + shares * (self._values[cells + 1] - self._values[cells])
        return _Crossings(turn, level, (cells + shares) * self._step, values, offsets[cells] < 0, {})

    def _least(self, found: "_Crossings", measure: Callable[[Any, Any], Any]) -> tuple[complex, float] | None:
        """S and the angle at the crossing with the least measure."""
        rough = measure(found.values, found.angles)
        best = rough.min(initial=np.inf)
        if best == np.inf:
            return None
        rivals = [k for k in np.argsort(rough)[:_MOST_RIVALS].tolist() if rough[k] <= best * (1 + _RIVAL)]
        for k in rivals:
            if k not in found.refined:
                found.refined[k] = self._refined(found, k)
        points = [found.refined[k] for k in rivals]
        return points[0] if len(points) == 1 else min(points, key=lambda own: measure(np.array(own[0]), own[1]))

    def _refined(self, found: "_Crossings", index: int) -> tuple[complex, float]:
        """Newton's method, kept inside the step of the grid by bisection."""
        angle = float(found.angles[index])
        low = math.floor(angle / self._step) * self._step
        high = low + self._step
        for _ in range(_MOST_STEPS):
            value, weighted = (self._series @ np.exp(-1j * angle * self._powers)).tolist()
            offset, slope = (found.turn * value).real - found.level, (found.turn * weighted).imag
            low, high = (angle, high) if (offset < 0) == found.rising[index] else (low, angle)
            step = -offset / slope if slope else math.inf
            if abs(step) <= _SAME_ANGLE * min(angle, self._step):
                return value - 1j * step * weighted, angle + step
            angle = angle + step if low < angle + step < high else (low + high) / 2
        return value, angle


class _Crossings(NamedTuple):
    turn: complex
    level: float
    angles: Array
    values: Array
    rising: Array
    refined: dict[int, tuple[complex, float]]
