"""A deadbeat loop's stability margins, from its sensitivity S, which is a polynomial in the one-frame delay."""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .frequency import POINTS_PER_DEGREE, on_grid
from .report import Array

_RIVAL = 0.05
"""Straight lines between grid points misjudge a margin by less than this fraction, so closer rivals are refined."""
_MOST_RIVALS = 8
_MOST_BENDS = 32
"""So many of the places where S turns back nearest to a line are looked at closely."""
_MOST_STEPS, _BEND_STEPS = 60, 3
_SAME_ANGLE = 1e-4
"""Newton's method squares the error, so a relative step this small is the last."""
_NO_GAIN = 1e-9
"""Where S or 1 - S is this small against the peak, the loop's gain is infinite or 0 and its phase is rounding."""
_TIE = 1e-7
"""Where a margin is the same both ways to this much, it is given as a lag, or a rise in gain, whatever the rounding."""
_ON_LINE = 1e-13
"""S lies on a line if it is this near to it, against its peak."""


@dataclass(slots=True)
class _Crossing:
    """An angle at which S meets a line, and S there."""

    angle: float
    value: complex
    bracket: tuple[float, float, bool] | None = None
    """Until it is refined: the angles between which it lies, and whether S rises through the line."""


def stability_margins(coefficients: Array, frame: float) -> tuple[float | None, float | None, float | None]:
    """Gain, phase and delay margin. The loop's gain 1 / S - 1 is real where S is, and of size 1 at Re S = 1/2."""
    grid = on_grid(coefficients, POINTS_PER_DEGREE)
    peak = float(np.abs(grid[1]).max())

    def gain_factor(crossing: _Crossing) -> float:
        real = crossing.value.real
        return math.inf if -_NO_GAIN * peak <= real <= 1 + _NO_GAIN * peak else real / (real - 1)

    def lag(crossing: _Crossing) -> float:
        return cmath.phase(1 - 1 / crossing.value)

    def delay(crossing: _Crossing) -> float:
        return lag(crossing) % math.tau / crossing.angle

    real, unit = _Line(coefficients, grid, -1j, 0.0, peak), _Line(coefficients, grid, 1, 0.5, peak)
    by_gain = real.least(lambda crossing: abs(math.log(gain_factor(crossing)) - _TIE))
    by_phase, by_delay = unit.least(lambda crossing: abs(lag(crossing) - _TIE)), unit.least(delay)
    return (
        gain_factor(by_gain) if by_gain else None,
        math.degrees(lag(by_phase)) if by_phase else None,
        delay(by_delay) * frame if by_delay else None,
    )


class _Line:
    """The places where Re(turn S) meets a level: on a point of the grid, between two, or only by touching it."""

    def __init__(
        self, coefficients: Array, grid: tuple[float, Array, Array], turn: complex, level: float, peak: float
    ) -> None:
        self._powers, self._turn, self._level = np.arange(len(coefficients)), turn, level
        self._series = coefficients * self._powers ** np.arange(3.0)[:, None]
        self._step, values, weighted = grid
        angles = np.arange(len(values)) * self._step
        places, bends, at_bends = self._bends((turn * values).real - level, (turn * weighted).imag * self._step)
        angles, values = np.insert(angles, places, bends), np.insert(values, places, at_bends)
        offsets = (turn * values).real - level
        signs = np.sign(offsets) * (np.abs(offsets) > _ON_LINE * peak)
        # At the angle 0, S is 0 and the loop's gain infinite.
        on_line = (signs[1:] == 0).nonzero()[0] + 1
        self._crossings = list(map(_Crossing, angles[on_line].tolist(), values[on_line].tolist()))
        cells = (signs[:-1] * signs[1:] < 0).nonzero()[0]
        ends = np.array([cells, cells + 1])
        for low, high, left, right, before, after in zip(
            *angles[ends].tolist(), *values[ends].tolist(), *offsets[ends].tolist(), strict=True
        ):
            part = before / (before - after)
            crossing = _Crossing(low + part * (high - low), left + part * (right - left), (low, high, before < 0))
            self._crossings.append(crossing)

    def _at(self, angle: float) -> list[complex]:
        """S, and its sums weighted by the power and by the power's square."""
        sums: list[complex] = (self._series @ np.exp(-1j * angle * self._powers)).tolist()
        return sums

    def _bends(self, offsets: Array, slopes: Array) -> tuple[Array, list[float], list[complex]]:
        """Where S turns back within a step of the grid, so near the line that it may have met it unseen."""
        nearness = np.minimum(np.abs(offsets[:-1]), np.abs(offsets[1:]))
        turns = (slopes[:-1] * slopes[1:] < 0) & (nearness < np.abs(np.diff(slopes)))
        cells = (turns & (offsets[:-1] * offsets[1:] >= 0)).nonzero()[0]
        cells = np.sort(cells[np.argsort(nearness[cells])[:_MOST_BENDS]])
        angles = []
        for cell in cells.tolist():
            angle = (cell + float(slopes[cell] / (slopes[cell] - slopes[cell + 1]))) * self._step
            for _ in range(_BEND_STEPS):
                _, once, twice = self._at(angle)
                angle += (self._turn * once).imag / ((self._turn * twice).real or math.inf)
                angle = min(max(angle, cell * self._step), (cell + 1) * self._step)
            angles.append(angle)
        return cells + 1, angles, [self._at(angle)[0] for angle in angles]

    def least(self, measure: Callable[[_Crossing], float]) -> _Crossing | None:
        """The crossing with the least measure, if any has a finite one."""
        crossings = self._crossings
        ranked = sorted(zip(map(measure, crossings), range(len(crossings)), strict=True))[:_MOST_RIVALS]
        rivals = [crossings[index] for rough, index in ranked if rough <= ranked[0][0] * (1 + _RIVAL) < math.inf]
        for crossing in rivals:
            self._refine(crossing)
        return min((crossing for crossing in rivals if measure(crossing) < math.inf), key=measure, default=None)

    def _refine(self, crossing: _Crossing) -> None:
        """Newton's method, kept inside the bracket by bisection."""
        if crossing.bracket is None:
            return
        (low, high, rising), crossing.bracket = crossing.bracket, None
        width = high - low
        for _ in range(_MOST_STEPS):
            angle = crossing.angle
            crossing.value, weighted, _ = self._at(angle)
            offset, slope = (self._turn * crossing.value).real - self._level, (self._turn * weighted).imag
            low, high = (angle, high) if (offset < 0) == rising else (low, angle)
            step = -offset / slope if slope else math.inf
            if abs(step) <= _SAME_ANGLE * min(angle, width):
                crossing.angle, crossing.value = angle + step, crossing.value - 1j * step * weighted
                return
            crossing.angle = angle + step if low < angle + step < high else (low + high) / 2
