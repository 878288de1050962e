"""The plant as the user wrote it: exact polynomials, their certified roots, and the rounding in the user's numbers."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from typing import Any

import numpy as np
from flint import acb, arb, fmpq, fmpq_mat, fmpq_poly

from ..deadline import check_time
from ..problem.parts import Plant, WrittenMatrices, WrittenRoots

EPSILON = float(np.finfo(float).eps)
WORKED_OUT = 1e-14
"""The relative error that another program leaves in a matrix's entries or in a common factor."""
_CONVERSION = 1e-13
"""How far from 0 a conversion between forms may leave an integrator, against the plant's fastest mode."""


@lru_cache(maxsize=1024)
def exact(number: float) -> Any:
    """A double as the decimal that the user would have typed."""
    top, bottom = Decimal(str(number)).as_integer_ratio()
    return fmpq(top, bottom)


@dataclass(frozen=True, eq=False)
class Root:
    """A zero or a pole, in s or in z."""

    ball: Any
    """The root with its error bound, at the working precision."""
    value: complex
    factor: Any = None
    """The monic polynomial with rational coefficients and least degree that has this root."""
    siblings: tuple[complex, ...] = ()
    """All that polynomial's roots."""


class ExactPlant:
    """gain times the product of (v - zero) over the product of (v - pole), times the hidden modes over themselves."""

    def __init__(self, plant: Plant) -> None:
        self.continuous, self._written = plant.domain == "s", plant.written
        self._num, self._den = _polynomials(plant)
        hidden = self._num.gcd(self._den)
        self.gain = self._num[self._num.degree()] / self._den[self._den.degree()]
        shown = (self._num / hidden, self._den / hidden) if hidden.degree() else (self._num, self._den)
        self.zeros, self.poles, self.hidden = _roots(shown[0]), _roots(shown[1]), _roots(hidden)

    def pole_may_reach(self, pole: Root, boundary: complex, points: Iterable[complex], speed: float) -> bool:
        """Whether a change in the last digits of the user's numbers could put a pole at each point on its way out.

        A polynomial that factors exactly was not rounded as a whole, so only the pole's own factor counts.
        `speed` is that of the plant's fastest mode that the frame resolves.
        """
        if isinstance(self._written, WrittenMatrices):
            return all(self._loses_rank(point, with_ports=False) for point in points)
        speed = speed if self._written is None else abs(boundary)
        return self._factor_may_vanish(pole, points, (len(pole.siblings) + 1) * EPSILON, speed)

    def is_noise(self, root: Root, point: complex, speed: float) -> bool:
        """Whether the root's distance from the point is lost in a conversion to polynomials or matrices in s."""
        is_converted = self.continuous and not isinstance(self._written, WrittenRoots)
        return is_converted and abs(root.value - point) <= _CONVERSION * speed

    def blurs(self, root: Root, point: complex, speed: float) -> bool:
        """Whether the point might be this zero or pole, to the rounding that another program leaves."""
        if isinstance(self._written, WrittenMatrices):
            return self._loses_rank(point, with_ports=root in self.zeros)
        if isinstance(self._written, WrittenRoots):
            return abs(root.value - point) <= WORKED_OUT * abs(point)
        return root.factor is not None and self._factor_may_vanish(root, [point], WORKED_OUT, speed)

    def _factor_may_vanish(self, root: Root, points: Iterable[complex], rounding: float, speed: float) -> bool:
        sizes = [abs(float(arb(c))) for c in reversed(root.factor.coeffs())]
        errors = [rounding * size for size in sizes]
        noise = WORKED_OUT if self._written is None else EPSILON
        # In s, conversions leave 1e-17 where a coefficient should be 0.
        for k in range(1, len(sizes) if self.continuous else 0):
            is_noise = sizes[k - 1] <= errors[k - 1]
            errors[k] = max(errors[k], speed * (errors[k - 1] if is_noise else noise * sizes[k - 1]))
        return all(_distance(point, root.siblings) <= _horner(errors, abs(point)) < np.inf for point in points)

    def _loses_rank(self, point: complex, *, with_ports: bool) -> bool:
        """Whether the point is, to rounding, a pole, or with the input and output ports a zero."""
        system = self._written
        assert isinstance(system, WrittenMatrices)
        pencil, sizes = np.array(system.A, dtype=complex), np.abs(system.A)
        pencil[np.diag_indices_from(pencil)] -= point
        sizes[np.diag_indices_from(sizes)] += abs(point)
        if with_ports:
            pencil = np.vstack([np.column_stack([pencil, system.B]), [*system.C, system.D]])
            sizes = np.vstack([np.column_stack([sizes, np.abs(system.B)]), np.abs(pencil[-1])])
        try:
            condition = (np.abs(np.linalg.inv(pencil)).T * sizes).sum()
        except np.linalg.LinAlgError:
            return True
        return not condition * WORKED_OUT < 1


def _distance(point: complex, roots: tuple[complex, ...]) -> float:
    """The magnitude of the monic polynomial with these roots, free of cancellation."""
    product = 1.0
    for root in roots:
        product *= abs(point - root)
    return product


def _horner(falling: list[float], point: float) -> float:
    value = 0.0
    for coefficient in falling:
        value = value * point + coefficient
    return value


def _polynomials(plant: Plant) -> tuple[Any, Any]:
    match plant.written:
        case WrittenRoots(zeros=zeros, poles=poles, gain=gain):
            return _expand(zeros) * exact(gain), _expand(poles)
        case WrittenMatrices() as system:
            # C (vI - A)^-1 B = det(vI - A + BC) / det(vI - A) - 1
            size = len(system.B)
            dynamics = fmpq_mat(size, size, [exact(cell) for row in system.A for cell in row])
            feedback = fmpq_mat(size, 1, list(map(exact, system.B))) * fmpq_mat(1, size, list(map(exact, system.C)))
            den = dynamics.charpoly()
            return (dynamics - feedback).charpoly() + (exact(system.D) - 1) * den, den
    return fmpq_poly(list(map(exact, plant.num[::-1]))), fmpq_poly(list(map(exact, plant.den[::-1])))


def _expand(roots: tuple[tuple[float, float], ...]) -> Any:
    polynomial = fmpq_poly(1)
    for real, imag in ((exact(real), exact(imag)) for real, imag in roots if imag <= 0):
        polynomial *= fmpq_poly([real * real + imag * imag, -2 * real, 1] if imag else [-real, 1])
    return polynomial


def _roots(polynomial: Any) -> list[Root]:
    """A repeated root is listed as the same object again."""
    if polynomial.degree() < 1:
        return []
    roots: list[Root] = []
    for factor, times in polynomial.factor()[1] if polynomial.degree() > 1 else [(polynomial, 1)]:
        monic = factor / factor[factor.degree()]
        if monic.degree() == 1:
            balls = [acb(arb(-monic[0]))]
        elif monic.degree() == 2:
            middle = -monic[1] / 2
            half_gap = acb(arb(middle * middle - monic[0])).sqrt()
            outer = arb(middle) + (half_gap if middle > 0 else -half_gap)
            balls = [outer, outer.conjugate() if half_gap.real.is_zero() else arb(monic[0]) / outer]
        else:
            check_time()
            balls = [ball for ball, _ in monic.complex_roots()]
        values = tuple(map(complex, balls))
        roots += [Root(ball, value, monic, values) for ball, value in zip(balls, values, strict=True)] * times
    return roots
