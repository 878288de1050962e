"""The plant as written, sampled in ball arithmetic by a matrix exponential."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from flint import acb_poly, arb, arb_mat, arb_poly, ctx, fmpq

from ..errors import InputError
from ..problem import Problem
from .modes import Modes, find_modes
from .transfer import COMPUTED, Ball, rational

MOST_BITS = 1 << 14
"""Some 5,000 digits. A plant that needs more has no design in floating point."""
_GUARD_BITS = 32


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


def ball_plant(problem: Problem, period: int | None = None, bits: int = 256) -> BallPlant:
    """The sampled plant, with the error of num below 2^-bits of its largest coefficient."""
    frame = (period or problem.period) * rational(problem.slot)
    precision = bits + _GUARD_BITS
    while precision <= MOST_BITS + bits:
        with ctx.workprec(precision):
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
    return BallPlant(num, den, stable_part, kept_part, cancelled, kept, hidden, unstable, obstacle)


def _step_response(modes: Modes, frame: Any, offset: Any) -> list[Ball]:
    """At the times offset, offset + 1, ... in frames: one sample more than there are poles."""
    poles = modes.cancelled + modes.kept
    size = len(poles) + 1
    den = _monic([pole * frame for pole in poles])
    scale = modes.gain * arb(frame) ** (len(poles) - len(modes.zeros))
    num = [c * scale for c in _monic([zero * frame for zero in modes.zeros])]
    # The state is the impulse response of 1 / (s den) and its derivatives.
    dynamics = arb_mat(size, size)
    for k in range(1, size):
        dynamics[k - 1, k] = 1
        dynamics[size - 1, k] = -den[k - 1]
    output = arb_mat(1, size, num + [0] * (size - len(num)))
    state = arb_mat(size, 1, [0] * (size - 1) + [1])
    if offset:
        state = (dynamics * offset).exp() * state
    advance, samples = dynamics.exp(), []
    for _ in range(size):
        samples.append((output * state)[0, 0])
        state = advance * state
    return samples


def _are_aliased(poles: list[Ball], frame: Any) -> bool:
    """Whether two poles differ by whole turns a frame, to rounding."""
    points = [complex(pole * frame) / (2j * math.pi) for pole in poles]
    gaps = [first - second for first in points for second in points]
    return any(gap.real > 0.5 and abs(gap - round(gap.real)) <= COMPUTED * gap.real for gap in gaps)
