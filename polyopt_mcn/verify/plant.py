"""The plant as written, sampled in ball arithmetic by a matrix exponential."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

from flint import acb_poly, arb, arb_poly, ctx, fmpq

from ..errors import InputError
from ..precision import working_precision
from ..problem import Problem
from ..problem.parts import Plant
from .modes import Modes, find_modes
from .rounded import Rounded
from .transfer import COMPUTED, Ball, rational

MOST_BITS = 1 << 14
"""Some 5,000 digits. A plant that needs more has no design in floating point."""
GUARD_BITS = 32
_PLANTS_KEPT = 32
"""A sweep or a search over schedules meets the same plant again and again."""
_TAYLOR_HALVINGS = 4
"""Each term of the series is then at most a sixteenth of the last, over its number."""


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
    frame = (period or problem.period) * rational(problem.slot)
    if plant := _sharp_plant(problem.plant, frame, problem.controller.cancel_below, bits):
        return plant
    raise InputError(f"{problem.name}: plant: it cannot be sampled in {MOST_BITS} bits; check its units and the frame")


@lru_cache(maxsize=_PLANTS_KEPT)
def _sharp_plant(written: Plant, frame: Any, cancel_below: float, bits: int) -> BallPlant | None:
    precision = bits + GUARD_BITS
    while precision <= MOST_BITS + bits:
        with working_precision(precision):
            plant = _sampled(written, frame, cancel_below)
            coefficients = plant.num.coeffs()
            if max(c.rad() for c in coefficients) < max(c.abs_lower() for c in coefficients) * arb(2) ** -bits:
                return plant
        precision *= 2
    return None


def with_poles(poles: Sequence[Ball]) -> Ball:
    """The product of (1 - p x) over poles that come in conjugate pairs."""
    return arb_poly(_monic(poles)[::-1])


def _monic(roots: Sequence[Ball]) -> list[Ball]:
    return [c.real for c in acb_poly.from_roots(roots).coeffs()]


def _sampled(written: Plant, frame: Any, cancel_below: float) -> BallPlant:
    modes, continuous = find_modes(written, frame, cancel_below), written.domain == "s"
    cancelled, kept, hidden = (
        [(pole * frame).exp() for pole in poles] if continuous else poles
        for poles in (modes.cancelled, modes.kept, modes.hidden)
    )
    stable_part, kept_part = with_poles(cancelled), with_poles(kept)
    den, degree = stable_part * kept_part, len(cancelled) + len(kept)
    frames = rational(written.delay) / frame
    if not continuous or math.isclose(float(frames), round(float(frames)), rel_tol=COMPUTED):
        frames = fmpq(round(float(frames)))
    if continuous:
        steps = arb_poly(_step_response(modes, frame, frames.ceil() - frames))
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
    num = num.left_shift(int(frames.ceil()))
    poles = list(map(complex, cancelled + kept))
    rounded = RoundedPlant(
        Rounded.from_balls(num),
        *map(Rounded.from_balls, (den, stable_part, kept_part)),
        poles[: len(cancelled)],
        poles,
        float(num(1)),
        math.prod(float(1 / (1 - abs(pole))) for pole in cancelled),
    )
    return BallPlant(num, den, stable_part, kept_part, cancelled, kept, hidden, unstable, obstacle, rounded)


def _step_response(modes: Modes, frame: Any, offset: Any) -> list[Ball]:
    """At the times offset, offset + 1, ... in frames: one sample more than there are poles.

    The companion matrix of s den acts as multiplication by s modulo that polynomial, so its exponential is a
    polynomial too. The response at time t is the highest coefficient of num exp(s t).
    """
    poles = [pole * frame for pole in modes.cancelled + modes.kept]
    modulus, fastest = arb_poly([0, *_monic(poles)]), max((abs(pole).abs_upper() for pole in poles), default=arb(0))
    state = arb_poly(_monic([zero * frame for zero in modes.zeros]))
    state *= modes.gain * arb(frame) ** (len(poles) - len(modes.zeros))
    if offset:
        state = state * _exponential(offset, modulus, fastest) % modulus
    advance, samples = _exponential(fmpq(1), modulus, fastest), []
    for _ in range(len(poles) + 1):
        samples.append(state[len(poles)])
        state = state * advance % modulus
    return samples


def _exponential(time: Any, modulus: Ball, fastest: Ball) -> Ball:
    """exp(s time) for a time up to 1, by scaling, Taylor's series and squaring."""
    # In Newton's form, the coefficients of s^k modulo the polynomial sum to at most growth^k.
    growth = 1 + 2 * fastest
    halvings = math.ceil(float(growth.log()) / math.log(2)) + _TAYLOR_HALVINGS
    series, next_term = _taylor_series(time / 2**halvings, ctx.prec)
    remainder = 2 * next_term * growth ** series.length()
    power = series % modulus + arb_poly([arb(0, remainder.abs_upper())] * modulus.degree())
    for _ in range(halvings):
        power = power * power % modulus
    return power


@lru_cache(maxsize=64)
def _taylor_series(step: Any, bits: int) -> tuple[Ball, Ball]:
    """Of exp(s step), with the first coefficient that is left out."""
    terms = [arb(1)]
    while len(terms) * _TAYLOR_HALVINGS + math.lgamma(len(terms) + 1) / math.log(2) < bits:
        terms.append(terms[-1] * step / len(terms))
    return arb_poly(terms), terms[-1] * step / len(terms)


def _are_aliased(poles: list[Ball], frame: Any) -> bool:
    """Whether two poles differ by whole turns a frame, to rounding."""
    points = [complex(pole * frame) / (2j * math.pi) for pole in poles]
    gaps = [first - second for first in points for second in points]
    return any(gap.real > 0.5 and abs(gap - round(gap.real)) <= COMPUTED * gap.real for gap in gaps)
