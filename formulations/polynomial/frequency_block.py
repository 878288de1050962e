"""The limit on the sensitivity S in a Pyomo model: a second-order cone constraint at each of a set of frequencies.

Any set gives a relaxation. Where a point breaks the limit between them, those frequencies are added.
"""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from polyopt_mcn.model.series import Array

from ..solvers.quadratic_model import require_time
from ..statement.maps import Affine
from ..statement.sensitivity import peaks

MOST_ROUNDS = 20
"""Of adding frequencies. Each leaves a tenth of the excess or less."""

_ALLOWED = 4e-7
"""The relative excess that is left alone: above the solvers' tolerance, and below the verifier's."""
_MOST_FIRST_FREQUENCIES = 128
_ROUNDING = 1e-14


class FrequencyBlock:
    """`coefficients` maps the variables to the coefficients of S over its limit. Angles are in radians a frame."""

    def __init__(self, block: Any, variables: list[Any], coefficients: Affine) -> None:
        self.block, self.variables, self.coefficients = block, variables, coefficients
        self.angles = np.zeros(0)
        self.unseen = 0
        """How many of the last angles were added after the variables' present values had been found."""
        block.part = pyo.VarList(bounds=(-1, 1))
        block.definitions, block.cones = pyo.ConstraintList(), pyo.ConstraintList()

    def add_first(self, near: Array | None = None, deadline: float = math.inf) -> None:
        """An even grid, with the points nearest to these angles moved onto them, so that its size never varies."""
        count = min(len(self.coefficients.offset) + 1, _MOST_FIRST_FREQUENCIES)
        grid, free = np.arange(1, count + 1) * np.pi / count, np.ones(count, dtype=bool)
        for angle in () if near is None else near[:count]:
            nearest = np.argmin(np.where(free, np.abs(grid - angle), np.inf))
            grid[nearest], free[nearest] = angle, False
        self._add(grid, deadline)
        self.unseen = 0

    def breaking(self) -> Array:
        """The angles, between those that their solver saw, at which the variables' present values break the limit."""
        angles, values = peaks(self._polynomial(), 1.0)
        seen = self.angles[: len(self.angles) - self.unseen]
        highest_stated = np.abs(self._waves(seen) @ self._polynomial()).max(initial=1.0)
        return np.asarray(angles[np.abs(values) > highest_stated + _ALLOWED])

    def add_breaking(self, deadline: float) -> bool:
        """Add those angles, each with a neighbour on either side to hold the peak in place. False if there is none."""
        angles = self.breaking()
        # Angles that were added for another point may already cut this one off.
        if not self.unseen:
            step = np.abs(angles[:, None] - self.angles).min(axis=1) / 3
            self._add(np.concatenate([angles, angles - step, angles + step]), deadline)
        return bool(len(angles))

    def assign(self) -> None:
        """Set the block's own variables from the others."""
        values = self._waves(self.angles) @ self._polynomial()
        for variable, value in zip(self.block.part.values(), values.view(float).tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def _polynomial(self) -> Array:
        return self.coefficients(np.array([variable.value or 0.0 for variable in self.variables]))

    def _waves(self, angles: Array) -> Any:
        return np.exp(-1j * np.outer(angles, np.arange(len(self.coefficients.offset))))

    def _add(self, angles: Array, deadline: float) -> None:
        for angle, wave in zip(angles, self._waves(angles), strict=True):
            require_time(deadline)
            parts = self.block.part.add(), self.block.part.add()
            for part, own in zip(parts, (wave.real, wave.imag), strict=True):
                slopes = (self.coefficients.matrix.T @ own).tolist()
                terms = (slope * x for slope, x in zip(slopes, self.variables, strict=True) if abs(slope) > _ROUNDING)
                self.block.definitions.add(part - pyo.quicksum(terms) == float(own @ self.coefficients.offset))
            self.block.cones.add(parts[0] ** 2 + parts[1] ** 2 <= 1)
            self.angles, self.unseen = np.append(self.angles, angle), self.unseen + 1
