"""The plant as written, sampled in ball arithmetic by a matrix exponential."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

from flint import acb_poly, arb, arb_poly

from ..errors import InputError
from ..precision import working_precision
from ..problem import Problem
from ..problem.parts import Plant
from .hold import step_response
from .modes import find_modes
from .rounded import ONE, Rounded
from .transfer import COMPUTED, Ball, rational

MOST_BITS = 1 << 14
"""Some 5,000 digits. A plant that needs more has no design in floating point."""
GUARD_BITS = 32
_PLANTS_KEPT = 32
"""A sweep or a search over schedules meets the same plant again and again."""
_BITS_PER_POLE, _MOST_LOST_BITS = 10, 384
"""About what a continuous plant's sampling loses. Where it loses more, it is done again in twice the bits."""


class RoundedPlant(NamedTuple):
    """The fields of `BallPlant` in doubles."""

    num: Rounded
    den: Rounded
    cancelled: Rounded
    kept: Rounded
    cancelled_poles: list[complex]
    poles: list[complex]
    """The cancelled ones, and then the kept ones."""
    gain: float
    """B(1)."""
    cancelled_gain: float
    """A bound on the sum of the magnitudes of the series 1 / A_s."""


@dataclass(frozen=True)
class BallPlant:
    """P = num / den in lowest terms. Polynomials are in the one-frame delay x, and den(0) = 1."""

    num: Ball
    """B, dead time included."""
    den: Ball
    """A."""
    cancelled: Ball
    """A_s, the factor of A that the controller cancels."""
    kept: Ball
    """A_u, the rest of A."""
    cancelled_poles: list[Ball]
    """In z, like all poles here."""
    kept_poles: list[Ball]
    hidden_poles: list[Ball]
    """The stable modes that were dropped."""
    hides_unstable_mode: bool
    """Whether no loop round this plant is internally stable."""
    obstacle: str | None
    """Why no controller can make this plant follow a step, if none can."""
    rounded: RoundedPlant


def ball_plant(problem: Problem, period: int | None = None, bits: int = 256) -> BallPlant:
    """The sampled plant, with the error of num below 2^-bits of its largest coefficient."""
    cancel_below = problem.controller.cancel_below
    if plant := _sharp_plant(problem.plant, problem.slot, period or problem.period, cancel_below, bits):
        return plant
    raise InputError(f"{problem.name}: plant: it cannot be sampled in {MOST_BITS} bits; check its units and the frame")


@lru_cache(maxsize=_PLANTS_KEPT)
def _sharp_plant(written: Plant, slot: float, period: int, cancel_below: float, bits: int) -> BallPlant | None:
    frame = period * rational(slot)
    precision = bits + GUARD_BITS + min(_BITS_PER_POLE * len(written.den), _MOST_LOST_BITS) * (written.domain == "s")
    while precision <= MOST_BITS + bits:
        with working_precision(precision):
            plant = _sampled(written, frame, cancel_below)
            coefficients = plant.num.coeffs()
            if max(map(arb.rad, coefficients)) * (1 << bits) < max(map(arb.abs_lower, coefficients)):
                return plant
        precision *= 2
    return None


def with_poles(poles: Sequence[Ball]) -> Ball:
    """The product of (1 - p x) over poles that come in conjugate pairs."""
    return arb_poly([coefficient.real for coefficient in reversed(acb_poly.from_roots(poles).coeffs())])


def _sampled(written: Plant, frame: Any, cancel_below: float) -> BallPlant:
    modes, continuous = find_modes(written, frame, cancel_below), written.domain == "s"
    cancelled, kept, hidden = (
        [(pole * frame).exp() for pole in poles] if continuous else poles
        for poles in (modes.cancelled, modes.kept, modes.hidden)
    )
    stable_part, kept_part = with_poles(cancelled), with_poles(kept)
    den, degree = stable_part * kept_part, len(cancelled) + len(kept)
    lag, offset = _dead_time(written, frame)
    if continuous:
        zeros, poles = ([root * frame for root in roots] for roots in (modes.zeros, modes.cancelled + modes.kept))
        steps = arb_poly(step_response(zeros, poles, offset))
        steps *= modes.gain * arb(frame) ** (degree - len(zeros))
        num = (steps * arb_poly([1, -1]) * den).truncate(degree + 1)
    else:
        num = (with_poles(modes.zeros) * modes.gain).left_shift(degree - len(modes.zeros))

    unstable = modes.hides_unstable_mode and not written.minimal
    obstacle = None
    if unstable:
        obstacle = "the plant has a hidden mode that is not stable"
    elif any((zero - (0 if continuous else 1)).is_zero() for zero in modes.zeros):
        obstacle = "the plant has no steady-state gain"
    elif continuous and _are_aliased(modes.kept, frame):
        obstacle = "sampling hides one of the plant's kept modes"
    num = num.left_shift(lag)
    values = list(map(complex, cancelled + kept))
    rounded_den = Rounded.from_balls(den)
    rounded = RoundedPlant(
        Rounded.from_balls(num),
        rounded_den,
        _rounded_factor(stable_part, degree, len(cancelled), rounded_den),
        _rounded_factor(kept_part, degree, len(kept), rounded_den),
        values[: len(cancelled)],
        values,
        float(num(1)),
        math.prod(float(1 / (1 - abs(pole))) for pole in cancelled),
    )
    return BallPlant(num, den, stable_part, kept_part, cancelled, kept, hidden, unstable, obstacle, rounded)


def _rounded_factor(factor: Ball, all_poles: int, its_poles: int, rounded_den: Rounded) -> Rounded:
    return ONE if not its_poles else rounded_den if its_poles == all_poles else Rounded.from_balls(factor)


def _dead_time(written: Plant, frame: Any) -> tuple[int, Any]:
    """In whole frames, rounded up, and the fraction of a frame that the rounding has added."""
    if not written.delay:
        return 0, 0
    frames = rational(written.delay) / frame
    if written.domain == "z" or math.isclose(float(frames), round(float(frames)), rel_tol=COMPUTED):
        return round(float(frames)), 0
    return int(frames.ceil()), frames.ceil() - frames


def _are_aliased(poles: list[Ball], frame: Any) -> bool:
    """Whether two poles differ by whole turns a frame, to rounding."""
    points = [complex(pole * frame) / (2j * math.pi) for pole in poles]
    gaps = [first - second for first in points for second in points]
    return any(gap.real > 0.5 and abs(gap - round(gap.real)) <= COMPUTED * gap.real for gap in gaps)
