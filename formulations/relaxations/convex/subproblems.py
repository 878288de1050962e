"""What a convex program's solvers are given, and its optimum where no inequality binds."""

import numpy as np
import scipy
from scipy.linalg import lapack

from polyopt_mcn.model.series import Array

from ...solvers.gram import Gram
from ...solvers.matrices import stack_rows, with_column
from ...solvers.quadratic import Answer, QuadraticProgram, QuadraticSolver
from .program import Program


def least_excess(program: Program, solver: QuadraticSolver, elastic: np.typing.NDArray[np.bool_]) -> Answer:
    """Minimize the largest excess over the `elastic` inequalities, which is the last entry of the point."""
    size = program.residual.matrix.shape[1] + 1
    excess = np.eye(1, size, size - 1)
    rows = with_column(program.inequalities, -elastic.astype(float))
    return solver(
        QuadraticProgram(
            hessian=scipy.sparse.csc_array((size, size)),
            linear=excess[0],
            equalities=np.column_stack([program.equalities, np.zeros(len(program.values))]),
            values=program.values,
            inequalities=stack_rows([rows, -excess]),
            ceilings=np.append(program.ceilings, 1.0),
        )
    )


def centred(program: Program, gram: Gram, point: Array, scale: float) -> QuadraticProgram:
    """The program in the step from `point`, with its cost divided by `scale`."""
    return QuadraticProgram(
        hessian=gram.matrix / scale,
        linear=program.residual.matrix.T @ program.residual(point) * (2 / scale),
        equalities=program.equalities,
        values=program.values - program.equalities @ point,
        inequalities=program.inequalities,
        ceilings=program.ceilings - program.inequalities @ point,
        as_cost=(scale, program.cost(point)),
    )


def least_squares(program: Program, gram: Gram, target: Array) -> tuple[Array, Array]:
    """The point whose residual is nearest to the target under the equalities alone, and their multipliers."""
    rows, transposed = program.equalities, program.residual.matrix.T
    point, multipliers = np.zeros(rows.shape[1]), np.zeros(len(rows))
    if not len(point):
        return point, multipliers
    if len(rows):
        directions = gram.solve(rows.T)
        factors, pivots, is_singular = lapack.dgetrf(rows.dot(directions))
        if is_singular:
            raise np.linalg.LinAlgError("the equalities are dependent")
    # Each further pass wins back digits that the normal equations lose.
    for _ in range(6 if gram.is_ill_conditioned else 2):
        slope = transposed.dot(program.residual(point) - target)
        point -= gram.solve(slope + multipliers.dot(rows) if len(rows) else slope)
        if len(rows):
            step = lapack.dgetrs(factors, pivots, rows.dot(point) - program.values)[0]
            point, multipliers = point - directions.dot(step), multipliers + step
    return point, 2 * multipliers
