"""The one direct call of Clarabel, for where cvxpy's overhead would dominate."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import clarabel
import numpy as np

from polyopt_mcn.errors import SolverOptionError, suggestion
from polyopt_mcn.formulation import Run
from polyopt_mcn.model.series import Array
from polyopt_mcn.runs import BaseRun

from .matrices import Matrix, stack_rows
from .quadratic import Answer, QuadraticProgram
from .ranges import LEAST_CONVEX_SECONDS, solver_seconds

TOLERANCES = {"tol_gap_abs": 1e-9, "tol_gap_rel": 1e-9, "tol_feas": 1e-10}

ConeKind = Literal["ZeroConeT", "NonnegativeConeT", "SecondOrderConeT", "PSDTriangleConeT"]


@dataclass(frozen=True)
class ConeProgram:
    """Minimize x' hessian x + linear' x such that constants - rows x lies in the cones, one after another."""

    hessian: Matrix
    linear: Array
    rows: Matrix
    constants: Array
    cones: Iterable[tuple[ConeKind, int]]

    @classmethod
    def of(cls, program: QuadraticProgram) -> "ConeProgram":
        """The same program."""
        rows = stack_rows([program.equalities, program.inequalities])
        cones: list[tuple[ConeKind, int]] = [
            ("ZeroConeT", len(program.values)),
            ("NonnegativeConeT", len(program.ceilings)),
        ]
        return cls(program.hessian, program.linear, rows, np.concatenate([program.values, program.ceilings]), cones)


@dataclass(frozen=True)
class ConeAnswer:
    """Where Clarabel ended, and what it says of that. Nothing may rest on its word."""

    point: Array
    multipliers: Array
    word: str
    claims_infeasible: bool
    """Whether the multipliers are meant to show that there is no point."""
    claimed_bound: float | None
    seconds: float
    iterations: int


def solve_cones(program: ConeProgram, seconds: float, options: Mapping[str, Any]) -> ConeAnswer:
    """Solve on one thread and in silence, unless the options say otherwise. Raises SolverOptionError."""
    settings = clarabel.DefaultSettings()
    fixed = {"verbose": False, "max_threads": 1, "time_limit": solver_seconds(seconds, LEAST_CONVEX_SECONDS)}
    for name, value in {**fixed, **options}.items():
        try:
            setattr(settings, name, value)
        except (AttributeError, TypeError, OverflowError) as error:
            reason = error if hasattr(settings, name) else f"it has no such option{suggestion(name, dir(settings))}"
            raise SolverOptionError(f"solver option {name}={value!r}: Clarabel refuses it: {reason}") from None
    hessian, rows = _by_columns(program.hessian * 2), _by_columns(program.rows)
    cones = [getattr(clarabel, kind)(size) for kind, size in program.cones]
    solver = clarabel.DefaultSolver(hessian, program.linear.tolist(), rows, program.constants.tolist(), cones, settings)
    try:
        found = solver.solve()
    except BaseException as error:
        # Clarabel panics where an eigenvalue solver fails. A panic's class is no Exception, and cannot be imported.
        if type(error).__name__ != "PanicException":
            raise
        point, multipliers = (np.full(len(part), np.nan) for part in (program.linear, program.constants))
        return ConeAnswer(point, multipliers, "NumericalError", False, None, 0.0, 0)
    status = clarabel.SolverStatus
    return ConeAnswer(
        np.array(found.x),
        np.array(found.z),
        str(found.status),
        found.status in (status.PrimalInfeasible, status.AlmostPrimalInfeasible),
        found.obj_val_dual if found.status in (status.Solved, status.AlmostSolved) else None,
        found.solve_time,
        found.iterations,
    )


def clarabel_options(run: BaseRun[Any, Any], defaults: Mapping[str, Any] = TOLERANCES) -> dict[str, Any]:
    """The defaults with the user's options on top. Where Clarabel only helps, those are meant for another solver."""
    given = run.settings.solver_options if run.solver in (None, "clarabel") else {}
    return {**defaults, **given}


class Clarabel:
    """A QuadraticSolver."""

    def __init__(self, run: Run) -> None:
        self.run = run

    def __call__(self, program: QuadraticProgram) -> Answer:
        found = solve_cones(ConeProgram.of(program), self.run.remaining(), clarabel_options(self.run))
        return Answer.of(None if found.claims_infeasible else found.point, found.multipliers)


class _Columns(NamedTuple):
    """The fields that Clarabel reads from a SciPy CSC matrix. It reads lists far faster than arrays."""

    data: list[float]
    indices: list[int]
    indptr: list[int]
    shape: tuple[int, ...]
    has_canonical_format: bool = True


def _by_columns(matrix: Matrix) -> _Columns:
    if isinstance(matrix, np.ndarray):
        columns, rows = np.nonzero(matrix.T)
        starts = np.searchsorted(columns, np.arange(matrix.shape[1] + 1))
        return _Columns(matrix[rows, columns].tolist(), rows.tolist(), starts.tolist(), matrix.shape)
    matrix = matrix.tocsc()
    matrix.sum_duplicates()
    return _Columns(matrix.data.tolist(), matrix.indices.tolist(), matrix.indptr.tolist(), matrix.shape)
