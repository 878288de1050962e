"""The bound that multipliers prove. It holds for any multipliers, however they were found."""

from dataclasses import dataclass

import numpy as np

from polyopt_mcn.model.series import Array, norm
from polyopt_mcn.model.tolerances import LIMIT_TOLERANCE

from ..contract import infeasible_or
from ..tap_model import ROUNDING
from .conditions import Conditions


@dataclass(frozen=True)
class Multipliers:
    bound: float
    """What they are meant to prove."""
    main: Array
    """A symmetric matrix Z. Only the part that adds nothing to any w' Z w is taken from it."""
    roots: list[Array]
    """For each of the inequalities' stacks, matrices whose products with their transposes are its dual matrices."""


def proved_bound(conditions: Conditions, multipliers: Multipliers) -> float:
    """Their bound, or minus infinity if they do not prove it, or infinity if they prove that there is no design.

    The main matrix is corrected so that, for every w, cost - bound unit is w' Z w plus the inequalities' inner products
    with their dual matrices. At a design those are not negative, and w meets (deadbeat). So the bound holds if the
    least eigenvalue of Z on such w outweighs all rounding.
    """
    bound, square, kernel, stray = multipliers.bound, conditions.lifting.square, conditions.kernel, conditions.stray
    rest = conditions.cost - bound * conditions.unit
    doubt = conditions.cost_blur + abs(bound) * conditions.unit_blur + ROUNDING * norm(multipliers.main)
    on_limits = 0.0
    for inequalities, root in zip(conditions.inequalities, multipliers.roots, strict=True):
        dual = root @ root.mT
        rest = rest - inequalities.stack.adjoint(dual)
        doubt += (ROUNDING + inequalities.blur) * norm(dual)
        if inequalities.loosening is not None:
            on_limits += np.linalg.norm(dual, axis=(1, 2)) @ inequalities.loosening
    main = multipliers.main + square.at(rest - square.adjoint(multipliers.main))[0]
    doubt += ROUNDING * norm(main) + (2 + stray) * stray * norm(kernel.rows @ main)
    if not (stray < 1 and np.isfinite(doubt)):
        return -np.inf
    margin = float(np.linalg.eigvalsh(kernel.kept.T @ main @ kernel.kept)[0] * (1 - stray**2) - doubt)
    if not margin > 0:
        return -np.inf
    # If the same holds with no cost at all, then 0 >= bound unit.
    if bound > 0 and infeasible_or(margin, on_limits, norm(conditions.cost)) == np.inf:
        return np.inf
    # Where the margin outweighs the tolerance, the bound holds for loose limits too.
    ceiling = conditions.model.cost.ceiling
    return infeasible_or(bound, 0.0, ceiling) if margin > LIMIT_TOLERANCE * on_limits else min(bound, ceiling)
