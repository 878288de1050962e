"""Shares of a network's junctions that give wanted taps, by damped Gauss-Newton steps from many starts at once."""

import time

import numpy as np

from .mixing import Mixing
from .series import Array

_MOST_STARTS = 32
_MOST_ROWS = 600
"""Starts times shares. Up to here a step costs about the same for all the starts as for one."""
_MOST_STEPS = 60
_FITTED = 1e-13
"""A misfit that rounding explains."""
_STALLED = 0.98
"""A start is given up when `_PATIENCE` steps leave this fraction of its misfit."""
_PATIENCE = 5
_START_RANGE = 3.0
"""Starts keep a junction's shares within this ratio, as far as the rate limits let them."""
_LEAST_DAMPING = 1e-14


def fit_shares(mixing: Mixing, taps: Array, deadline: float = np.inf) -> Array:
    """Shares within the limits whose taps are proportional to these, or as nearly so as was found.

    `deadline` is on the clock of `time.perf_counter`.
    """
    shares, low, high = _starts(mixing)
    across = np.eye(len(taps)) - np.outer(taps, taps) / (taps @ taps)
    misfits, slopes, sizes = _linearized(mixing, across, shares)
    lengths = earlier = np.linalg.norm(misfits, axis=1)
    damping = np.full(len(shares), 0.1)
    for step in range(1, _MOST_STEPS + 1):
        if lengths.min() <= _FITTED or time.perf_counter() > deadline:
            break
        downhill = -(slopes @ misfits[..., None])[..., 0]
        movable = slopes * np.where(downhill > 0, shares < high, shares > low)[..., None]
        normal = movable.mT @ movable
        ridge = damping * lengths + _LEAST_DAMPING * (1 + np.trace(normal, axis1=1, axis2=2))
        move = movable @ np.linalg.solve(normal + ridge[:, None, None] * np.eye(len(taps)), misfits[..., None])
        trial = np.clip(shares - move[..., 0] * sizes, low, high)
        found = _linearized(mixing, across, trial)
        better = np.linalg.norm(found[0], axis=1) < lengths
        for kept, new in zip((shares, misfits, slopes, sizes), (trial, *found), strict=True):
            kept[better] = new[better]
        damping *= np.where(better, 0.3, 8)
        lengths = np.linalg.norm(misfits, axis=1)
        if step % _PATIENCE == 0:
            if not (lengths < _STALLED * earlier)[lengths <= 4 * lengths.min()].any():
                break
            earlier = lengths
    return np.asarray(shares[lengths.argmin()])


def _starts(mixing: Mixing) -> tuple[Array, Array, Array]:
    """Random shares, each row in a convex piece of the junctions' cones, and the ends of that piece."""
    rng, count = np.random.default_rng(0), min(max(_MOST_ROWS // mixing.size, 2), _MOST_STARTS)
    pieces = [junction.cone.random_pieces(rng, count) for junction in mixing.junctions]
    low, high = (np.concatenate(ends, axis=1) for ends in zip(*pieces, strict=True))
    shares = rng.uniform(np.clip(-_START_RANGE, low, high), np.clip(_START_RANGE, low, high))
    if not mixing.limited:
        low, high = np.where(low < 0, -np.inf, 0), np.full(high.shape, np.inf)
    return shares, low, high


def _linearized(mixing: Mixing, across: Array, shares: Array) -> tuple[Array, Array, Array]:
    """Misfits (start, tap), their slopes (start, share, tap), and the step of each share that a slope stands for."""
    sizes = np.empty_like(shares)
    for junction in mixing.junctions:
        sizes[:, junction.shares] = np.abs(shares[:, junction.shares]).max(axis=1, keepdims=True)
    if mixing.limited:
        # Under a rate limit the shares can differ by orders of magnitude, and the small ones still count.
        sizes = np.sqrt(sizes * np.maximum(np.abs(shares), 1))
    # The taps are linear in each share, so whole steps give exact slopes.
    steps = np.eye(mixing.size + 1, mixing.size, -1) * sizes[:, None]
    rows = mixing.taps((shares[:, None] + steps).reshape(-1, mixing.size)).reshape(len(shares), mixing.size + 1, -1)
    lengths = np.linalg.norm(rows[:, 0], axis=1)
    rows /= np.where(lengths > 0, lengths, 1)[:, None, None]
    unit, slopes = rows[:, :1], rows[:, 1:] - rows[:, :1]
    misfits = np.where(lengths[:, None] > 0, unit[:, 0] @ across, 1.0)
    return misfits, (slopes - slopes @ unit.mT * unit) @ across, sizes
