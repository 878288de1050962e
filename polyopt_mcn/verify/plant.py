"""The plant as written, sampled in ball arithmetic by a matrix exponential."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from flint import acb_poly, arb, arb_poly, ctx, fmpq

from ..errors import InputError
from ..precision import working_precision
from ..problem import Problem
from .modes import Modes, find_modes
from .transfer import COMPUTED, Ball, rational

MOST_BITS = 1 << 14
"""Some 5,000 digits. A plant that needs more has no design in floating point."""
_GUARD_BITS = 32
_TAYLOR_HALVINGS = 4
"""Each term of the series is then at most a sixteenth of the last, over its number."""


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
    gain: float
    """B(1), rounded."""
    pole_values: tuple[complex, ...]
    """The cancelled and then the kept poles, rounded."""


def ball_plant(problem: Problem, period: int | None = None, bits: int = 256) -> BallPlant:
    """The sampled plant, with the error of num below 2^-bits of its largest coefficient."""
    frame = (period or problem.period) * rational(problem.slot)
    precision = bits + _GUARD_BITS
    while precision <= MOST_BITS + bits:
        with working_precision(precision):
            plant = _sampled(problem, frame)
            coefficients = plant.num.coeffs()
            if max(c.rad() for c in coefficients) < max(c.abs_lower() for c in coefficients) * arb(2) ** -bits:
                return plant
        precision *= 2
    raise InputError(f"{problem.name}: plant: it cannot be sampled in {MOST_BITS} bits; check its units and the frame")


def with_poles(poles: Sequence[Ball]) -> Ball:
    """The product of (1 - p x) over poles that come in conjugate pairs."""
    return arb_poly(_monic(poles)[::-1])


def _monic(roots: Sequence[Ball]) -> list[Ball]:
    return [c.real for c in acb_poly.from_roots(roots).coeffs()]


def _sampled(problem: Problem, frame: Any) -> BallPlant:
    modes, continuous = find_modes(problem, frame), problem.plant.domain == "s"
    cancelled, kept, hidden = (
        [(pole * frame).exp() for pole in poles] if continuous else poles
        for poles in (modes.cancelled, modes.kept, modes.hidden)
    )
    stable_part, kept_part = with_poles(cancelled), with_poles(kept)
    den, degree = stable_part * kept_part, len(cancelled) + len(kept)
    frames = rational(problem.plant.delay) / frame
    if not continuous or math.isclose(float(frames), round(float(frames)), rel_tol=COMPUTED):
        frames = fmpq(round(float(frames)))
    if continuous:
        steps = arb_poly(_step_response(modes, frame, frames.ceil() - frames))
        num = (steps * arb_poly([1, -1]) * den).truncate(degree + 1)
    else:
        num = (with_poles(modes.zeros) * modes.gain).left_shift(degree - len(modes.zeros))

    unstable = modes.hides_unstable_mode and not problem.plant.minimal
    obstacle = None
    if unstable:
        obstacle = "the plant has a hidden mode that is not stable"
    elif any((zero - (0 if continuous else 1)).is_zero() for zero in modes.zeros):
        obstacle = "the plant has no steady-state gain"
    elif continuous and _are_aliased(modes.kept, frame):
        obstacle = "sampling hides one of the plant's kept modes"
    num = num.left_shift(int(frames.ceil()))
    rounded = float(num(1)), tuple(map(complex, cancelled + kept))
    return BallPlant(num, den, stable_part, kept_part, cancelled, kept, hidden, unstable, obstacle, *rounded)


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
