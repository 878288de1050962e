"""Divisibility by the kept poles' polynomial A_u, without long division's instability."""

from functools import lru_cache

import numpy as np

from .exact_plant import EPSILON
from .plant import Roots
from .series import Array, divide, padded, with_poles

_GROWTH = np.log(100.0)
"""A mode that grows by more than this logarithm over the frames at hand is run backwards."""


def _grows(poles: Roots, length: int) -> np.typing.NDArray[np.bool_]:
    """Which of the sequences (1/p)^k grow over `length` frames."""
    return np.asarray(-np.log(np.abs(poles)) * length > _GROWTH)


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
    poles = poles if poles.imag.any() else poles.real
    grows = _grows(poles, length)
    (forward, first), (backward, second) = _modes(1 / poles[~grows], length), _modes(poles[grows], length)
    basis, amplification = np.vstack([forward, backward[:, ::-1]]), max(first, second)
    if np.iscomplexobj(basis) or (len(forward) and len(backward)):
        _, sizes, rows = np.linalg.svd(np.vstack([basis.real, basis.imag]), full_matrices=False)
        basis, amplification = rows[: len(poles)], amplification / min(sizes[len(poles) - 1], 1)
    # A pole's rounding adds up over the frames for which its mode lasts.
    lasting = min(length, 1 / max(np.abs(np.log(np.abs(poles))).min(), 1 / length))
    return _frozen(basis), float(EPSILON * amplification * (2 + lasting / 2))


def _modes(ratios: Array, length: int) -> tuple[Array, float]:
    """Orthonormal rows that span the sequences ratio^k, and the most by which a step magnified its rounding.

    This is Arnoldi's method: each row is the last one delayed and filtered, less its parts along the others. So
    repeated, crowded and very fast modes need no special case.
    """
    rows, amplification = np.zeros((len(ratios), length), dtype=ratios.dtype), 1.0
    for count, ratio in enumerate(ratios):
        if count == 0:
            mode = divide(padded(np.ones(1), length), np.array([1, -ratio]))
        else:
            mode = divide(np.concatenate([[0], rows[count - 1, :-1]]), np.array([1, -ratio]))
            before = np.linalg.norm(mode)
            for _ in range(2):
                mode -= (rows[:count].conj() @ mode) @ rows[:count]
            amplification = max(amplification, float(before / np.linalg.norm(mode)))
        rows[count] = mode / np.linalg.norm(mode)
    return rows, amplification


def _frozen(array: Array) -> Array:
    array.flags.writeable = False
    return array


def quotient(dividend: Array, poles: Roots) -> Array:
    """The least-squares quotient of a polynomial by the product of (1 - p x)."""
    length = len(dividend) - len(poles)
    if len(poles) == 0 or length <= 0:
        return dividend[: max(length, 0)].copy()
    basis, divisor = remainder_basis(poles, len(dividend)), with_poles(poles)
    inside = np.abs(poles) < 1
    forward, backward = with_poles(poles[inside]), with_poles(poles[~inside])
    result, residual = np.zeros(length), dividend
    for _ in range(2):
        divisible = residual - basis.T @ (basis @ residual)
        partial = divide(divisible, forward)[: len(dividend) - len(forward) + 1]
        result += divide(partial[::-1], backward[::-1])[:length][::-1]
        residual = dividend - padded(np.convolve(divisor, result), len(dividend))
    return result
