"""Semidefinite programs. Clarabel and SCS are called directly, which keeps their last duals, and the rest by cvxpy."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import scs
from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC
from scipy import sparse

from polyopt_mcn.formulation import Run
from polyopt_mcn.model.series import Array
from polyopt_mcn.result import Claim, Status

from .adapters.contract import claim_of
from .clarabel_direct import TOLERANCES, ConeKind, ConeProgram, clarabel_options, solve_cones
from .cvxpy_options import blaming_options, pass_on_interrupt, solver_options
from .cvxpy_solver import SOLVERS, solve_with_cvxpy

SEMIDEFINITE_SOLVERS = tuple(
    name
    for name in SOLVERS
    if any("PSD" in cone.__name__ for cone in getattr(SOLVER_MAP_CONIC.get(name.upper()), "SUPPORTED_CONSTRAINTS", ()))
)

_CLARABEL = {"chordal_decomposition_enable": False, "direct_solve_method": "faer", **TOLERANCES}
_CLARABEL |= {f"reduced_{name}": 1e-7 for name in TOLERANCES}
"""So that "AlmostSolved", a usual ending here, still gives the value to within a bound's tolerance."""
_FOR_DEPENDENT_EQUALITIES = {"static_regularization_constant": 1e-6}
"""Multiples of several equalities depend on each other, which breaks Clarabel's factorization at its default."""
_DIVERGED = 1e100

MOST_ROWS = 250
"""Of one matrix, for any solver."""


@dataclass(frozen=True)
class SemidefiniteProgram:
    """Minimize objective' y subject to equalities y = 0 and to some matrices being positive semidefinite; y[0] = 1."""

    objective: Array
    equalities: sparse.csr_array
    entries: sparse.csr_array
    """Maps y to the symmetric matrices, one after the other, each row after row."""
    sides: list[int]
    """The matrices' numbers of rows."""

    @property
    def starts(self) -> Array:
        """Where each matrix begins among the entries."""
        return np.cumsum([0, *(side * side for side in self.sides)])[:-1]

    @property
    def scalars(self) -> Array:
        """The entries that are matrices of one row: plain inequalities."""
        return np.asarray(self.starts[np.equal(self.sides, 1)])

    @property
    def squares(self) -> list[tuple[int, int]]:
        """The start and the side of each larger matrix."""
        return [(start, side) for start, side in zip(self.starts.tolist(), self.sides, strict=True) if side > 1]

    def matrices(self, entries: Array) -> list[Array]:
        """Values of the entries, as matrices."""
        return [
            own.reshape(side, side) for own, side in zip(np.split(entries, self.starts[1:]), self.sides, strict=True)
        ]


@dataclass(frozen=True)
class SemidefiniteAnswer:
    """A solver's last iterate, however accurate. Duals without a point claim that there is none."""

    claim: Claim
    point: Array | None = None
    duals: tuple[Array, Array] | None = None
    """For the equalities, and for the entries."""


def estimated_seconds(sides: list[int], unknowns: int, solver: str | None) -> float:
    """A solve's time for matrices of these sides, to a factor of about three. The constants are fitted to timings."""
    triangles = np.array([side * (side + 1) / 2 for side in sides if side > 1])
    if solver in ("scs", None):
        # Some thousand steps, each with the matrices' eigenvalues.
        return 2e-6 * sum(side**3 for side in sides)
    if solver != "clarabel":
        # Each step forms a dense system in the unknowns.
        return float(4e-9 * unknowns**2 * (2 * triangles.sum() + len(sides) + unknowns))
    # Each step factors a dense matrix for each triangle, and those that share unknowns run together.
    together = min((triangles**3).sum() * (triangles.sum() / unknowns) ** 2, triangles.sum() ** 3) / 3
    return float(1e-9 * max((triangles**3).sum(), together))


def solve_semidefinite(program: SemidefiniteProgram, run: Run) -> SemidefiniteAnswer:
    """Solve with the run's solver, within its time."""
    if len(program.objective) == 1:
        # Solvers refuse a program without unknowns.
        duals = np.zeros(program.equalities.shape[0]), np.zeros(program.entries.shape[0])
        return SemidefiniteAnswer(claim_of("", None, None, float(program.objective[0])), np.ones(1), duals)
    claim, point, duals = (_directly if run.solver in ("clarabel", "scs") else _through_cvxpy)(program, run)
    if "infeasible" in claim.word.lower() and "dual" not in claim.word.lower():
        return SemidefiniteAnswer(claim, None, duals if _is_sound(*duals) else None)
    if not _is_sound(point):
        return SemidefiniteAnswer(claim)
    return SemidefiniteAnswer(claim, np.append(1.0, point), duals if _is_sound(*duals) else None)


def _is_sound(*parts: Array) -> bool:
    return all((np.abs(part) < _DIVERGED).all() for part in parts)


def _directly(program: SemidefiniteProgram, run: Run) -> tuple[Claim, Array, tuple[Array, Array]]:
    # Both take a triangle with the off-diagonal entries times sqrt(2), but they run through it in different orders.
    triangle = np.triu_indices if run.solver == "scs" else np.tril_indices
    sides = [side for _, side in program.squares]
    triangles = {side: triangle(side) for side in set(sides)}
    places, mirrored = (
        np.concatenate(
            [
                program.scalars,
                *(start + triangles[side][own] * side + triangles[side][1 - own] for start, side in program.squares),
            ]
        )
        for own in (0, 1)
    )
    weights = np.where(places == mirrored, 1, np.sqrt(2))
    stacked = sparse.vstack([program.equalities, sparse.diags_array(weights) @ program.entries[places]], format="csc")
    data = {"A": -stacked[:, 1:], "b": stacked[:, [0]].toarray().ravel(), "c": program.objective[1:]}
    free = program.equalities.shape[0]
    with blaming_options(run):
        solve = _scs if run.solver == "scs" else _clarabel
        claim, point, duals = solve(data, {"z": free, "l": len(program.scalars), "s": sides}, run, program.objective[0])
    on_entries = np.zeros(program.entries.shape[0])
    on_entries[places] = on_entries[mirrored] = duals[free:] / weights
    return claim, point, (duals[:free], on_entries)


def _scs(data: dict[str, Any], cones: dict[str, Any], run: Run, constant: float) -> tuple[Claim, Array, Array]:
    result = scs.solve(data | {"A": sparse.csc_matrix(data["A"])}, cones, **solver_options(run))
    pass_on_interrupt(result)
    facts = result["info"]
    claim = claim_of(
        facts["status"],
        Status.INFEASIBLE if facts["status"] == "infeasible" else None,
        None,
        float(facts["dobj"] + constant) if facts["status"] == "solved" else None,
        seconds=(facts["setup_time"] + facts["solve_time"]) / 1000,
        iterations=facts["iter"],
    )
    return claim, result["x"], result["y"]


def _clarabel(data: dict[str, Any], cones: dict[str, Any], run: Run, constant: float) -> tuple[Claim, Array, Array]:
    kinds: list[tuple[ConeKind, int]] = [("ZeroConeT", cones["z"]), ("NonnegativeConeT", cones["l"])]
    kinds += [("PSDTriangleConeT", size) for size in cones["s"]]
    program = ConeProgram(sparse.csc_array((len(data["c"]),) * 2), data["c"], data["A"], data["b"], kinds)
    defaults = {"verbose": run.settings.verbose} | _CLARABEL | (_FOR_DEPENDENT_EQUALITIES if cones["z"] > 1 else {})
    found = solve_cones(program, run.remaining(), clarabel_options(run, defaults))
    claim = claim_of(
        found.word,
        Status.INFEASIBLE if found.word == "PrimalInfeasible" else None,
        None,
        None if found.claimed_bound is None else float(found.claimed_bound + constant),
        seconds=found.seconds,
        iterations=found.iterations,
    )
    return claim, found.point, found.multipliers


def _through_cvxpy(program: SemidefiniteProgram, run: Run) -> tuple[Claim, Array, tuple[Array, Array]]:
    point = cp.Variable(len(program.objective) - 1)

    def at_point(rows: sparse.csr_array) -> Any:
        return rows[:, 1:] @ point + rows[:, [0]].toarray().ravel()

    equalities = [at_point(program.equalities) == 0] if program.equalities.shape[0] else []
    cones = [(program.scalars, at_point(program.entries[program.scalars]) >= 0)] if len(program.scalars) else []
    for start, side in program.squares:
        places = np.arange(start, start + side * side)
        cones.append((places, cp.reshape(at_point(program.entries[places]), (side, side), order="C") >> 0))
    objective = cp.Minimize(program.objective[1:] @ point + program.objective[0])
    claim = solve_with_cvxpy(cp.Problem(objective, equalities + [cone for _, cone in cones]), run)
    free, on_entries = np.zeros(program.equalities.shape[0]), np.zeros(program.entries.shape[0])
    # What is missing becomes NaN.
    for equality in equalities:
        free[:] = -np.array(equality.dual_value, dtype=float)
    for places, cone in cones:
        on_entries[places] = np.array(cone.dual_value, dtype=float).ravel()
    return claim, np.array(point.value, dtype=float), (free, on_entries)
