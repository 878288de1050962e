"""The limits on the signals, one end at a time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from polyopt_mcn.model.system import System
from polyopt_mcn.model.tolerances import LIMIT_TOLERANCE, limit_scale

from .signals import Signal, signal_named


@dataclass(frozen=True)
class End:
    """`sign` (signal - `value`) / `scale` may not be positive in any frame. All are in units of the reference.

    A verified design may take it up to `LIMIT_TOLERANCE`, so no proof that there is no design may rest on less.
    """

    signal: Signal
    sign: int
    value: float
    scale: float
    label: str
    """The signal's name, with "+" for the problem's upper end or "-" for its lower one."""

    @property
    def loosest(self) -> float:
        """The value that no verified design passes."""
        return self.value + self.sign * LIMIT_TOLERANCE * self.scale


@dataclass(frozen=True)
class Range:
    """Every verified design keeps the signal within `radius` of `middle`, in units of the reference."""

    signal: Signal
    middle: float
    radius: float


def limit_ends(system: System) -> Iterator[End]:
    """Every end that is not free."""
    reference = system.problem.reference
    for name, interval in system.problem.limits.intervals.items():
        signal = signal_named(name)
        for direction, mark, end in zip((1, -1), "+-", interval[::-1], strict=True):
            if math.isfinite(end):
                sign, value = direction if reference > 0 else -direction, end / reference
                scale = limit_scale(value, signal.least_peak(system))
                # Where every design passes an end, but within the tolerance, the exact limit would leave none.
                for forced in _forced_values(system, signal):
                    value = forced if 0 < sign * (forced - value) <= LIMIT_TOLERANCE * scale else value
                yield End(signal, sign, value, scale, name + mark)


def _forced_values(system: System, signal: Signal) -> Iterator[float]:
    yield signal.final_value(system.plant)
    if system.actuation.delays[0] or not signal.kernel(system.plant).coefficients[0]:
        yield signal.constant


def range_of(signal: Signal, ends: list[End]) -> Range | None:
    """What the ends on this signal, and on those that differ from it by a constant, leave it. None if not bounded."""
    related = [end for end in ends if end.signal.kernel is signal.kernel]
    shifted = [(end.sign, end.loosest - end.signal.constant + signal.constant) for end in related]
    high = min((value for sign, value in shifted if sign > 0), default=math.inf)
    low = max((value for sign, value in shifted if sign < 0), default=-math.inf)
    return Range(signal, low / 2 + high / 2, high / 2 - low / 2) if -math.inf < low < high < math.inf else None
