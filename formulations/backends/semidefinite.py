"""Semidefinite programs on Clarabel or SCS, called directly because the certificate needs their raw duals."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import clarabel
import numpy as np
import scs
from scipy import sparse

from polyopt_mcn.errors import SolverOptionError
from polyopt_mcn.formulation import Run
from polyopt_mcn.model.series import Array

from .clarabel_direct import clarabel_settings, compressed

SOLVERS = ("clarabel", "scs")
_SCS_INTERRUPTED = -5


@dataclass(frozen=True)
class SemidefiniteProgram:
    """Minimize objective' y subject to equalities y = 0 and to each block's y being positive semidefinite, with
    y[0] = 1. A block maps y to a symmetric matrix, row after row."""

    objective: Array
    equalities: sparse.csr_array
    blocks: list[sparse.csr_array]

    @property
    def sides(self) -> list[int]:
        """The blocks' numbers of rows."""
        return [round(block.shape[0] ** 0.5) for block in self.blocks]


@dataclass(frozen=True)
class SemidefiniteAnswer:
    point: Array
    free_duals: Array
    block_duals: list[Array]


def scs_options(run: Run) -> dict[str, Any]:
    """SCS's settings for one call. To SCS a time limit of zero would mean none."""
    seconds = min(max(run.remaining(), 0.01), 1e9)
    return {
        "eps_abs": 1e-9,
        "eps_rel": 1e-9,
        "max_iters": 50_000,
        "time_limit_secs": seconds,
        **run.settings.solver_options,
    }


@contextmanager
def blaming_options(run: Run) -> Iterator[None]:
    """A solver refuses an option with a TypeError or a ValueError. Without options, those are faults."""
    try:
        yield
    except (TypeError, ValueError) as error:
        if not run.settings.solver_options:
            raise
        raise SolverOptionError(f"solver options: {run.solver} refuses them: {error}") from None


def pass_on_interrupt(scs_result: dict[str, Any]) -> None:
    """SCS catches Ctrl-C itself and returns as if it had failed."""
    if scs_result["info"]["status_val"] == _SCS_INTERRUPTED:
        raise KeyboardInterrupt


def solve_semidefinite(program: SemidefiniteProgram, run: Run) -> SemidefiniteAnswer | None:
    """The solver's last iterate, however accurate, or None if it has none."""
    # Both take a triangle with the off-diagonal entries times sqrt(2), but they run through it in different orders.
    triangles = [(np.triu_indices if run.solver == "scs" else np.tril_indices)(side) for side in program.sides]
    weights = [np.where(rows == columns, 1, np.sqrt(2)) for rows, columns in triangles]
    parts = [
        sparse.diags_array(weight) @ block[rows * side + columns]
        for block, side, (rows, columns), weight in zip(program.blocks, program.sides, triangles, weights, strict=True)
    ]
    stacked = sparse.vstack([program.equalities, *parts], format="csc")
    matrix, constants, free = -stacked[:, 1:], stacked[:, [0]].toarray().ravel(), program.equalities.shape[0]
    if run.solver == "scs":
        data = {"A": sparse.csc_matrix(matrix), "b": constants, "c": program.objective[1:]}
        with blaming_options(run):
            result = scs.solve(data, {"z": free, "s": program.sides}, verbose=run.settings.verbose, **scs_options(run))
        pass_on_interrupt(result)
        point, duals = result["x"], result["y"]
    else:
        cones = [clarabel.ZeroConeT(free), *map(clarabel.PSDTriangleConeT, program.sides)]
        nothing = compressed(sparse.csc_array((matrix.shape[1],) * 2))
        options = {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10, "chordal_decomposition_enable": False}
        solution = clarabel.DefaultSolver(
            nothing, program.objective[1:], compressed(matrix), constants, cones, clarabel_settings(run, options)
        ).solve()
        if "Infeasible" in str(solution.status):
            return None
        point, duals = np.array(solution.x), np.array(solution.z)
    if not ((np.abs(point) < 1e100).all() and (np.abs(duals) < 1e100).all()):
        return None
    matrices = []
    packed = np.split(duals[free:], np.cumsum([len(weight) for weight in weights])[:-1])
    for side, (rows, columns), weight, entries in zip(program.sides, triangles, weights, packed, strict=True):
        dual = np.zeros((side, side))
        dual[rows, columns] = dual[columns, rows] = entries / weight
        matrices.append(dual)
    return SemidefiniteAnswer(np.append(1.0, point), duals[:free], matrices)
