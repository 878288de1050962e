"""The points that a level's moments stand for."""

import itertools
import math

import numpy as np

from polyopt_mcn.model.series import Array
from polyopt_mcn.programs.polynomials import times

from ..hierarchy import Basis, Level
from ..points import RANK_TOLERANCE

_MOST_POINTS = 64
_MOST_ROWS = 300
_SAME = 2e-2
"""Two cliques agree on a scaled variable to about this. A solver's points have half the digits of its value."""


def extracted(level: Level, moments: Array) -> tuple[list[Array], bool]:
    """Some points, and whether the moments are flat in each clique: then they are those of these points alone.

    Elsewhere the points are guesses, on the main axis of the moments and at their mean.
    """
    points, is_flat = [np.full(level.problem.free, np.nan)], True
    for clique in _in_touch(level.cliques):
        atoms = _flat_atoms(level, moments, clique)
        is_flat = is_flat and atoms is not None
        atoms = _guesses(level, moments, clique) if atoms is None else atoms
        joined = (_with(point, clique, atom) for point in points for atom in _agreeing(point[clique], atoms))
        points = list(itertools.islice(joined, _MOST_POINTS))
    return points, is_flat


def typical_sizes(level: Level, moments: Array) -> Array:
    """Of each variable: the root of its mean square, or else its mean."""
    means, squares = (
        np.array([_matrix(level, moments, [()], (number,) * power)[0, 0] for number in range(level.problem.free)])
        for power in (1, 2)
    )
    return np.asarray(np.maximum(np.abs(means), np.sqrt(np.abs(squares))))


def _in_touch(cliques: list[list[int]]) -> list[list[int]]:
    """Each next clique is one that overlaps most with those before it."""
    holding: dict[int, list[int]] = {}
    for place, clique in enumerate(cliques):
        for number in clique:
            holding.setdefault(number, []).append(place)
    overlaps, ordered = np.zeros(len(cliques)), []
    for _ in cliques:
        ordered.append(cliques[place := int(overlaps.argmax())])
        overlaps[place] = -math.inf
        for number in ordered[-1]:
            overlaps[holding.pop(number, [])] += 1
    return ordered


def _agreeing(known: Array, atoms: Array) -> Array:
    distances = np.nan_to_num(np.abs(atoms - known)).max(axis=1)
    return np.asarray(atoms[distances <= max(distances.min(), _SAME)])


def _with(point: Array, clique: list[int], atom: Array) -> Array:
    joined = point.copy()
    joined[clique] = np.where(np.isnan(point[clique]), atom, point[clique])
    return joined


def _matrix(level: Level, moments: Array, basis: Basis, shift: tuple[int, ...] = ()) -> Array:
    """A moment that no block has counts as zero, as it is where a symmetry is the reason."""
    places = np.array([[level.columns.get(times(row + shift, column), -1) for column in basis] for row in basis])
    return np.where(places < 0, 0.0, moments[places])


def _rank(matrix: Array) -> int:
    sizes = np.abs(np.linalg.eigvalsh(matrix))
    return int(np.count_nonzero(sizes > RANK_TOLERANCE * sizes.max()))


def _flat_atoms(level: Level, moments: Array, clique: list[int]) -> Array | None:
    """Where one more degree adds no rank, the matrices of multiplication by the variables commute, and their common
    eigenvalues are the points (Curto and Fialkow)."""
    basis: Basis = [()]
    matrix, rank = np.ones((1, 1)), 1
    for degree in range(1, level.order + 1):
        if math.comb(len(clique) + degree, degree) > _MOST_ROWS:
            break
        wider = level.monomials(clique, (degree,))
        if (wider_rank := _rank(whole := _matrix(level, moments, wider))) == rank:
            values, vectors = np.linalg.eigh(matrix)
            if values[-rank] <= 0:
                break
            root = vectors[:, -rank:] / np.sqrt(values[-rank:])
            products = np.array([root.T @ _matrix(level, moments, basis, (number,)) @ root for number in clique])
            axes = np.linalg.eigh(np.tensordot(np.random.default_rng(0).uniform(1, 2, len(clique)), products, 1))[1]
            return np.asarray(np.einsum("ia,vij,ja->av", axes, products, axes))
        basis, matrix, rank = wider, whole, wider_rank
    return None


def _guesses(level: Level, moments: Array, clique: list[int]) -> Array:
    mean = np.array([_matrix(level, moments, [()], (number,))[0, 0] for number in clique])
    if len(clique) > _MOST_ROWS:
        return mean[None]
    values, vectors = np.linalg.eigh(_matrix(level, moments, [(number,) for number in clique]) - np.outer(mean, mean))
    axis = vectors[:, -1] * math.sqrt(max(values[-1], 0))
    return np.array([mean + axis, mean - axis, mean]) if np.abs(axis).max() > _SAME else mean[None]
