"""The loop run in ball arithmetic, with the digits that its poles need, and bounded beyond the frames that are run."""

import math
from collections.abc import Callable

import numpy as np
from flint import acb_poly, arb, arb_poly

from ..deadline import check_time
from ..precision import working_precision
from .decay import Decay, expansion, size_of, upper
from .limits import SignalLimits
from .loop import CANCELLATION_TOLERANCE, Behaviour, Deadbeat, Parts, Trace, allowed_error
from .plant import MOST_BITS, BallPlant, with_poles
from .report import Array
from .signals import TOLERANCE, Source
from .transfer import Ball

_SPARE_BITS = 128
_NEGLIGIBLE = 1e-9
"""A relative doubt that no tolerance notices."""
_MOST_STRAY = 0.5
"""The loop is stable while its characteristic polynomial over A_s is within 1 of 1. This leaves room for the bounds."""
_MOST_FRAMES = 1 << 15
"""A slow tail is followed this far. Beyond, the bound on it must do."""
_MOST_PRECISE_DEGREE = 200
"""The Schur-Cohn test takes the square of the degree, so a failed design of higher degree is tested in doubles."""


def bits_needed(plant: BallPlant) -> int:
    """Dividing by A_s loses the bits of its gain, bounding what is left loses them again, and so does the energy."""
    with working_precision(2 * _SPARE_BITS):
        lost = sum(-float((1 - abs(pole)).log()) for pole in plant.cancelled_poles) / math.log(2)
        lost += sum(max(float(abs(pole).log()), 0) for pole in plant.kept_poles) / math.log(2)
    return min(64 * math.ceil((_SPARE_BITS + 4 * lost + 8 * int(plant.den.degree())) / 64), MOST_BITS)


def run_in_balls(parts: Parts, limits: SignalLimits) -> Behaviour | None:
    """The loop's behaviour, at the working precision. None if the loop is unstable."""
    loop, plant = _Loop(parts), parts.plant
    if loop.stray == math.inf and not _is_stable(loop.characteristic):
        return None
    poles = [complex(pole) for pole in loop.decay.poles]
    deadline = parts.deadline(poles)
    frames = parts.frames(deadline)

    def decides_limits(source: Source, trace: Trace) -> bool:
        return loop.stray == math.inf or not any(failure.is_in_doubt for failure in limits.failures({source: trace}))

    def settles(error: Trace) -> bool:
        low, high = error.extremes(deadline)
        left, allowed = max(-low, high), allowed_error(float(np.abs(error.samples).max()))
        return left > allowed or (left + error.doubt <= allowed and decides_limits("error", error))

    def is_sharp(received: Trace) -> bool:
        has_digits = loop.stray == math.inf or received.doubt <= TOLERANCE / 10 * float(np.abs(received.samples).max())
        return has_digits and decides_limits("input", received)

    error = loop.follow(loop.forward - loop.characteristic, frames, settles)
    drive = loop.num * plant.den
    received = loop.follow(drive * parts.actuation.taps, frames, is_sharp)
    # A design may have been made for the plant with its hidden modes still in.
    has_order = loop.has_order(loop.decay.poles)
    unreduced = not has_order and loop.has_order(loop.decay.poles + plant.hidden_poles)
    free = expansion(loop.num, loop.decay.polynomial, parts.free_degree(poles) + 1)
    sensitivity, doubt = loop.sensitivity()
    return Behaviour(
        traces={"error": error, "input": received},
        command=_doubles(expansion(drive, loop.characteristic, frames), frames),
        deadline=deadline,
        frames=frames,
        has_order=has_order or unreduced,
        deadbeat=Deadbeat(_doubles(free, 1), _doubles(loop.den), poles) if loop.is_deadbeat() else None,
        sensitivity=sensitivity,
        sensitivity_doubt=doubt,
        cancels_hidden_modes=unreduced,
    )


class _Loop:
    """The closed loop's polynomials in balls, and how far it is from deadbeat."""

    def __init__(self, parts: Parts) -> None:
        self.parts, plant = parts, parts.plant
        num, den = _product(parts.num_factors), _product(parts.den_factors)
        self.num, self.den = num * (1 / den[0]), den * (1 / den[0])
        self.forward = self.num * (parts.actuation.taps * plant.num)
        self.characteristic = self.den * plant.den + self.forward * parts.sensing.taps
        self.decay, self.stray = self._split(plant.cancelled_poles)
        """`stray` bounds the sum of magnitudes of characteristic / A_s - 1. It is infinite far from deadbeat."""
        # Moving a stable pole to 0, in place of cancelling it, is deadbeat too.
        if not self.is_deadbeat() and len(fewer := self._poles_left()) < len(plant.cancelled_poles):
            decay, stray = self._split(fewer)
            if stray < TOLERANCE:
                self.decay, self.stray = decay, stray

    def _poles_left(self) -> list[Ball]:
        """Those of the plant's poles that the closed loop seems to have."""
        poles = self.parts.plant.cancelled_poles
        in_z = [self.characteristic[power] for power in reversed(range(len(poles) + 1))]
        values, sizes = acb_poly(in_z), arb_poly([abs(coefficient) for coefficient in in_z])
        return [pole for pole in poles if abs(values(pole)) < CANCELLATION_TOLERANCE * sizes(abs(pole))]

    def _split(self, poles: list[Ball]) -> tuple[Decay, float]:
        decay = Decay(poles)
        stray = decay.size(self.characteristic - decay.polynomial, _NEGLIGIBLE).total
        return decay, stray if stray < _MOST_STRAY else math.inf

    def is_deadbeat(self) -> bool:
        rest = size_of(self.characteristic - self.decay.polynomial).peak
        return self.stray < math.inf and rest <= TOLERANCE * size_of(self.decay.polynomial).peak

    def has_order(self, poles: list[Ball]) -> bool:
        """Whether the controller's numerator is these poles' polynomial times one of at most the problem's order."""
        if self.parts.num_degree > len(poles) + self.parts.order:
            return False
        cancelled = with_poles(poles)
        free = expansion(self.num, cancelled, min(self.parts.order, self.parts.free_degree(map(complex, poles))) + 1)
        miss = size_of(self.num - free * cancelled).peak
        return miss <= CANCELLATION_TOLERANCE * size_of(free).peak * size_of(cancelled).peak

    def sensitivity(self) -> tuple[tuple[Array, Array | None], float]:
        """The numerator and denominator of S, and its relative error. Near deadbeat, it is a polynomial."""
        plant = self.parts.plant
        if self.stray == math.inf:
            return (_doubles(self.den * plant.den), _doubles(self.characteristic)), math.inf
        moved = [pole for pole in plant.cancelled_poles if not any(pole is left for left in self.decay.poles)]
        ideal, stray = self.den * plant.kept * with_poles(moved), self.stray
        if stray > _NEGLIGIBLE:
            # A slow pole's stray is felt only at frequencies where S is small. The peak of S is at least 1.
            stray = min(stray, self.decay.size(ideal * (self.characteristic - self.decay.polynomial)).total)
        return (_doubles(ideal), None), stray / (1 - self.stray)

    def follow(self, top: Ball, frames: int, is_decided: Callable[[Trace], bool]) -> Trace:
        """The step response of top / characteristic, run on until the doubt about the rest no longer matters."""
        final = top(1) / self.characteristic(1)
        # (top - final characteristic) / (1 - x), by running sums.
        total, sums = arb(0), []
        for coefficient in (top - self.characteristic * final).coeffs()[:-1]:
            total += coefficient
            sums.append(total)
        transient = arb_poly(sums)
        while True:
            check_time()
            head = expansion(transient, self.characteristic, frames)
            samples = _doubles(head + arb_poly([final] * frames), frames)
            doubt = math.inf
            if self.stray < math.inf:
                rest = transient - head * self.characteristic
                rounding = size_of(rest.truncate(frames)).peak * self.decay.gain + upper(final.rad())
                enough = _NEGLIGIBLE * min(float(np.abs(samples).max()), 1.0)
                doubt = (rounding + self.decay.size(rest.right_shift(frames), enough).peak) / (1 - self.stray)
            trace = Trace(samples, float(final), doubt)
            if is_decided(trace) or frames >= _MOST_FRAMES:
                return trace
            frames = min(8 * frames, _MOST_FRAMES)


def _product(factors: list[tuple[float, ...]]) -> Ball:
    """The short factors come first, so that the long one is multiplied only once."""
    return math.prod(arb_poly(list(map(float, factor))) for factor in sorted(factors, key=len))


def _doubles(polynomial: Ball, length: int | None = None) -> Array:
    values = [float(coefficient) for coefficient in polynomial.coeffs()]
    return np.array(values + [0.0] * ((length or 0) - len(values)))


def _is_stable(characteristic: Ball) -> bool:
    """The Schur-Cohn test. It is for a design that has failed already, and only words the reason."""
    precise = characteristic.degree() <= _MOST_PRECISE_DEGREE
    rest = np.array(characteristic.coeffs(), dtype=object) if precise else _doubles(characteristic)
    while len(rest) > 1:
        check_time()
        if precise:
            rest = np.array([coefficient.mid() for coefficient in rest], dtype=object)
        reflection = rest[-1] / rest[0]
        if not abs(reflection) < 1:
            return False
        rest = rest[:-1] - rest[:0:-1] * reflection
    return True
