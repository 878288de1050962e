"""The limit on the sensitivity S in a program: a second-order cone constraint at each of a set of frequencies.

Any set gives a relaxation. Where a point breaks the limit between them, those frequencies are added.
"""

import math

import numpy as np

from polyopt_mcn.formulation import NotApplicableError
from polyopt_mcn.model.series import Array
from polyopt_mcn.programs import Polynomial, PolynomialProgram
from polyopt_mcn.programs.vectors import combined

from ..statement.sensitivity import peaks
from .builder import Builder

MOST_ROUNDS = 20
"""Of adding frequencies. Each leaves a tenth of the excess or less."""
FAMILY = "sensitivity"
"""The names of its variables and constraints start with this."""

_ALLOWED = 4e-7
"""The relative excess that is left alone: above the solvers' tolerance, and below the verifier's."""
_MOST_FIRST_FREQUENCIES = 128
_ROUNDING = 1e-14


class Frequencies:
    """`coefficients` are those of S over its limit. Angles are in radians a frame.

    It starts with an even grid. The points nearest to the angles `near` are moved onto them, so its size never varies.
    """

    def __init__(self, builder: Builder, coefficients: list[Polynomial], near: Array | None = None) -> None:
        self._builder, self._coefficients = builder, coefficients
        self._angles: list[float] = []
        self._rows: list[int] = []
        """For each angle, how many constraints a program has once it holds that angle."""
        count = min(len(coefficients) + 1, _MOST_FIRST_FREQUENCIES)
        grid, free = np.arange(1, count + 1) * np.pi / count, np.ones(count, dtype=bool)
        for angle in () if near is None else near[:count]:
            nearest = np.argmin(np.where(free, np.abs(grid - angle), np.inf))
            grid[nearest], free[nearest] = angle, False
        builder.make_room(2 * count * len(set().union(*(value.terms for value in coefficients))), keep=False)
        self._add(grid)

    def breaking(self, values: Array, program: PolynomialProgram) -> Array:
        """The angles, between those that the program holds, at which its point breaks the limit."""
        polynomial = np.array([coefficient(values) for coefficient in self._coefficients])
        if not np.isfinite(polynomial).all():
            return np.zeros(0)
        angles, found = peaks(polynomial, 1.0)
        stated = np.array(self._angles)[np.array(self._rows) <= len(program.constraints)]
        highest_stated = np.abs(self._waves(stated) @ polynomial).max(initial=1.0)
        return np.asarray(angles[np.abs(found) > highest_stated + _ALLOWED])

    def tighten(self, values: Array, program: PolynomialProgram) -> bool:
        """Add those angles, each with a neighbour on either side to hold the peak in place.

        False if there is none, or no room for them: what has been found so far then stands.
        """
        angles = self.breaking(values, program)
        # Angles that were added for another point may already cut this one off.
        if self._rows[-1] <= len(program.constraints):
            step = np.abs(angles[:, None] - self._angles).min(axis=1) / 3
            try:
                self._add(np.concatenate([angles, angles - step, angles + step]))
            except NotApplicableError:
                return False
        return bool(len(angles))

    def _waves(self, angles: Array) -> Array:
        return np.asarray(np.exp(-1j * np.outer(angles, np.arange(len(self._coefficients)))))

    def _add(self, angles: Array) -> None:
        builder, family = self._builder, f"{FAMILY}_part"
        for angle, wave in zip(angles.tolist(), self._waves(angles), strict=True):
            parts = [
                builder.define(family, builder.next_index(family), _without_rounding(part), -1.0, 1.0)
                for part in combined(np.array([wave.real, wave.imag]), self._coefficients)
            ]
            builder.require(f"{FAMILY}_cones", builder.squares(parts), -math.inf, 1.0)
            self._angles.append(angle)
            self._rows.append(len(builder.constraints))


def _without_rounding(part: Polynomial) -> Polynomial:
    return Polynomial({monomial: value for monomial, value in part.terms.items() if abs(value) > _ROUNDING})
