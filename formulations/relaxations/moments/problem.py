"""The polynomial problem that the hierarchy relaxes."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from polyopt_mcn.model.series import Array
from polyopt_mcn.programs.polynomials import ONE, Polynomial

LARGE = 10.0
"""A variable that can exceed this makes a residual in its powers dear, so it is also treated as if unbounded."""


@dataclass(frozen=True)
class PolynomialProblem:
    """Minimize objective / unit^2 where the equalities are zero and the inequalities are not negative.

    The free variables are numbered first. The others come in groups, each a vector of length 1. Every polynomial is
    homogeneous in each group, and the objective and the inequalities have an even degree in it.
    """

    free: int
    """How many variables lie on no sphere."""
    objective: Polynomial
    radii: Callable[[float], Array]
    """For a value, bounds that hold at every feasible point whose objective is at most that: one on each free
    variable over the unit, and a last one on 1 over the unit. They may be infinite."""
    equalities: list[Polynomial] = field(default_factory=list)
    inequalities: list[Polynomial] = field(default_factory=list)
    spheres: list[range] = field(default_factory=list)
    """The groups. With any, no polynomial's degree in the free variables exceeds 2."""
    unit: Polynomial = ONE
    """In the groups' variables alone, and 1 without any."""
    doubts: Array | float = 0.0
    """For each equality, how far its coefficients may be from the true ones."""
    is_exact: bool = False
    """Whether no coefficient of a constraint has been rounded."""

    def with_equalities(self, more: Sequence[Polynomial], doubts: Array | float = 0.0) -> "PolynomialProblem":
        """The problem with these too, less those that are zero."""
        stated = [index for index, equality in enumerate(more) if equality.terms]
        both = np.broadcast_to(self.doubts, len(self.equalities)), np.broadcast_to(doubts, len(more))[stated]
        equalities = [*self.equalities, *(more[index] for index in stated)]
        return replace(self, equalities=equalities, doubts=np.concatenate(both))


def normalized(constraints: Iterable[Polynomial]) -> list[Polynomial]:
    """Each scaled to coefficients of size 1, without the constant ones."""
    return [constraint.normalized() for constraint in constraints if constraint.degree]
