"""The limit on the sensitivity as a convex program in the product Q G_O, left free on its support.

The limit and (deadbeat) depend on nothing else. So this program shows at once most limits that cannot be met, which
boxes would take long to, and the factors of its solution are sensing taps that can meet the limit.
"""

import copy

import numpy as np

from polyopt_mcn.formulation import Run
from polyopt_mcn.model.divisibility import basis_error, remainder_basis
from polyopt_mcn.model.series import Array

from ...solvers.clarabel_direct import Clarabel
from ...solvers.matrices import as_dense
from ...statement.maps import Affine, coefficients, signal_map, unknown_of
from ...statement.problem import Statement
from ...statement.signals import ERROR
from .minimize import ConvexRelaxation
from .program import Program, independent_rows

_TIME_FRACTION = 0.25
"""At a high order it is slow, and the search can do without it."""
_MOST_UNKNOWNS = 1000
"""Its cuts are dense."""


def best_loop_gain(statement: Statement, run: Run) -> tuple[bool, Array | None]:
    """Whether the limit is proved impossible, and else the product with the least measured error, if one was found."""
    system, most, poles = statement.system, statement.most_sensitivity, statement.system.plant.kept_poles
    assert most is not None
    base, without_sensing = unknown_of(system, statement.known_actuation)
    support = np.unique(np.add.outer(without_sensing, system.sensing.delays))
    if len(support) > _MOST_UNKNOWNS:
        return False, None
    measured = signal_map(system, ERROR, base, support)
    error = Affine(as_dense(measured.matrix), measured.offset)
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
    brief.deadline -= min((1 - _TIME_FRACTION) * run.remaining(), np.finfo(float).max)
    solution = ConvexRelaxation(program, Clarabel(brief), brief.deadline).solve()
    return solution.value == np.inf, None if solution.point is None else coefficients(system, support, solution.point)
