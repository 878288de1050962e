"""Divisibility by the kept poles' polynomial A_u, without long division's instability."""

import math
from functools import lru_cache

import numpy as np

from .exact_plant import EPSILON
from .plant import Roots
from .series import Array, convolve, divide, norm, with_poles

_GROWTH = math.log(100.0)
"""A mode that grows by more than this logarithm over the frames at hand is run backwards."""
_SVD_DIGITS = 100
"""The most last digits by which a decomposition moves the rows: twice the worst that was seen."""


def remainder_basis(poles: Roots, length: int) -> Array:
    """Orthonormal rows W such that W f = 0 exactly when the poles' polynomial divides f, of `length` coefficients."""
    return _basis_and_error(poles.tobytes(), poles.dtype.str, length)[0]


def basis_error(poles: Roots, length: int) -> float:
    """How far each row of `remainder_basis` may lie from the space of the poles as written."""
    return _basis_and_error(poles.tobytes(), poles.dtype.str, length)[1]


@lru_cache(maxsize=4)
def _basis_and_error(pole_bytes: bytes, kind: str, length: int) -> tuple[Array, float]:
    """The rows span the modes (1/p)^k. Each mode is run in the direction in which it decays."""
    poles = np.frombuffer(pole_bytes, kind)
    if len(poles) == 0 or len(poles) >= length:
        return _frozen(np.eye(min(len(poles), length), length)), 0.0
    values = poles.tolist()
    values = values if any(pole.imag for pole in values) else [pole.real for pole in values]
    decays = [math.log(abs(pole)) if pole else -math.inf for pole in values]
    growing = [pole for pole, decay in zip(values, decays, strict=True) if -decay * length > _GROWTH]
    basis, amplification = _modes([1 / pole for pole in values if pole not in growing], length)
    if growing:
        backward, second = _modes(growing, length)
        basis, amplification = np.vstack([basis, backward[:, ::-1]]), max(amplification, second)
    from_merging = 0.0
    if basis.dtype.kind == "c" or 0 < len(growing) < len(poles):
        _, sizes, rows = np.linalg.svd(np.vstack([basis.real, basis.imag]), full_matrices=False)
        least = min(sizes[len(poles) - 1], 1)
        basis, amplification, from_merging = rows[: len(poles)], amplification / least, _SVD_DIGITS / least
    # A pole's rounding adds up over the frames for which its mode lasts.
    lasting = min(length, 1 / max(min(map(abs, decays)), 1 / length))
    return _frozen(basis), float(EPSILON * (amplification * (2 + lasting / 2) + from_merging))


def _modes(ratios: list[complex], length: int) -> tuple[Array, float]:
    """Orthonormal rows that span the sequences ratio^k, and the most by which a step magnified its rounding.

    This is Arnoldi's method: each row is the last one delayed and filtered, less its parts along the others. So
    repeated, crowded and very fast modes need no special case.
    """
    if len(ratios) == 1:
        mode = ratios[0] ** np.arange(float(length))
        return mode[None] / norm(mode), 1.0
    rows, amplification = np.zeros((len(ratios), length), dtype=type(ratios[0]) if ratios else float), 1.0
    # Each row holds the input of its filter, until the filter's output replaces it.
    rows[:1, 0] = 1
    for count, ratio in enumerate(ratios):
        mode = divide(rows[count], np.array([1, -ratio]))
        before = after = norm(mode)
        if count:
            earlier = rows[:count]
            for _ in range(2):
                mode -= earlier.conj().dot(mode).dot(earlier)
            after = norm(mode)
        rows[count] = mode / after
        rows[count + 1 : count + 2, 1:] = rows[count, :-1]
        amplification = max(amplification, before / after if after else math.inf)
    return rows, amplification


def _frozen(array: Array) -> Array:
    array.flags.writeable = False
    return array


def quotient(dividend: Array, poles: Roots) -> Array:
    """The least-squares quotient of a polynomial by the product of (1 - p x)."""
    length = len(dividend) - len(poles)
    if len(poles) == 0 or length <= 0:
        return dividend[: max(length, 0)].copy()
    basis, values = remainder_basis(poles, len(dividend)), poles.tolist()
    forward = with_poles(pole for pole in values if abs(pole) < 1)
    backward = with_poles(pole for pole in values if abs(pole) >= 1)

    def solved(series: Array) -> Array:
        divisible = series - basis.dot(series).dot(basis)
        partial = divide(divisible, forward)[: len(dividend) - len(forward) + 1]
        return divide(partial[::-1], backward[::-1])[:length][::-1]

    first, residual = solved(dividend), dividend.copy()
    product = convolve(convolve(forward, backward), first)
    residual[: len(product)] -= product
    return np.asarray(first + solved(residual))
