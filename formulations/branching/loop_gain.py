"""The limit on the sensitivity as a convex program in the product Q G_O, left free on its support.

The limit and (deadbeat) depend on nothing else. So this program shows at once most limits that cannot be met, which
boxes would take long to, and the factors of its solution are sensing taps that can meet the limit.
"""

import copy

import numpy as np

from polyopt_mcn.formulation import Run
from polyopt_mcn.model.divisibility import basis_error, remainder_basis
from polyopt_mcn.model.series import Array
from polyopt_mcn.model.system import System

from ..backends.clarabel_direct import Clarabel
from ..backends.matrices import as_dense
from ..convex.minimize import minimize
from ..convex.program import Program, independent_rows
from ..convex.signals import Affine, coefficients, lifted_support, output_map

_TIME_SHARE = 0.25
"""At a high order it is slow, and the search can do without it."""
_MOST_UNKNOWNS = 1000
"""Its cuts are dense."""


def best_loop_gain(system: System, run: Run) -> tuple[bool, Array | None]:
    """Whether the limit is proved impossible, and else the product with the least measured error, if one was found."""
    most, poles, known = system.problem.limits.sensitivity, system.plant.kept_poles, system.actuation.known_taps
    assert most is not None
    base, own = (
        (np.ones(1), lifted_support(system)) if known is None else (known / known.sum(), np.arange(system.order + 1))
    )
    support = np.unique(np.add.outer(own, system.sensing.delays))
    if len(support) > _MOST_UNKNOWNS:
        return False, None
    measured = output_map(system, base, support)
    error = Affine(as_dense(measured.matrix), measured.offset - 1)
    # S is minus the change of the measured error from frame to frame.
    sensitivity = Affine(*(-np.diff(part, axis=0, prepend=0) / most for part in (error.matrix, error.offset)))
    nothing = np.zeros((0, len(support) - 1))
    rows, values, doubts, contradictory = nothing, np.zeros(0), np.zeros(0), False
    if len(poles):
        basis = remainder_basis(poles, len(error.offset))
        scale = max(np.abs(error.matrix).sum(axis=0).max(), np.linalg.norm(error.offset))
        rows, values, doubts, contradictory = independent_rows(
            basis @ error.matrix / scale, -basis @ error.offset / scale, basis_error(poles, len(error.offset))
        )
    program = Program(
        error,
        rows,
        values,
        nothing,
        np.zeros(0),
        contradictory,
        [sensitivity],
        support=support,
        sensitivity=sensitivity,
        doubts=doubts,
    )
    brief = copy.copy(run)
    brief.deadline -= min((1 - _TIME_SHARE) * run.remaining(), np.finfo(float).max)
    solution = minimize(program, Clarabel(brief))
    return solution.bound == np.inf, None if solution.point is None else coefficients(system, support, solution.point)
