"""Arithmetic on polynomials and power series in the one-frame delay x, lowest power first."""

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


def with_poles(poles: NDArray[Any]) -> Array:
    """The product of (1 - p x) over poles that come in conjugate pairs."""
    product = np.ones(1, dtype=complex)
    for pole in poles:
        product = np.convolve(product, [1, -pole])
    return trimmed(product.real.copy())


def divide(series: NDArray[Any], divisor: NDArray[Any]) -> NDArray[Any]:
    """The power series `series / divisor`, to the length of `series`.

    This is `scipy.signal.lfilter`, which takes a second to import and is slow on long divisors.
    """
    result = series.astype(np.result_type(series, divisor, float))
    solve = lapack.ztbtrs if np.iscomplexobj(result) else lapack.dtbtrs
    block = len(series) if len(divisor) <= _BLOCK else _BLOCK
    band = np.repeat(divisor[None, :block], block, axis=0).T
    for start in range(0, len(series), max(block, 1)):
        part = result[start : start + block]
        part[:] = solve(band[:, : len(part)], part, uplo="L")[0]
        later = result[start + block : start + block + len(divisor) - 1]
        if len(later):
            later -= np.convolve(divisor, part)[block : block + len(later)]
    return result
