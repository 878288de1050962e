"""The verifier's table of signals: how each follows from the loop, and how far it may pass an end of its limit."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

from flint import fmpq

from ..problem import Problem
from .plant import BallPlant

TOLERANCE = 1e-6
"""Relative: on each end of a limit, and on the error after the settling time."""
SENSING_GAIN_TOLERANCE = fmpq(1, 10**6)
"""How far the sensing network's steady-state gain may be from 1."""
_NETWORK_FRAMES = 10
"""Stands for the frames over which a network can spread the input, so that no tolerance depends on the schedule."""

Source = Literal["error", "input"]
"""The two signals that are taken from the loop itself."""


@dataclass(frozen=True)
class Signal:
    """A signal that may have a limit or a price, for a step of 1."""

    source: Source
    scale: Callable[[BallPlant, int], float]
    """About its least peak in any design of so many frames. It sets the tolerance of an end that is nearer to 0."""
    offset: float = 0.0
    """What is added to the source."""
    is_change: bool = False
    """Whether it is the source's change from one frame to the next."""


def _step_scale(plant: BallPlant, frames: int) -> float:
    return 1.0


def _input_scale(plant: BallPlant, frames: int) -> float:
    """The steady input; or where poles are slow against the frames, the input that reaches the step within them."""
    if plant.obstacle or not plant.rounded.gain:
        return 0.0
    distances = (max(abs(1 - pole), 1 / frames) for pole in plant.rounded.poles)
    scale = math.prod(distances, start=1 / abs(plant.rounded.gain))
    return scale if math.isfinite(scale) else 0.0


def _move_scale(plant: BallPlant, frames: int) -> float:
    return _input_scale(plant, frames) / frames


SIGNALS = {
    "input": Signal("input", _input_scale),
    "output": Signal("error", _step_scale, offset=1.0),
    "error": Signal("error", _step_scale),
    "move": Signal("input", _move_scale, is_change=True),
}


def unknown_demands(problem: Problem) -> Iterator[str]:
    """A sentence for each limit or price of the problem that has no row in the table."""
    for kind, names in (("limit", problem.limits.intervals), ("objective", problem.objective.prices)):
        yield from (f"the verifier does not know the {kind} '{name}'" for name in names if name not in SIGNALS)


def tolerated_intervals(problem: Problem, plant: BallPlant) -> dict[str, tuple[float, float]]:
    """The lowest and the highest value that a verified design may give each limited signal. A free end is infinite."""
    tolerated = {}
    for name, (low, high) in problem.limits.intervals.items():
        scale = abs(problem.reference) * SIGNALS[name].scale(plant, problem.controller.order + _NETWORK_FRAMES)
        tolerated[name] = low - TOLERANCE * max(abs(low), scale), high + TOLERANCE * max(abs(high), scale)
    return tolerated
