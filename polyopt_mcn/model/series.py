"""Arithmetic on polynomials and power series in the one-frame delay x, lowest power first."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

Array = NDArray[Any]

_BLOCK = 128


def padded(series: NDArray[Any], length: int) -> NDArray[Any]:
    """The first `length` coefficients, with zeros where there are fewer."""
    result = np.zeros(length, dtype=series.dtype)
    result[: len(series)] = series[:length]
    return result


def trimmed(series: Array) -> Array:
    """The polynomial without trailing zeros. The zero polynomial keeps one coefficient."""
    nonzero = series.nonzero()[0]
    return series[: nonzero[-1] + 1 if len(nonzero) else 1]


def with_poles(poles: Iterable[complex]) -> Array:
    """The product of (1 - p x) over poles that come in conjugate pairs."""
    product: list[complex] = [1.0]
    for pole in poles:
        product = [term - pole * before for term, before in zip([*product, 0], [0, *product], strict=True)]
    return trimmed(np.array([term.real for term in product]))


def convolve(first: Array, second: Array) -> Array:
    """The product of two real polynomials. For short ones, most of `np.convolve`'s time goes on its arguments."""
    return np.correlate(first, second[::-1], "full")


def divide(series: NDArray[Any], divisor: NDArray[Any]) -> NDArray[Any]:
    """The power series `series / divisor`, to the length of `series`.

    This is `scipy.signal.lfilter`, which takes a second to import and is slow on long divisors.
    """
    if len(divisor) == 1 or not len(series):
        return np.asarray(series / divisor[0])
    solve = lapack.ztbtrs if "c" in (series.dtype.kind, divisor.dtype.kind) else lapack.dtbtrs
    if len(divisor) <= _BLOCK:
        return np.asarray(solve(divisor[None, : len(series)].repeat(len(series), 0).T, series, uplo="L")[0])
    result, band = series.astype(np.result_type(series, divisor, float)), divisor[None, :_BLOCK].repeat(_BLOCK, 0).T
    for start in range(0, len(series), _BLOCK):
        part = result[start : start + _BLOCK]
        part[:] = solve(band[:, : len(part)], part, uplo="L")[0]
        later = result[start + _BLOCK : start + _BLOCK + len(divisor) - 1]
        if len(later):
            later -= np.convolve(divisor, part)[_BLOCK : _BLOCK + len(later)]
    return result


def norm(vector: Array) -> float:
    """The root of the sum of all squares, in a fifth of the time that `np.linalg.norm` takes for a few."""
    return math.sqrt(np.vdot(vector, vector).real)
