"""The table of signals. Formulations loop over what a problem limits and prices, and name none of them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polyopt_mcn.formulation import NotApplicableError
from polyopt_mcn.model.plant import SampledPlant
from polyopt_mcn.model.series import Array
from polyopt_mcn.model.system import System

_SPARE_FRAMES = 10
"""With the order, they make the frames over which a design can spread its input."""


class Kernel(NamedTuple):
    """A polynomial in the one-frame delay, and its value at 1, which the sum of its doubles can lose to rounding."""

    coefficients: Array
    at_one: float


@dataclass(frozen=True)
class Signal:
    """In units of the reference, it is `constant` plus the running sum of the coefficients of Q times `kernel`."""

    name: str
    """Its key under `limits` and under `objective`."""
    kernel: Callable[[SampledPlant], Kernel]
    least_peak: Callable[[System], float]
    """About the least that it reaches in any design. It sets the tolerance of a limit's end near 0."""
    constant: float = 0.0

    def final_value(self, plant: SampledPlant) -> float:
        """Where every design leaves it, in units of the reference."""
        return self.constant + self.kernel(plant).at_one / plant.gain


def _numerator(plant: SampledPlant) -> Kernel:
    return Kernel(plant.num, plant.gain)


def _least_input(system: System) -> float:
    """The steady input or, for integrators and slow poles, the one that reaches the reference in time."""
    plant = system.plant
    distances = np.abs(1 - np.concatenate([plant.cancelled_poles, plant.kept_poles]))
    return float(np.maximum(distances, 1 / (system.order + _SPARE_FRAMES)).prod() / abs(plant.gain))


OUTPUT = Signal("output", _numerator, lambda system: 1.0)
"""(tracking) is about this signal."""
ERROR = Signal("error", _numerator, lambda system: 1.0, constant=-1.0)
"""(deadbeat) is about this signal."""
MOVE = Signal(
    "move",
    lambda plant: Kernel(np.convolve(plant.den, [1.0, -1.0]), 0.0),
    lambda system: _least_input(system) / (system.order + _SPARE_FRAMES),
)
"""Loss turns this signal into noise."""

SIGNALS = (
    OUTPUT,
    ERROR,
    Signal("input", lambda plant: Kernel(plant.den, plant.den_at_one), _least_input),
    MOVE,
)


def signal_named(name: str) -> Signal:
    """The table's row. A limit or a price that has none must never be taken for another."""
    for signal in SIGNALS:
        if signal.name == name:
            return signal
    raise NotApplicableError(f"the formulations know no signal '{name}' to limit or to price")
