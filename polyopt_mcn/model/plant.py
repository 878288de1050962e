"""Exact sampling of the plant, and the split of its poles into cancelled and kept ones."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm, lapack

from ..errors import InputError
from ..problem import Problem
from .series import Array, trimmed, with_poles

Roots = NDArray[np.complex128]

_EPS = float(np.finfo(float).eps)
_BOUNDARY_MARGIN = 1e-10


@dataclass(frozen=True)
class SampledPlant:
    """P = B(x) / A(x) in the one-frame delay x, lowest power first, with A(0) = 1."""

    num: Array
    """B, dead time included."""
    den: Array
    """A."""
    cancelled: Array
    """A_s, the factor of A that the controller cancels."""
    kept: Array
    """A_u, the rest of A."""
    cancelled_poles: Roots
    """In z."""
    kept_poles: Roots
    """In z."""
    obstacle: str | None
    """Why no controller can make this plant follow a step, if none can."""

    @property
    def lag(self) -> int:
        """The frames before the plant's output answers its input."""
        return int(np.argmax(self.num != 0))


def sample_plant(problem: Problem, period: int | None = None) -> SampledPlant:
    """The plant as the controller sees it, once a frame behind a zero-order hold."""
    plant, radius = problem.plant, problem.controller.cancel_below
    frame = (period or problem.period) * problem.slot
    num, den = (trimmed(np.array(part[::-1], dtype=float))[::-1] for part in (plant.num, plant.den))
    num, den = np.concatenate([np.zeros(len(den) - len(num)), num]) / den[0], den / den[0]
    frames = plant.delay / frame
    if math.isclose(frames, round(frames), rel_tol=1e-9, abs_tol=1e-12):
        frames = round(frames)
    with np.errstate(all="ignore"):
        if plant.domain == "s":
            # With time in frames, the coefficients say how fast the plant is against the sampling.
            scale = frame ** np.arange(len(den))
            num, den = num * scale, den * scale
            _require_finite(problem, num, den)
            roots = np.roots(den).astype(complex)
            poles, boundary = np.exp(roots), math.log(radius) + 1j * roots.imag
            sampled_den = with_poles(poles)
            pulse = _pulse_response(num, den, math.ceil(frames) - frames)
            sampled_num = np.convolve(sampled_den, pulse)[: len(den)]
        else:
            _require_finite(problem, num, den)
            poles = roots = np.roots(den).astype(complex)
            boundary = radius * np.exp(1j * np.angle(roots))
            sampled_num, sampled_den = num, trimmed(den)
        _require_finite(problem, sampled_num, sampled_den)
        keep = (np.abs(poles) >= radius * (1 - _BOUNDARY_MARGIN)) | _blurs_into(den, roots, boundary)
        obstacle = _obstacle(plant.domain, num, den, roots, keep, frame)
    if obstacle is None and plant.domain == "s":
        obstacle = _hidden_by_sampling(roots[keep], frame)
    return SampledPlant(
        num=np.concatenate([np.zeros(math.ceil(frames)), trimmed(sampled_num)]),
        den=sampled_den,
        cancelled=with_poles(poles[~keep]) if keep.any() else sampled_den,
        kept=sampled_den if keep.all() else with_poles(poles[keep]),
        cancelled_poles=poles[~keep],
        kept_poles=poles[keep],
        obstacle=obstacle,
    )


def _require_finite(problem: Problem, num: Array, den: Array) -> None:
    if not (np.isfinite(num).all() and np.isfinite(den).all() and num.any()):
        raise InputError(
            f"{problem.name}: plant: sampled once a frame, its coefficients leave the range of floating point; "
            "check their units, or shorten the frame"
        )


def _pulse_response(num: Array, den: Array, offset: float) -> Array:
    """The output at times offset, offset + 1, ... for an input of 1 during the first unit of time."""
    degree = len(den) - 1
    if degree == 0:
        return num
    # The last state is the held input.
    dynamics = np.eye(degree + 1, k=-1)
    dynamics[degree] = 0
    dynamics[0] = np.append(-den[1:], 1)
    output = np.append(num[1:] - num[0] * den[1:], num[0])
    dynamics, _, _, scale, _ = lapack.dgebal(dynamics, scale=1, permute=0)
    output = output * scale / scale[degree]
    advance = expm(dynamics)
    partial = expm(dynamics * offset) if offset else np.eye(degree + 1)
    # After the pulse the state evolves freely, which avoids differences of step responses.
    state = partial[:, :degree] @ advance[:degree, degree]
    response = [output @ partial[:, degree]]
    for _ in range(degree):
        response.append(output @ state)
        state = advance @ state
    return np.array(response)


def _relative_value(polynomial: Array, points: NDArray[Any]) -> Array:
    """|polynomial| at the points, against the size of the terms that sum to it."""
    terms = polynomial * points[..., None] ** np.arange(len(polynomial) - 1, -1, -1)
    result: Array = np.abs(terms.sum(axis=-1)) / np.maximum(np.abs(terms).sum(axis=-1), np.finfo(float).tiny)
    return result


def _blurs_into(den: Array, roots: Roots, boundary: Roots) -> NDArray[np.bool_]:
    """Whether rounding alone could move each root to its boundary point.

    A k-fold root scatters by about eps^(1/k), but the polynomial is zero to rounding all over the cluster.
    """
    path = roots + np.arange(8)[:, None] / 7 * (boundary - roots)
    powers = np.arange(len(den) - 1, -1, -1)
    terms = den * path[..., None] ** powers
    values = np.abs(terms.sum(axis=-1))
    blurred: NDArray[np.bool_] = (values <= 4 * values[0] + 2 * len(den) * _EPS * np.abs(terms).sum(axis=-1)).all(
        axis=0
    )
    return blurred


def _obstacle(domain: str, num: Array, den: Array, roots: Roots, keep: NDArray[np.bool_], frame: float) -> str | None:
    rounding, kept = 2 * len(den) * _EPS, roots[keep]
    shared = kept[_relative_value(num, kept) <= rounding]
    if not len(shared) and len(kept) > 1 and np.count_nonzero(num) > 1:
        # A repeated pole is found less accurately than the simple zero that meets it.
        zeros = np.roots(num).astype(complex)
        nearest_is_kept = keep[np.abs(zeros[:, None] - roots).argmin(axis=1)]
        shared = zeros[nearest_is_kept & (_relative_value(den, zeros) <= rounding)]
    if len(shared):
        pole = shared[0] / frame if domain == "s" else shared[0]
        return f"the plant's kept pole at {domain} = {_format(pole)} is also a zero, so no controller can move it"
    if _relative_value(num, np.array([0.0 if domain == "s" else 1.0]))[0] <= rounding:
        return "the plant has no steady-state gain (B(1) = 0), so its output cannot follow a step"
    return None


def _hidden_by_sampling(kept: Roots, frame: float) -> str | None:
    """Two modes that sample to the same pole leave one of them out of the controller's reach."""
    turns = (kept[:, None] - kept) / (2j * math.pi)
    whole = np.round(turns.real)
    aliased = np.argwhere((whole != 0) & (np.abs(turns - whole) <= 64 * _EPS * np.abs(whole)))
    if not len(aliased):
        return None
    return (
        f"sampling every {frame:g} s hides the plant's kept mode at s = {_format(kept[aliased[0][0]] / frame)}: "
        "the sampled pole is also a zero; choose another period"
    )


def _format(value: complex) -> str:
    return f"{value.real + 0.0:.6g}" if abs(value.imag) <= 1e-6 * abs(value) else f"{value:.6g}"
