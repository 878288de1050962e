"""The sampled plant that formulations work with: doubles, each rounded once from the plant as written."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from flint import arb
from numpy.typing import NDArray

from ..errors import InputError
from ..precision import working_precision
from ..problem import Problem
from ..problem.parts import Plant
from .cascade import Section
from .exact_plant import WORKED_OUT, ExactPlant, exact
from .reduction import Reduction
from .sampling import from_poles, held_numerator
from .series import Array

Roots = NDArray[np.complex128]

_BITS = (160, 512, 2048, 8192)
_BITS_PER_POLE = 5
"""Sampling a continuous plant loses at least about so many, so a precision below that is not tried."""
_PLANTS_KEPT = 32
"""A sweep or a search over schedules meets the same plant again and again."""
_ACCURACY = 2.0**-60
"""Each coefficient's error, against itself or B(1), before it is rounded to the 53 bits of a double."""
_NO_POLE = 1e-20
"""A cancelled pole smaller than this, such as that of a very fast mode, is left out of the controller."""


@dataclass(frozen=True)
class SampledPlant:
    """P = B(x) / A(x) in lowest terms and in the one-frame delay x, lowest power first, with A(0) = 1."""

    num: Array
    """B, dead time included."""
    den: Array
    """A. Where poles crowd, these doubles are another plant: for poles and for A(1), use the other fields."""
    cancelled: Array
    """A_s, the factor of A that the controller cancels."""
    kept: Array
    """A_u, the rest of A."""
    cancelled_poles: Roots
    """In z, as the kept ones are."""
    kept_poles: Roots
    obstacle: str | None
    """Why no controller can make this plant follow a step, if none can."""
    gain: float
    """B(1), free of the cancellation in the sum of `num`."""
    den_at_one: float
    """A(1), free of the cancellation in the sum of `den`."""
    cancelled_factors: tuple[Array, ...]
    """A_s as a factor for each real pole or complex pair."""
    kept_factors: tuple[Array, ...]
    """A_u as a factor for each real pole or complex pair."""
    warnings: tuple[str, ...]

    @property
    def lag(self) -> int:
        """The frames before the plant's output answers its input."""
        return int((self.num != 0).argmax())

    @property
    def sections(self) -> list[Section]:
        """Filters in series that make up the plant and keep its poles' accuracy. The first holds B."""
        first, *others = (*self.cancelled_factors, *self.kept_factors) or [np.ones(1)]
        return [(self.num, first)] + [(np.ones(1), factor) for factor in others]


def sample_plant(problem: Problem, period: int | None = None) -> SampledPlant:
    """The plant as the controller sees it, once a frame behind a zero-order hold. Its arrays are read-only."""
    try:
        return _sampled_plant(problem.plant, problem.slot, period or problem.period, problem.controller.cancel_below)
    except _OutOfRangeError:
        raise InputError(
            f"{problem.name}: plant: sampled once a frame, its coefficients leave the range of floating point; "
            "check their units, or shorten the frame"
        ) from None


class _OutOfRangeError(Exception):
    """Doubles cannot hold the sampled plant."""


@lru_cache(maxsize=_PLANTS_KEPT)
def _sampled_plant(plant: Plant, slot: float, period: int, cancel_below: float) -> SampledPlant:
    frame, least_bits = exact(slot) * period, _BITS_PER_POLE * len(plant.den) * (plant.domain == "s")
    for bits in _BITS:
        if bits > least_bits:
            with working_precision(bits), np.errstate(all="ignore"):
                if sampled := _sample(plant, frame, cancel_below):
                    return sampled
    raise _OutOfRangeError


def _sample(plant: Plant, frame: Any, cancel_below: float) -> SampledPlant | None:
    """The sampled plant, or None if the working precision is too low."""
    written, minimal = ExactPlant(plant), bool(plant.minimal)
    reduced = Reduction(written, frame, cancel_below)
    cancelled, kept = (
        [(pole.ball * frame).exp() if written.continuous else pole.ball for pole in poles]
        for poles in (reduced.cancelled, reduced.kept)
    )
    stable_part, kept_part = from_poles(cancelled), from_poles(kept)
    den = stable_part * kept_part
    den_doubles = _doubles(den)
    frames = exact(plant.delay) / frame
    lag = int(frames.round()) if plant.delay else 0
    if not written.continuous:
        num = from_poles([zero.ball for zero in reduced.zeros]).left_shift(len(reduced.poles) - len(reduced.zeros))
    elif math.isclose(float(frames), lag, rel_tol=WORKED_OUT):
        num = held_numerator(reduced.zeros, reduced.poles, frame, 0, den)
    else:
        lag = int(frames.ceil())
        num = held_numerator(reduced.zeros, reduced.poles, frame, lag - frames, den)
    num *= arb(written.gain)
    obstacle, gain, coefficients = reduced.obstacle(minimal=minimal), num(1), num.coeffs()
    first = next(coefficient for coefficient in coefficients if not coefficient.is_zero())
    size = first.abs_lower() if obstacle else min(first.abs_lower(), gain.abs_lower())
    if not gain.rad() < _ACCURACY * size:
        return None
    if not float(size) > 0:
        raise _OutOfRangeError
    return SampledPlant(
        num=_doubles(num, lag),
        den=den_doubles,
        cancelled=_doubles(stable_part) if kept else den_doubles,
        kept=_doubles(kept_part),
        cancelled_poles=_frozen(list(map(complex, cancelled)), complex),
        kept_poles=_frozen(list(map(complex, kept)), complex),
        obstacle=obstacle,
        gain=_double(gain),
        den_at_one=math.prod(complex(1 - pole) for pole in cancelled + kept).real,
        cancelled_factors=_factors([pole for pole in cancelled if abs(pole) > _NO_POLE]),
        kept_factors=_factors(kept),
        warnings=tuple(reduced.warnings(minimal=minimal)),
    )


def _factors(poles: list[Any]) -> tuple[Array, ...]:
    real = [_frozen([1, -float(pole.real)]) for pole in poles if pole.imag.contains(0)]
    pairs = [_frozen([1, -2 * float(pole.real), float(abs(pole) ** 2)]) for pole in poles if pole.imag > 0]
    return (*real, *pairs)


def _double(ball: Any) -> float:
    return 0.0 if ball.contains(0) else float(ball)


def _doubles(polynomial: Any, lag: int = 0) -> Array:
    """The coefficients, without trailing zeros, after `lag` leading ones."""
    values = list(map(_double, polynomial.coeffs()))
    if not all(map(math.isfinite, values)):
        raise _OutOfRangeError
    while len(values) > 1 and not values[-1]:
        values.pop()
    return _frozen([0.0] * lag + values)


def _frozen(values: list[Any], kind: type = float) -> Array:
    """An array that every problem with this plant can share."""
    array: Array = np.array(values, dtype=kind)
    array.setflags(write=False)
    return array
