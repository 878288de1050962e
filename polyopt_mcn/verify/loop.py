"""The closed loop's parts, and what running it for all time can show."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..problem import Controller
from .plant import BallPlant
from .report import Array
from .transfer import Ball

TOLERANCE = 1e-6
"""On the error after the settling time, against its peak, and on each limit."""
CANCELLATION_TOLERANCE = 1e-8
"""How far the controller's numerator may be from a multiple of the cancelled poles' polynomial, relatively."""
_HIGHEST_PEAK = 1000.0
"""In steps. A higher peak of the error earns no more tolerance."""
_NO_ERROR = 1e-12
"""In steps. A plant with direct feedthrough can follow the step at once, and then the peak is rounding too."""
_INSTANT = 1e-18
"""A controller in doubles need not cancel a pole this small."""
_EXTRA_FRAMES = 20


def allowed_error(peak: float) -> float:
    """What may remain after the settling time, for an error with this peak. Both are in steps."""
    return max(TOLERANCE * min(peak, _HIGHEST_PEAK), _NO_ERROR)


@dataclass(frozen=True)
class Parts:
    """What the loop is made of. Polynomials are in the one-frame delay x, lowest power first."""

    plant: BallPlant
    controller: Controller
    actuation: Ball
    sensing: Ball
    order: int

    @cached_property
    def factors(self) -> tuple[list[Array], list[Array]]:
        """Of the controller's numerator and denominator."""
        parts = self.controller.parts
        nums, dens = ([_without_leading_zeros(factor) for factor in own] for own in (parts.num, parts.den))
        lag = sum(map(len, dens)) - len(dens) - sum(map(len, nums)) + len(nums)
        nums, dens = (
            [factor if factor[-1] else factor[: factor.nonzero()[0][-1] + 1] for factor in own] for own in (nums, dens)
        )
        # What is left of a power of z is 1.
        nums, dens = (
            [factor for factor in own if len(factor) > 1 or factor[0] != 1] or own[:1] for own in (nums, dens)
        )
        return [*nums, np.eye(1, lag + 1, lag)[0]] if lag else nums, dens

    @cached_property
    def numerator_degree(self) -> int:
        return sum(len(factor) - 1 for factor in self.factors[0])

    def free_degree(self, cancelled: list[Ball]) -> int:
        """The degree that the controller's numerator has besides these poles."""
        return max(self.numerator_degree - sum(abs(complex(pole)) > _INSTANT for pole in cancelled), 0)

    def deadline(self, cancelled: list[Ball]) -> int:
        """The frame from which a deadbeat loop of this degree has no error."""
        return self.free_degree(cancelled) + int(self.actuation.degree() + self.plant.num.degree())

    def frames(self, deadline: int) -> int:
        """How much of the response to show: past the deadline by the loop's degree, so that any echo is in sight."""
        open_den = sum(len(factor) - 1 for factor in self.factors[1]) + self.plant.den.degree()
        around = self.numerator_degree + self.actuation.degree() + self.plant.num.degree() + self.sensing.degree()
        return deadline + int(max(open_den, around)) + 1 + _EXTRA_FRAMES


def _without_leading_zeros(factor: tuple[float, ...]) -> Array:
    array = np.array(factor, dtype=float)
    return array if array[0] else array[np.flatnonzero(array)[0] :]


@dataclass(frozen=True)
class Trace:
    """A signal's answer to a step of 1."""

    samples: Array
    final: float
    doubt: float
    """The most by which it ever differs from the samples, or after them from `final`."""

    def extremes(self, start: int = 0) -> tuple[float, float]:
        """The lowest and the highest value that it is known to take or approach, from a frame on."""
        later = self.samples[start:]
        return float(later.min(initial=self.final)), float(later.max(initial=self.final))


@dataclass(frozen=True)
class Behaviour:
    """What a stable loop does."""

    error: Trace
    input: Trace
    command: Array
    deadline: int
    has_order: bool
    is_deadbeat: bool
    """Whether the cancelled poles are the loop's only ones. Any other could beat a valid bound."""
    sensitivity: tuple[Array, Array]
    """The numerator and the denominator of S."""
    sensitivity_doubt: float
    """The relative error of that S anywhere on the unit circle."""
    cancels_hidden_modes: bool = False
    """Whether it has the order only because its numerator's hidden modes do not count."""
