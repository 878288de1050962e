"""The closed loop's parts, and what running it for all time can show."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..problem.design import Factors
from .plant import BallPlant
from .playback import Playback
from .report import Array
from .signals import TOLERANCE, Signal, Source

CANCELLATION_TOLERANCE = 1e-8
"""How far the controller's numerator may be from a multiple of the cancelled poles' polynomial, relatively."""
_HIGHEST_PEAK = 1000.0
"""In steps. A higher peak of the error earns no more tolerance."""
_NO_ERROR = 1e-12
"""In steps. A plant with direct feedthrough can follow the step at once, and then the peak is rounding too."""
_INSTANT = 1e-18
"""A controller in doubles need not cancel a pole this small."""
_EXTRA_FRAMES = 20

Polynomial = tuple[float, ...]


def allowed_error(peak: float) -> float:
    """What may remain after the settling time, for an error with this peak. Both are in steps."""
    return max(TOLERANCE * min(peak, _HIGHEST_PEAK), _NO_ERROR)


class Parts:
    """What the loop is made of. Polynomials are in the one-frame delay x, lowest power first."""

    def __init__(self, plant: BallPlant, controller: Factors, networks: Iterable[Playback], order: int) -> None:
        self.plant, self.order = plant, order
        self.actuation, self.sensing = networks
        (self.num_factors, num_power), (self.den_factors, den_power) = map(_in_delay, (controller.num, controller.den))
        if lag := den_power - num_power:
            self.num_factors.append((0.0,) * lag + (1.0,))
        self.num_degree = sum(map(len, self.num_factors)) - len(self.num_factors)
        self.den_degree = sum(map(len, self.den_factors)) - len(self.den_factors)

    def free_degree(self, cancelled: Iterable[complex]) -> int:
        """The degree that the controller's numerator has besides these poles."""
        return max(self.num_degree - sum(abs(pole) > _INSTANT for pole in cancelled), 0)

    def deadline(self, cancelled: Iterable[complex]) -> int:
        """The frame from which a deadbeat loop of this degree has no error."""
        return self.free_degree(cancelled) + int(self.actuation.taps.degree() + self.plant.num.degree())

    def frames(self, deadline: int) -> int:
        """How much of the response to show: past the deadline by the loop's degree, so that any echo is in sight."""
        around = self.num_degree + self.actuation.taps.degree() + self.plant.num.degree() + self.sensing.taps.degree()
        return deadline + int(max(self.den_degree + self.plant.den.degree(), around)) + 1 + _EXTRA_FRAMES


def _in_delay(factors: Sequence[Polynomial]) -> tuple[list[Polynomial], int]:
    """Factors in falling powers of z as factors in x, and the power of z that this takes out of their product."""
    shortened, power = [], 0
    for factor in factors:
        start, end = 0, len(factor)
        while not factor[start]:
            start += 1
        while not factor[end - 1]:
            end -= 1
        power += len(factor) - 1 - start
        if end - start > 1 or factor[start] != 1:
            shortened.append(tuple(factor[start:end]))
    return shortened or [(1.0,)], power


class Trace(NamedTuple):
    """A signal's answer to a step of 1."""

    samples: Array
    final: float
    doubt: float
    """The most by which it ever differs from the samples, or after them from `final`."""

    def extremes(self, start: int = 0) -> tuple[float, float]:
        """The lowest and the highest value that it is known to take or approach, from a frame on."""
        later = self.samples[start:]
        return float(np.minimum.reduce(later, initial=self.final)), float(np.maximum.reduce(later, initial=self.final))

    def of(self, signal: Signal) -> "Trace":
        """The trace of a signal that has this one as its source."""
        if signal.is_change:
            levels = np.concatenate([(0.0,), self.samples, (self.final,)])
            return Trace(levels[1:] - levels[:-1], 0.0, 2 * self.doubt)
        return Trace(self.samples + signal.offset, self.final + signal.offset, self.doubt) if signal.offset else self


class Deadbeat(NamedTuple):
    """A deadbeat loop's controller in doubles: the cancelled poles' polynomial times `free`, over `den`."""

    free: Array
    den: Array
    cancelled: Sequence[complex]


@dataclass(slots=True)
class Behaviour:
    """What a stable loop does."""

    traces: dict[Source, Trace]
    command: Array
    """The changes, from frame to frame, of what the controller sends."""
    deadline: int
    frames: int
    """How much of the response to show."""
    has_order: bool
    deadbeat: Deadbeat | None
    """None if the loop has poles besides the cancelled ones. Any other could beat a valid bound."""
    sensitivity: tuple[Array, Array | None]
    """The numerator of S, and its denominator if it has one."""
    sensitivity_doubt: float
    """The relative error of that S anywhere on the unit circle."""
    cancels_hidden_modes: bool = False
    """Whether it has the order only because its numerator's hidden modes do not count."""

    def trace(self, signal: Signal) -> Trace:
        """A signal's answer to a step of 1."""
        return self.traces[signal.source].of(signal)
