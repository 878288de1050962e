"""The closed loop, run as a filter. Nothing is cancelled, so a hidden mode stays in sight."""

import numpy as np

from ..model.plant import SampledPlant
from ..model.series import Array, divide, padded, trimmed
from ..problem import Controller
from .report import StepResponse

TOLERANCE = 1e-6
_CANCELLATION_TOLERANCE = 1e-8
_ROUNDING = 1e-14


class ClosedLoop:
    """Controller, played networks and plant, as polynomials in the one-frame delay."""

    def __init__(self, plant: SampledPlant, controller: Controller, actuation: Array, sensing: Array) -> None:
        num, den = (trimmed(np.array(part[::-1], dtype=float))[::-1] for part in (controller.num, controller.den))
        self.plant, self.actuation = plant, actuation
        self.num = trimmed(np.concatenate([np.zeros(len(den) - len(num)), num])) / den[0]
        self.forward = np.convolve(actuation, plant.num)
        self.open_den = np.convolve(trimmed(den) / den[0], plant.den)
        open_num = np.convolve(self.num, np.convolve(self.forward, sensing))
        length = max(len(open_num), len(self.open_den))
        self.characteristic = padded(self.open_den, length) + padded(open_num, length)
        self.stray = self.characteristic - padded(plant.cancelled, length)
        """What the characteristic polynomial holds besides the cancelled poles."""
        self.numerator_degree = max(len(self.num) - len(plant.cancelled), 0)

    def is_stable(self) -> bool:
        """Whether every pole of the loop lies inside the unit circle."""
        # Rouche's theorem settles nearly every deadbeat loop without roots of a high degree.
        if np.abs(self.stray).sum() < np.prod(1 - np.abs(self.plant.cancelled_poles)):
            return True
        rest = self.characteristic / self.characteristic[0]
        while len(rest) > 1:
            reflection = rest[-1]
            if not abs(reflection) < 1 - 1e-12:
                return False
            rest = (rest[:-1] - reflection * rest[:0:-1]) / (1 - reflection**2)
        return True

    def is_deadbeat(self) -> bool:
        """Whether the cancelled poles are the loop's only ones. Any other could beat a valid bound."""
        allowed = TOLERANCE * np.abs(self.plant.cancelled).max() + _ROUNDING * np.abs(self.open_den).max()
        return bool(np.abs(self.stray).max() <= allowed)

    def has_order(self, order: int) -> bool:
        """Whether the controller's numerator is the cancelled poles times a polynomial of at most this degree."""
        if len(self.num) - 1 > len(self.plant.cancelled_poles) + order:
            return False
        free_part = divide(padded(self.num, order + 1), self.plant.cancelled)
        rebuilt = np.convolve(free_part, self.plant.cancelled)
        length = max(len(rebuilt), len(self.num))
        size = np.abs(free_part).max() * np.abs(self.plant.cancelled).max()
        return bool(np.abs(padded(rebuilt, length) - padded(self.num, length)).max() <= _CANCELLATION_TOLERANCE * size)

    @property
    def deadline(self) -> int:
        """The frame from which a deadbeat loop of this degree has no error."""
        return self.numerator_degree + len(self.forward) - 1

    def steady_gain(self) -> float:
        """The final output for a step of 1."""
        return float(self.num.sum() * self.forward.sum() / self.characteristic.sum())

    def step_response(self, reference: float, frame: float) -> StepResponse:
        """Run well past the deadline, so that a late echo of any coefficient shows."""
        frames = self.deadline + len(self.characteristic) + 20
        state = divide(reference * np.cumsum(padded(self.num, frames)), self.characteristic)
        output = np.convolve(state, self.forward)[:frames]
        command = np.convolve(state, self.plant.den)[:frames]
        received = np.convolve(command, self.actuation)[:frames]
        return StepResponse(np.arange(frames) * frame, output, received, output - reference, command)

    def sensitivity_peak(self) -> float:
        """The largest magnitude of the sensitivity function, on a grid far finer than its degree."""
        points = max(1024, 1 << (16 * len(self.characteristic)).bit_length())
        return float(np.abs(np.fft.rfft(self.open_den, points) / np.fft.rfft(self.characteristic, points)).max())
