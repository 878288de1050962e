"""The limit on the sensitivity S as linear cuts.

|S| <= M on the unit circle says that Re(u S(x)) <= M for every x and u on the circle. Any finite choice of such pairs
is a relaxation, so the pairs at which a point breaks the limit are added until none is left.
"""

import time
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from polyopt_mcn.model.series import Array

_GRID_PER_DEGREE = 16
"""Between points this close the magnitude rises by 2% of its peak at most (Bernstein's inequality)."""

_NEAR_THE_TOP = 0.97
_NEWTON_STEPS = 4
_MOST_ROUNDS = 60
"""Each round of cuts leaves about a quarter of the excess, so some fifteen are usual."""

Answer = TypeVar("Answer")


def with_more_frequencies(
    solve: Callable[[], Answer], tighten: Callable[[Answer], bool], deadline: float, most_rounds: int = _MOST_ROUNDS
) -> tuple[Answer, bool]:
    """Solve, have `tighten` add the frequencies at which the answer breaks the limit, and solve again.

    `tighten` says whether it added any. Returns the last answer, and whether it needed none before the rounds or the
    time ran out. `deadline` is on the clock of `time.perf_counter`.
    """
    for _ in range(most_rounds):
        answer = solve()
        if not tighten(answer):
            return answer, True
        if time.perf_counter() > deadline:
            break
    return answer, False


def peaks(polynomial: Array, above: float = np.inf) -> tuple[Array, Array]:
    """The angles w in [0, pi] and the complex values of local peaks of |polynomial(exp(-i w))|.

    They include the highest peak, and every peak that is higher than `above`.
    """
    points = 1 << (2 * _GRID_PER_DEGREE * len(polynomial)).bit_length()
    sizes = np.abs(np.fft.rfft(polynomial, points))
    mirrored = np.concatenate([sizes[1:2], sizes, sizes[-2:-1]])
    is_peak = (sizes >= mirrored[:-2]) & (sizes >= mirrored[2:]) & (sizes >= _NEAR_THE_TOP * min(above, sizes.max()))
    spacing, powers = 2 * np.pi / points, np.arange(len(polynomial))
    angles = np.flatnonzero(is_peak) * spacing
    derivatives = np.array([polynomial, -1j * powers * polynomial, -(powers**2) * polynomial]).T
    for _ in range(_NEWTON_STEPS):
        value, slope, bend = (np.exp(-1j * np.outer(angles, powers)) @ derivatives).T
        curvature = (value.conj() * bend).real + np.abs(slope) ** 2
        step = -(value.conj() * slope).real / np.where(curvature < 0, curvature, -np.inf)
        angles = np.clip(angles + np.clip(step, -spacing, spacing), 0, np.pi)
    return angles, np.exp(-1j * np.outer(angles, powers)) @ polynomial


def peak(polynomial: Array) -> float:
    """The largest magnitude round the unit circle."""
    return float(np.abs(peaks(polynomial)[1]).max(initial=0))


def cut_rows(angles: Array, phases: Array, length: int) -> Array:
    """Rows R, one for each pair, such that R p = Re(exp(-i phase) p(exp(-i angle))) for a polynomial p."""
    return np.asarray(np.cos(np.outer(angles, np.arange(length)) + phases[:, None]))


def breaking_cuts(polynomial: Array, ceiling: float) -> tuple[Array, Array]:
    """The angles and phases of cuts at each peak above the ceiling.

    Two more at each peak, turned a little either way, keep the next point from sliding along the first.
    """
    angles, values = peaks(polynomial, ceiling)
    broken = np.abs(values) > ceiling
    angles, values = angles[broken], values[broken]
    turn = np.arccos(ceiling / np.abs(values)) / 2
    return np.tile(angles, 3), np.concatenate([np.angle(values) + way * turn for way in (0, -1, 1)])
