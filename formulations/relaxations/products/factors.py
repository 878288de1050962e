"""A network's taps as a multilinear function of a few vectors, its factors, and the quadratic facts about each.

A factor is one junction's shares. Equal rungs make a single factor: the polynomial that is their product, whose
zeros are all real.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from polyopt_mcn.model.cones import Cone
from polyopt_mcn.model.rates import WIDEST_RATIO
from polyopt_mcn.model.series import Array

from ...statement.tap_space import TapSpace, places

PARTING = 0.01
"""Rungs that start exactly equal would stay equal in a descent, so they start this far apart."""
_TAPER, _LEAST_WEIGHT = 0.7, 5e-3
"""Good taps tend to fall with the delay. Coefficients in units that fall by this ratio, down to the least weight, keep
the optimum's w short, and a long one stalls the interior-point method."""
_BALANCING_ROUNDS = 10
"""Each about halves the logarithm of the ratio of two rows' lengths."""


@dataclass(frozen=True)
class Factor:
    cone: Cone
    places: list[slice]
    """Where its shares stand among the network's parameters: one place, or one for each equal rung."""

    @property
    def size(self) -> int:
        """The length of its vector."""
        return len(self.cone.sizes) if len(self.places) == 1 else len(self.places) + 1

    def units(self) -> Array:
        """(entry, rung, share): the shares that give each unit vector."""
        if len(self.places) == 1:
            return np.eye(self.size)[:, None]
        late = np.tri(self.size, len(self.places), -1)
        return np.stack([1 - late, late], axis=2)

    def weights(self) -> Array:
        """A polynomial's vector is its coefficients over these."""
        return np.ones(self.size) if len(self.places) == 1 else _tapered(len(self.places))

    @cached_property
    def facts(self) -> list[Array]:
        """Linear maps, as stacks (entry, entry, block, row, column), that take v v' to semidefinite matrices."""
        found, unit = [], np.eye(self.size)
        if len(self.places) > 1:
            found.append(_bezoutian(len(self.places))[:, :, None])
        forms = []
        if self.cone.positive:
            forms += [np.outer(first, second) for first, second in itertools.combinations(unit, 2)]
        if self.cone.kappas is not None and len(self.places) == 1:
            # Each link's gain lies between m and kappa m, which bounds the ratio of two shares.
            power = 1 if self.cone.positive else 2
            for larger, smaller in itertools.permutations(range(self.size), 2):
                links, most = self.cone.sizes[smaller], float(self.cone.kappas[larger].sum())
                if (self.cone.positive or links == 1) and most < WIDEST_RATIO ** (1 / power):
                    room = unit[smaller] - links / most * unit[larger]
                    forms.append(np.outer(room, unit[larger] if self.cone.positive else 2 * unit[smaller] - room))
        if forms:
            found.append(np.stack(forms, axis=2)[..., None, None])
        return found

    def shares(self, vector: Array) -> Array:
        """(rung, share): shares whose vector is this one or near it."""
        if len(self.places) == 1:
            return self.cone.nearest(vector if vector.sum() >= 0 else -vector)[0][None]
        return rung_shares(vector * self.weights(), len(self.places), self.cone)


def factors(space: TapSpace) -> list[Factor]:
    """The network's factors."""
    where, grouped = places(space.cones), {member for members in space.equal_rungs for member in members}
    sets = space.equal_rungs + [[member] for member in range(len(space.cones)) if member not in grouped]
    return [Factor(space.cones[members[0]], [where[member] for member in members]) for members in sets]


def tap_tensor(space: TapSpace) -> Array:
    """(product entry, tap): the taps are the Kronecker product of the factors' vectors times this."""
    if not space.size:
        return space.taps(np.empty((1, 0)))
    parts = factors(space)
    entries = np.array(list(itertools.product(*(range(factor.size) for factor in parts))), dtype=int)
    parameters, weights = np.empty((len(entries), space.size)), np.ones(len(entries))
    for factor, chosen in zip(parts, entries.T, strict=True):
        weights *= factor.weights()[chosen]
        for place, shares in zip(factor.places, factor.units()[chosen].swapaxes(0, 1), strict=True):
            parameters[:, place] = shares
    return np.asarray(space.taps(parameters) * weights[:, None])


def rung_shares(polynomial: Array, count: int, cone: Cone) -> Array:
    """(rung, share): `count` factors a + b y whose zeros lie near the most nearly real zeros of the polynomial."""
    zeros = np.roots(polynomial[::-1])
    zeros = zeros[np.argsort(np.abs(zeros.imag) / (1 + np.abs(zeros) ** 2), kind="stable")[:count]]
    # On the sphere of zeros, the nearest real one.
    angles = np.arctan2(-2 * zeros.real, 1 - np.abs(zeros) ** 2) / 2 + PARTING * np.sign(zeros.imag)
    angles = np.concatenate([angles, np.full(count - len(angles), np.pi / 2)])
    shares = np.column_stack([np.sin(angles), np.cos(angles)])
    return np.array([cone.nearest(pair if pair.sum() >= 0 else -pair)[0] for pair in shares])


def root_binomials(degree: int) -> Array:
    """Coefficients over these weigh all of a polynomial's zeros alike."""
    return np.sqrt([float(math.comb(degree, power)) for power in range(degree + 1)])


def _tapered(degree: int) -> Array:
    return np.asarray(max(_TAPER, _LEAST_WEIGHT ** (1 / degree)) ** np.arange(degree + 1))


@cache
def _bezoutian(degree: int) -> Array:
    """(entry, entry, row, column): Bezout's matrix of the two partial derivatives of the polynomial, made homogeneous.

    By Hermite's theorem it is positive semidefinite exactly when all the zeros are real. Its rows and columns are
    scaled to about unit length.
    """
    form = np.zeros((degree + 1, degree + 1, degree - 1, degree - 1))
    for row, column in itertools.product(range(degree - 1), repeat=2):
        for shift in range(min(column, degree - 2 - row) + 1):
            high, low = row + 1 + shift, column - shift
            form[high, low + 1, row, column] += (degree - high) * (low + 1)
            form[low, high + 1, row, column] -= (degree - low) * (high + 1)
    form *= np.outer(_tapered(degree), _tapered(degree))[..., None, None]
    form = form + form.swapaxes(0, 1)
    form = form + form.swapaxes(2, 3)
    for _ in range(_BALANCING_ROUNDS):
        scales = (form**2).sum(axis=(0, 1, 2)) ** -0.25
        form = form * np.outer(scales, scales)
    return form
