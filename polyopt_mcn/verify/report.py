"""What the verifier reports."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .deferred import Deferring, deferring

Array = NDArray[Any]


@deferring
@dataclass(frozen=True)
class Measures(Deferring):
    """What the simulation of a design showed. A figure that no status needs is worked out on first use."""

    cost: float
    """That of the problem's objective: J, the sum of the squared errors, unless `objective` adds to it."""
    error_norm: float
    """The square root of J, without loss."""
    peak_input: float
    peak_output: float
    peak_error: float
    settling_time: int
    """In frames: the output does not change after this one."""
    sensitivity_peak: float
    """The largest |1 / (1 + loop gain)| over frequency. Its inverse is the loop's distance from instability."""
    taps: dict[str, list[float]]
    """For each network, the tap at every delay from 0 on."""
    rates: dict[str, dict[str, float | None]]
    """For each network with a quantizer, the bit/s of each rated item; None where the formula has no value."""
    gain_margin: float | None = None
    """The factor nearest to 1, up or down, by which the loop's gain must change to make it unstable."""
    phase_margin: float | None = None
    """In degrees: the smallest phase lag that makes the loop unstable, or if negative, phase lead."""
    delay_margin: float | None = None
    """In seconds: the shortest added delay that makes the loop unstable."""
    peak_move: float | None = None
    """The input's largest change from one frame to the next."""
    mean_square_stable: bool | None = None
    """Whether the loop is stable in the mean square under the links' delivery ratios; None where none is known."""
    expected_cost: float | None = None
    """The cost to expect under those ratios; None where none is known, or where it is infinite."""
    load_peak: float | None = None
    """The largest error after a unit step at the plant's input."""
    load_energy: float | None = None
    """The sum of the squared errors after that step."""
    noise_gain: float | None = None
    """The plant's input, in root mean square, for sensor noise that is white with a variance of 1."""


@dataclass(frozen=True, eq=False)
class StepResponse:
    """The loop's answer to the reference step, one sample a frame."""

    time: Array
    """In seconds."""
    output: Array
    input: Array
    """What the plant receives."""
    error: Array
    command: Array
    """What the controller sends into the actuation network."""

    @property
    def move(self) -> Array:
        """The input's change at each frame, from 0 before the step."""
        return np.diff(self.input, prepend=0.0)


@deferring
@dataclass(frozen=True)
class Verification(Deferring):
    """The verdict on a design. It is true when the design passes."""

    failures: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    stable: bool | None = None
    """Internal stability; None where the design was too malformed to simulate."""
    measures: Measures | None = None
    """None where the loop is malformed or unstable."""
    response: StepResponse | None = field(default=None, repr=False, compare=False)

    @property
    def ok(self) -> bool:
        """Whether the design passed every check."""
        return not self.failures

    @property
    def cost(self) -> float | None:
        """The measured cost, of the problem's objective."""
        return self.measures.cost if self.measures else None

    def __bool__(self) -> bool:
        return self.ok
