"""Real factors of Q that could be the actuation network's taps."""

import functools
import itertools
from collections.abc import Iterator

import numpy as np
import scipy
from numpy.polynomial import polynomial
from scipy.linalg import lapack

from polyopt_mcn.model.cones import Cone
from polyopt_mcn.model.realization import EXACT, angle_between
from polyopt_mcn.model.series import Array, convolve, norm, padded

from ..solvers.matrices import shortest_fit
from ..solvers.steps import DEPENDENT

_QUICK_ROOTS = 64
_MOST_ROOTS = 600
_MOST_CHOICES = 300


def tap_candidates(product: Array, delays: tuple[int, ...], order: int, cone: Cone) -> Iterator[Array]:
    """Taps in the cone that divide Q or nearly do, the likeliest first."""
    product, places = product[delays[0] :] / np.abs(product).max(), [delay - delays[0] for delay in delays]
    if order == 0:
        yield _into(cone, product.take(places))
        return
    sizes, first_only = np.abs(product).tolist(), padded(np.ones(1), len(delays))
    # A long response has died out before Q ends, and then one tap is enough.
    has_died_out = max(sizes[-places[-1] :]) <= 1e-8
    if has_died_out:
        yield _into(cone, first_only)
    spare = next(count for count, size in enumerate(reversed(sizes)) if size > 1e-13)
    significant = product[: len(product) - spare]
    if len(significant) > _QUICK_ROOTS:
        yield from _best_factors(_real_roots(significant), spare, places, cone, EXACT)
    if len(significant) <= _MOST_ROOTS:
        yield from _best_factors(_roots(significant), spare, places, cone, np.inf)
    if not has_died_out:
        yield _into(cone, first_only)


def with_nearly_real_zeros(product: Array, most: int) -> list[Array]:
    """Where Q has no real zero: factors a + b x with the zeros nearest to its most nearly real ones."""
    roots = _roots(np.trim_zeros(product, "b")) if len(product) <= _MOST_ROOTS else []
    if not all(root.imag for root in roots):
        return []
    pairs = sorted((root for root in roots if root.imag > 0), key=lambda root: root.imag / (1 + abs(root) ** 2))
    return [_scaled(-np.copysign(abs(root), root.real), 1.0) for root in pairs[:most]]


def cofactor(product: Array, taps: Array, order: int) -> tuple[Array, float]:
    """The d of this order whose product with the polynomial `taps` is nearest to Q, and the relative miss."""
    matrix = np.zeros((len(product), order + 1))
    for power in range(order + 1):
        matrix[power : power + len(taps), power] = taps
    numerator = shortest_fit(matrix, product, DEPENDENT)[0]
    return numerator, norm(matrix.dot(numerator) - product) / norm(product)


def _into(cone: Cone, taps: Array) -> Array:
    return cone.nearest(taps if taps.sum() >= 0 else -taps)[0]


def _best_factors(roots: list[complex], spare: int, places: list[int], cone: Cone, worst: float) -> list[Array]:
    """Products of real factors whose degree fills the span of the delays, less the degrees that Q has to spare."""
    span = places[-1]
    # Roots far from x = 1 give taps that do not cancel in the steady state.
    roots = sorted(roots, key=lambda root: -abs(1 - root) / (1 + abs(root)))
    linear = [_scaled(1.0, 0.0)] * min(spare, span) + [_scaled(-root.real, 1.0) for root in roots if root.imag == 0]
    quadratic = [_scaled(abs(root) * abs(root), -2 * root.real, 1.0) for root in roots if root.imag > 0]
    choices = (
        singles + pairs
        for count in range(min(span // 2, len(quadratic)) + 1)
        if span - 2 * count <= len(linear)
        for singles in itertools.islice(itertools.combinations(linear, span - 2 * count), _MOST_CHOICES // 4)
        for pairs in itertools.combinations(quadratic, count)
    )
    scored = []
    for factors in itertools.islice(choices, _MOST_CHOICES):
        whole = functools.reduce(convolve, factors or [np.ones(1)])
        taps, realized = whole.take(places), np.zeros(span + 1)
        taps = _into(cone, taps) if taps.any() else taps
        realized.put(places, taps)
        if (gain := sum(taps.tolist())) > 0:
            scored.append((max(angle_between(realized, whole), EXACT), -gain / sum(map(abs, taps.tolist())), taps))
            if sum(score[0] == EXACT for score in scored) >= 4:
                break
    scored.sort(key=lambda score: score[:2])
    exact = [taps for distance, _, taps in scored if distance == EXACT]
    return exact or [taps for distance, _, taps in scored[:1] if distance <= worst]


def _scaled(*coefficients: float) -> Array:
    largest = max(map(abs, coefficients))
    return np.array([coefficient / largest for coefficient in coefficients])


def _roots(product: Array) -> list[complex]:
    """All the roots, as the eigenvalues of the companion matrix."""
    if len(product) < 2:
        return []
    companion = np.eye(len(product) - 1, k=1)
    companion[:, 0] = product[-2::-1] / -product[-1]
    real, imaginary, _, _, failed = lapack.dgeev(companion, compute_vl=False, compute_vr=False)
    return [] if failed else list(map(complex, real.tolist(), imaginary.tolist()))


def _real_roots(product: Array) -> list[complex]:
    """The real roots that a scan for sign changes finds. All the roots would take cubic time."""
    half = 1 - np.geomspace(1, 0.1 / len(product), 60)
    grid = np.concatenate([[-1.0], -half[:0:-1], half, [1.0]])
    powers = np.arange(len(product))
    roots: list[complex] = []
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
    return roots
