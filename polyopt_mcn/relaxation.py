"""A solved semidefinite relaxation, for those who want to look inside it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Monomial = tuple[str, ...]
"""The names of its variables, each as often as its power. The constant is ()."""
Terms = dict[Monomial, float]
"""A polynomial: each monomial's coefficient."""


@dataclass(frozen=True, eq=False)
class Block:
    """One positive semidefinite matrix of the relaxation, with a row and a column for each monomial of its basis."""

    factor: Terms
    """The inequality that it belongs to, or 1 for a block of the moment matrix."""
    basis: list[Monomial]
    moments: NDArray[np.float64]
    """The moments of the factor times each product of two monomials of the basis."""
    gram: NDArray[np.float64]
    """The solver's dual matrix. With the basis b, b' gram b is a sum of squares."""


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The solver's numbers, unchecked. To its accuracy they satisfy the identity

    objective - value * denominator = sum of factor * b' gram b over the blocks + sum of equality * multiplier.
    """

    objective: Terms
    """What is minimized, over the denominator: for a maximum, the program's objective negated."""
    denominator: Terms
    value: float
    moments: dict[Monomial, float]
    blocks: list[Block]
    equalities: list[tuple[Terms, Terms]]
    """Each polynomial that is zero at a feasible point, and its multiplier."""
