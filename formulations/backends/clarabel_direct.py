"""Clarabel called directly on sparse matrices, for where cvxpy's overhead would dominate."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import clarabel
import numpy as np

from polyopt_mcn.errors import SolverOptionError, suggestion
from polyopt_mcn.formulation import Run

from .limits import LEAST_CONVEX_SECONDS, solver_seconds
from .matrices import Matrix, stack_rows
from .quadratic import Answer, QuadraticProgram

TOLERANCES = {"tol_gap_abs": 1e-9, "tol_gap_rel": 1e-9, "tol_feas": 1e-10}


def clarabel_settings(run: Run, defaults: Mapping[str, Any] = TOLERANCES) -> Any:
    """Settings for one call, on one thread, with the user's options on top."""
    settings = clarabel.DefaultSettings()
    settings.verbose = run.settings.verbose
    settings.time_limit = solver_seconds(run.remaining(), LEAST_CONVEX_SECONDS)
    settings.max_threads = 1
    # Where Clarabel only helps, the options are meant for another solver.
    options = run.settings.solver_options if run.solver in (None, "clarabel") else {}
    for name, value in {**defaults, **options}.items():
        try:
            setattr(settings, name, value)
        except (AttributeError, TypeError, OverflowError) as error:
            reason = error if hasattr(settings, name) else f"it has no such option{suggestion(name, dir(settings))}"
            raise SolverOptionError(f"solver option {name}={value!r}: Clarabel refuses it: {reason}") from None
    return settings


class Clarabel:
    """A QuadraticSolver."""

    def __init__(self, run: Run) -> None:
        self.run = run

    def __call__(self, program: QuadraticProgram) -> Answer:
        solution = clarabel.DefaultSolver(*arguments(program), clarabel_settings(self.run)).solve()
        infeasible = "PrimalInfeasible" in str(solution.status)
        return Answer.of(None if infeasible else np.array(solution.x), np.array(solution.z))


def arguments(program: QuadraticProgram) -> tuple[Any, ...]:
    """The program as Clarabel takes it."""
    rows = stack_rows([program.equalities, program.inequalities])
    cones = [clarabel.ZeroConeT(len(program.values)), clarabel.NonnegativeConeT(len(program.ceilings))]
    constants = np.concatenate([program.values, program.ceilings])
    return compressed(program.hessian * 2), program.linear.tolist(), compressed(rows), constants.tolist(), cones


class Compressed(NamedTuple):
    """The fields that Clarabel reads from a SciPy CSC matrix. It reads lists far faster than arrays."""

    data: list[float]
    indices: list[int]
    indptr: list[int]
    shape: tuple[int, ...]
    has_canonical_format: bool = True


def compressed(matrix: Matrix) -> Compressed:
    """The matrix by columns."""
    if isinstance(matrix, np.ndarray):
        columns, rows = np.nonzero(matrix.T)
        starts = np.searchsorted(columns, np.arange(matrix.shape[1] + 1))
        return Compressed(matrix[rows, columns].tolist(), rows.tolist(), starts.tolist(), matrix.shape)
    matrix = matrix.tocsc()
    matrix.sum_duplicates()
    return Compressed(matrix.data.tolist(), matrix.indices.tolist(), matrix.indptr.tolist(), matrix.shape)
