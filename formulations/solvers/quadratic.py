"""A convex quadratic program, in the form that its solvers share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from polyopt_mcn.model.series import Array

from .matrices import Matrix

_DIVERGED = 1e100
"""Products of larger values would overflow."""


@dataclass(frozen=True)
class QuadraticProgram:
    """Minimize x' hessian x + linear' x subject to equalities x = values and inequalities x <= ceilings."""

    hessian: Matrix
    linear: Array
    equalities: Array
    values: Array
    inequalities: Matrix
    ceilings: Array
    as_cost: tuple[float, float] | None = None
    """Where the objective stands for the problem's cost: the factor and the constant that turn it into that."""


@dataclass(frozen=True)
class Answer:
    """What a solver returned. Nothing rests on its status: callers check the point and the multipliers."""

    point: Array | None
    multipliers: Array | None
    """For the equalities, then the inequalities. Without a point, they claim that there is none."""

    @classmethod
    def of(cls, point: Array | None, multipliers: Array | None) -> "Answer":
        """The answer without any part that has diverged."""
        return cls(
            *(part if part is not None and (np.abs(part) < _DIVERGED).all() else None for part in (point, multipliers))
        )


QuadraticSolver = Callable[[QuadraticProgram], Answer]
