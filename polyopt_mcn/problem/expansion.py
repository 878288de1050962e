"""A plant's num and den in doubles, multiplied out from its zeros and poles or from its matrices.

They are for display and for other programs. Poor as they may be, they are never a reason to refuse a plant.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_poly
from numpy.typing import NDArray

_LARGEST_EXPONENT = 1000
"""This power of 2 lies a little inside the range of doubles."""
_ROUNDING = 4e-15
"""What a change of basis in another program leaves in a matrix's entries, relatively."""
_MOST_STATES_SHAKEN_THRICE = 40
"""The time for one exact characteristic polynomial grows with the fourth power of the states."""


class Expanded(tuple[float, ...]):
    """Coefficients that were multiplied out here, so that the limits on a user's numbers do not apply."""


def from_roots(zeros: NDArray[Any], poles: NDArray[Any], gain: float) -> tuple[Expanded, Expanded]:
    """num and den, for a gain that is not 0 and roots in conjugate pairs."""
    with np.errstate(all="ignore"):
        num, den = gain * np.atleast_1d(np.poly(zeros)).real, np.atleast_1d(np.poly(poles)).real
    if np.isfinite([*num, *den]).all():
        return Expanded(num.tolist()), Expanded(den.tolist())
    return _trimmed(_doubles(_binary(gain) * _with_roots(zeros), _with_roots(poles)))


def from_matrices(whole: NDArray[Any]) -> tuple[Expanded, Expanded]:
    """num and den from [[A, B], [C, D]]. num is empty if the input never reaches the output.

    A coefficient that rounding in the matrices could explain is 0, or an integrator would show as a stable pole.
    """
    return _from_rows(tuple(map(tuple, whole.tolist())))


@lru_cache(maxsize=8)
def _from_rows(rows: tuple[tuple[float, ...], ...]) -> tuple[Expanded, Expanded]:
    """A large model takes seconds, and comes again with every edit of its problem."""
    whole, shakes = np.array(rows), range(3 if len(rows) - 1 <= _MOST_STATES_SHAKEN_THRICE else 1)
    rng = np.random.default_rng(0)
    exact = _coefficients(whole, _binary)
    shaken = [_coefficients(whole * (1 + _ROUNDING * rng.uniform(-1, 1, whole.shape)), _binary) for _ in shakes]
    cleaned = np.where(np.abs(exact) < np.abs(np.array(shaken) - exact).max(axis=0), 0, exact)
    return _trimmed(cleaned if cleaned.any(axis=1).all() else _coefficients(whole, _decimal))


def divided_by(descriptor: NDArray[Any], matrix: NDArray[Any]) -> NDArray[Any]:
    """E^-1 M, exact for the decimals given and then rounded once. Raises ZeroDivisionError for a singular E."""
    left, right = (fmpq_mat([list(map(_decimal, row)) for row in given.tolist()]) for given in (descriptor, matrix))
    return np.array([[int(cell.p) / int(cell.q) for cell in row] for row in left.solve(right).tolist()])


def _trimmed(rows: NDArray[Any]) -> tuple[Expanded, Expanded]:
    num, den = (Expanded(np.trim_zeros(row, "f").tolist()) for row in rows)
    return num, den


def _binary(value: float) -> Any:
    return fmpq(*float(value).as_integer_ratio())


def _decimal(value: float) -> Any:
    return fmpq(*Fraction(repr(value)).as_integer_ratio())


def _with_roots(roots: NDArray[Any]) -> Any:
    product = fmpq_poly([1])
    for root in roots[roots.imag >= 0]:
        real, imag = _binary(root.real), _binary(root.imag)
        product *= fmpq_poly([real**2 + imag**2, -2 * real, 1] if imag else [-real, 1])
    return product


def _coefficients(whole: NDArray[Any], exact: Callable[[float], Any]) -> NDArray[Any]:
    """C (sI - A)^-1 B is det(sI - A + BC) / det(sI - A) - 1."""
    entries = np.array([[exact(cell) for cell in row] for row in whole.tolist()], dtype=object)
    dynamics = entries[:-1, :-1]
    den, closed = (
        fmpq_mat(*matrix.shape, matrix.ravel().tolist()).charpoly()
        for matrix in (dynamics, dynamics - np.outer(entries[:-1, -1], entries[-1, :-1]))
    )
    return _doubles(closed + (entries[-1, -1] - 1) * den, den)


def _doubles(num: Any, den: Any) -> NDArray[Any]:
    """Two rows in falling powers. Where doubles cannot hold them, both are scaled by one power of 2."""
    powers = range(max(num.degree(), den.degree()), -1, -1)
    rows = [[Fraction(int(poly[power].p), int(poly[power].q)) for power in powers] for poly in (num, den)]
    exponents = [_exponent(value) for row in rows for value in row if value]
    in_range = max(map(abs, exponents)) <= _LARGEST_EXPONENT
    scale = Fraction(2) ** (0 if in_range else -(min(exponents) + max(exponents)) // 2)
    return np.array([_saturated([value * scale for value in row]) for row in rows])


def _exponent(value: Fraction) -> int:
    return value.numerator.bit_length() - value.denominator.bit_length()


def _saturated(row: Sequence[Fraction]) -> list[float]:
    """No coefficient becomes infinite or 0, so the degrees stay right."""
    largest = Fraction(2) ** (_LARGEST_EXPONENT + 1)
    return [float(min(max(abs(value), 1 / largest), largest)) * ((value > 0) - (value < 0)) for value in row]
