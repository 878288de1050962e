"""Divisibility by the kept poles' polynomial A_u, without long division's instability."""

import numpy as np

from .plant import Roots
from .series import Array, divide, padded, with_poles

_GROWTH = np.log(100.0)


def _grows(poles: Roots, length: int) -> np.typing.NDArray[np.bool_]:
    """Which of the sequences (1/p)^k grow over `length` frames."""
    return np.asarray(-np.log(np.abs(poles)) * length > _GROWTH)


def remainder_basis(poles: Roots, length: int) -> Array:
    """Orthonormal rows W such that W f = 0 exactly when the poles' polynomial divides f, of `length` coefficients.

    The rows span the modes (1/p)^k. Each mode is run in the direction in which it decays, through a chain of
    first-order filters, so repeated and nearly repeated poles need no special case.
    """
    if len(poles) == 0 or len(poles) >= length:
        return np.eye(min(len(poles), length), length)
    if len(poles) == 1:
        ratio = float(poles[0].real)
        mode = (1 / ratio) ** np.arange(length) if abs(ratio) >= 1 else ratio ** np.arange(length)[::-1]
        return np.asarray(mode[None] / np.linalg.norm(mode))
    grows = _grows(poles, length)
    modes = []
    for ratios, direction in ((1 / poles[~grows], 1), (poles[grows], -1)):
        mode = padded(np.ones(1, dtype=complex), length)
        for ratio in ratios:
            mode = divide(mode, np.array([1, -ratio]))
            mode /= np.linalg.norm(mode)
            modes.append(mode[::direction])
            # An all-pass step keeps the next mode nearly orthogonal to this one.
            mode = np.convolve(mode, [-np.conj(ratio), 1])[:length] if abs(ratio) < 0.9 else mode
    spanning = np.linalg.qr(np.array(modes).T)[0].T
    basis: Array = np.linalg.svd(np.vstack([spanning.real, spanning.imag]), full_matrices=False)[2][: len(poles)]
    return basis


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
