"""Real factors of Q that could be the actuation network's taps."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from polyopt_mcn.model.cones import Cone
from polyopt_mcn.model.realization import EXACT, angle_between
from polyopt_mcn.model.series import Array, padded

_QUICK_ROOTS = 64
_MOST_ROOTS = 600
_MOST_CHOICES = 300


def tap_candidates(product: Array, delays: tuple[int, ...], order: int, cone: Cone) -> Iterator[Array]:
    """Taps in the cone that divide Q or nearly do, the likeliest first."""
    product = product[delays[0] :] / np.abs(product).max()
    places = np.array(delays) - delays[0]
    if order == 0:
        yield _into(cone, product[places])
        return
    span, first_only = int(places[-1]), _into(cone, padded(np.ones(1), len(delays)))
    # A long response has died out before Q ends, and then one tap is enough.
    has_died_out = np.abs(product[-span:]).max() <= 1e-8
    if has_died_out:
        yield first_only
    significant = product[: np.flatnonzero(np.abs(product) > 1e-13)[-1] + 1]
    spare = len(product) - len(significant)
    if len(significant) > _QUICK_ROOTS:
        yield from _best_factors(_real_roots(significant), spare, places, cone, EXACT)
    if len(significant) <= _MOST_ROOTS:
        yield from _best_factors(polynomial.polyroots(significant), spare, places, cone, np.inf)
    if not has_died_out:
        yield first_only


def _into(cone: Cone, taps: Array) -> Array:
    return cone.nearest(taps if taps.sum() >= 0 else -taps)[0]


def _best_factors(roots: NDArray[Any], spare: int, places: NDArray[Any], cone: Cone, worst: float) -> list[Array]:
    """Products of real factors whose degree fills the span of the delays, less the degrees that Q has to spare."""
    span = int(places[-1])
    # Roots far from x = 1 give taps that do not cancel in the steady state.
    roots = roots[np.argsort(-np.abs(1 - roots) / (1 + np.abs(roots)), kind="stable")]
    linear = [np.array([1.0, 0.0])] * min(spare, span) + [np.array([-r.real, 1.0]) for r in roots if r.imag == 0]
    quadratic = [np.array([abs(root) ** 2, -2 * root.real, 1.0]) for root in roots if root.imag > 0]
    choices = (
        singles + pairs
        for count in range(min(span // 2, len(quadratic)) + 1)
        if span - 2 * count <= len(linear)
        for singles in itertools.islice(itertools.combinations(linear, span - 2 * count), _MOST_CHOICES // 4)
        for pairs in itertools.combinations(quadratic, count)
    )
    scored = []
    for factors in itertools.islice(choices, _MOST_CHOICES):
        whole = np.ones(1)
        for factor in factors:
            whole = np.convolve(whole, factor / np.abs(factor).max())
        taps, realized = _into(cone, whole[places]) if whole[places].any() else whole[places], np.zeros(span + 1)
        realized[places] = taps
        if taps.sum() > 0:
            scored.append((max(angle_between(realized, whole), EXACT), -taps.sum() / np.abs(taps).sum(), taps))
            if sum(score[0] == EXACT for score in scored) >= 4:
                break
    scored.sort(key=lambda score: score[:2])
    exact = [taps for distance, _, taps in scored if distance == EXACT]
    return exact or [taps for distance, _, taps in scored[:1] if distance <= worst]


def _real_roots(product: Array) -> Array:
    """The real roots that a scan for sign changes finds. All the roots would take cubic time."""
    half = 1 - np.geomspace(1, 0.1 / len(product), 60)
    grid = np.concatenate([[-1.0], -half[:0:-1], half, [1.0]])
    powers = np.arange(len(product))
    roots = []
    for series, inverted in ((product, False), (product[::-1], True)):
        signs = np.sign(polynomial.polyvander(grid, len(series) - 1) @ series)
        for index in np.flatnonzero(signs[:-1] * signs[1:] < 0):
            try:
                root = scipy.optimize.brentq(
                    lambda x, s=series: s @ x**powers, grid[index], grid[index + 1], xtol=1e-15
                )
            except ValueError:
                continue
            roots.append(1 / (root or 1e-300) if inverted else root)
    return np.array(roots)
