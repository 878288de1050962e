"""The quick proof: in doubles, with a bound on their rounding, the loop is as good as exactly deadbeat.

Let the controller's numerator be A_s d + miss, and the characteristic polynomial A_s + stray. The sum of magnitudes of
a product is at most the product of those sums, and that of 1 / A_s is at most 1 / product(1 - |pole|). So small `miss`
and `stray` make the loop stable, and keep its response near that of the ideal loop for all time.
"""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.linalg.blas import dtbsv

from .loop import CANCELLATION_TOLERANCE, TOLERANCE, Behaviour, Parts, Trace, allowed_error
from .report import Array
from .transfer import LAST_DIGIT, Ball

_ROUNDOFF = 0.501 * LAST_DIGIT
"""The relative error of one operation, with a little over for the products of such errors."""
_SHARP = TOLERANCE / 2
"""The doubt, against a signal's peak, up to which doubles give its measures. A verdict in doubt is still retried."""
_SHARP_ERROR = 0.05
"""The same for the error, against what it may have left. The cost is a sum over frames, so this is tighter."""


@dataclass(slots=True)
class _Rounded:
    """A polynomial, the sum of its coefficients' magnitudes, and a bound on that sum for its error."""

    values: Array
    size: float
    error: float

    def __mul__(self, other: "_Rounded") -> "_Rounded":
        terms = min(len(self.values), len(other.values))
        error = self.error * (other.size + other.error) + self.size * (other.error + terms * _ROUNDOFF * other.size)
        return _given(np.convolve(self.values, other.values), error)

    def plus(self, other: "_Rounded", sign: float = 1.0) -> "_Rounded":
        values = np.zeros(max(len(self.values), len(other.values)))
        values[: len(self.values)] = self.values
        values[: len(other.values)] += sign * other.values
        return _given(values, self.error + other.error + _ROUNDOFF * (self.size + other.size))

    @property
    def most(self) -> float:
        return self.size + self.error


def _given(values: Array, error: float = 0.0) -> _Rounded:
    return _Rounded(values, float(np.add.reduce(np.abs(values))), error)


def _rounded(polynomial: Ball) -> _Rounded:
    balls = polynomial.coeffs()
    values = [float(ball) for ball in balls]
    size = sum(map(abs, values))
    return _Rounded(np.array(values), size, LAST_DIGIT * size + sum(float(ball.rad()) for ball in balls))


def run_in_doubles(parts: Parts) -> Behaviour | None:
    """None where this proof does not reach, which says nothing against the design."""
    plant, poles = parts.plant, parts.plant.cancelled_poles
    num, den = (reduce(_Rounded.__mul__, map(_given, factors)) for factors in parts.factors)
    if any(factor[0] != 1 for factor in parts.factors[1]) or parts.numerator_degree > len(poles) + parts.order:
        return None
    cancelled, forward = _rounded(plant.cancelled), _rounded(parts.actuation * plant.num)
    length = min(parts.free_degree(poles), parts.order) + 1
    free = _given(
        dtbsv(len(cancelled.values) - 1, np.tile(cancelled.values, (length, 1)).T, num.values[:length], lower=1)
    )
    miss = num.plus(free * cancelled, -1)
    sensitivity = den * _rounded(plant.kept)
    output, sensing = free * forward, _rounded(parts.sensing)
    # The characteristic polynomial over A_s is 1 + excess + (miss / A_s) forward sensing.
    excess = sensitivity.plus(output * sensing).plus(_Rounded(np.ones(1), 1.0, 0.0), -1)
    leak = miss.most * math.prod(float(1 / (1 - abs(pole))) for pole in poles)
    stray = excess.most + leak * forward.most * sensing.most
    if not (stray < _SHARP and miss.most <= CANCELLATION_TOLERANCE * np.abs(num.values).max()):
        return None

    deadline = parts.deadline(poles)
    frames = parts.frames(deadline)

    def trace(pulse: _Rounded, kernel: _Rounded, reference: float = 0.0) -> Trace:
        samples = np.zeros(max(frames, len(pulse.values)))
        samples[: len(pulse.values)] = pulse.values
        samples = np.cumsum(samples)
        peak = np.abs(samples).max()
        doubt = (pulse.error + leak * kernel.most + (stray + len(pulse.values) * _ROUNDOFF) * peak) / (1 - stray)
        return Trace(samples - reference, float(samples[-1]) - reference, float(doubt))

    plant_den, reaching = _rounded(plant.den), _rounded(parts.actuation * plant.den)
    error, received = trace(output, forward, 1.0), trace(free * reaching, reaching)
    peak = float(np.abs(error.samples).max())
    is_sharp = received.doubt <= _SHARP * np.abs(received.samples).max()
    if not (is_sharp and error.doubt <= _SHARP_ERROR * allowed_error(peak)):
        return None
    command = trace(free * plant_den, plant_den).samples
    # S is 1 on average round the circle, so its rounding is relative to at least that.
    doubt = (stray + sensitivity.error) / (1 - stray)
    return Behaviour(error, received, command, deadline, True, True, (sensitivity.values, np.ones(1)), doubt)
