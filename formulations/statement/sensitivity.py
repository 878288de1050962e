"""The limit on the sensitivity S as linear cuts.

|S| <= M on the unit circle says that Re(u S(x)) <= M for every x and u on the circle. Any finite choice of such pairs
is a relaxation, so the pairs at which a point breaks the limit are added until none is left.
"""

import time
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from polyopt_mcn.model.series import Array

from ..solvers.circle import Waves, peak_angles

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
    """The angles and the complex values of the highest peak of |polynomial(exp(-i w))|, and of all those `above`."""
    angles = peak_angles(polynomial[None], np.array([above]))[1]
    return angles, Waves.at(angles, len(polynomial)).values(polynomial)


def peak(polynomial: Array) -> float:
    """The largest magnitude round the unit circle."""
    # A magnitude that is constant has no peak, and equals its root mean square.
    return float(np.abs(peaks(polynomial)[1]).max(initial=np.linalg.norm(polynomial)))


def cut_rows(angles: Array, phases: Array, length: int) -> Array:
    """Rows R, one for each pair, such that R p = Re(exp(-i phase) p(exp(-i angle))) for a polynomial p."""
    return np.asarray(np.cos(np.outer(angles, np.arange(length)) + phases[:, None]))


def breaking_cuts(polynomials: Array, ceilings: Array, most: int) -> Array:
    """(polynomial, cut, 2): angles and phases of three cuts at each of up to `most` peaks above a ceiling of 1 or more.

    The outer two are turned a little either way, which keeps the next point from sliding along the first. Where a
    polynomial has fewer cuts than another, the rest are NaN.
    """
    rows, angles = peak_angles(polynomials, ceilings)
    values = (np.exp(-1j * np.outer(angles, np.arange(polynomials.shape[1]))) * polynomials[rows]).sum(axis=1)
    heights = np.abs(values)
    order = np.lexsort((-heights, rows))
    order = order[heights[order] > ceilings[rows[order]]]
    ranks = np.arange(len(order)) - np.searchsorted(rows[order], rows[order])
    order, ranks = order[ranks < most], ranks[ranks < most]
    cuts = np.full((len(polynomials), ranks.max(initial=-1) + 1, 3, 2), np.nan)
    cuts[rows[order], ranks, :, 0] = angles[order, None]
    turns = np.arccos(1 / heights[order, None]) / 2 * [0, -1, 1]
    cuts[rows[order], ranks, :, 1] = np.angle(values[order, None]) + turns
    return cuts.reshape(len(polynomials), -1, 2)
