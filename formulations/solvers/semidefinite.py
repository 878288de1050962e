"""Semidefinite programs. Clarabel and SCS are called directly, which keeps their last duals, and the rest by cvxpy."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from polyopt_mcn.formulation import BaseRun, SolverError
from polyopt_mcn.model.series import Array
from polyopt_mcn.result import Claim, Status

from .adapters.contract import claim_of
from .clarabel_direct import TOLERANCES, ConeKind, ConeProgram, clarabel_options, solve_cones
from .cvxpy_options import blaming_options, pass_on_interrupt, solver_options
from .forking import CAN_FORK, forked

AnyRun = BaseRun[Any, Any]
Duals = tuple[Array, Array]
"""For the equalities, and for the entries."""

_CLARABEL = {"chordal_decomposition_enable": False, "direct_solve_method": "faer", **TOLERANCES}
_CLARABEL |= {f"reduced_{name}": 1e-7 for name in TOLERANCES}
"""So that "AlmostSolved", a usual ending here, still gives the value to within a bound's tolerance."""
_FOR_DEPENDENT_EQUALITIES = {"static_regularization_constant": 1e-7}
"""Multiples of several equalities depend on each other, which breaks Clarabel's factorization at its default."""
_DIVERGED = 1e100
_QUICK_ENTRIES = 2000
"""A program with fewer entries in its matrices takes no step long enough to matter to the time limit."""
_GRACE_SECONDS = 0.4
"""After the deadline, for a solver to end its step and hand over its last iterate."""
_LONGEST_WAIT = 1e6
"""The system's timers cannot wait for ever."""


@dataclass(frozen=True)
class SemidefiniteProgram:
    """Minimize objective' y subject to equalities y = 0 and to some matrices being positive semidefinite; y[0] = 1."""

    objective: Array
    equalities: sparse.csr_array
    entries: sparse.csr_array
    """Maps y to the symmetric matrices, one after the other, each row after row."""
    rows: list[int]
    """Of each matrix."""

    @cached_property
    def starts(self) -> Array:
        """Where each matrix begins among the entries."""
        return np.cumsum([0, *(rows * rows for rows in self.rows)])[:-1]

    @property
    def scalars(self) -> Array:
        """The entries that are matrices of one row: plain inequalities."""
        return np.asarray(self.starts[np.equal(self.rows, 1)])

    @property
    def squares(self) -> list[tuple[int, int]]:
        """The start and the rows of each larger matrix."""
        return [(start, rows) for start, rows in zip(self.starts.tolist(), self.rows, strict=True) if rows > 1]

    @cached_property
    def used(self) -> Array:
        """For each entry of y, whether it occurs anywhere."""
        used = self.objective != 0
        used[0] = used[self.equalities.indices] = used[self.entries.indices] = True
        return np.asarray(used)

    def matrices(self, entries: Array) -> list[Array]:
        """Values of the entries, as matrices."""
        places = zip(self.starts.tolist(), self.rows, strict=True)
        return [entries[start : start + rows * rows].reshape(rows, rows) for start, rows in places]


@dataclass(frozen=True)
class SemidefiniteAnswer:
    """A solver's last iterate, however accurate. Duals without a point claim that there is none."""

    claim: Claim
    point: Array | None = None
    duals: Duals | None = None
    is_unbounded: bool = False
    """Whether the solver claims that the objective falls without end."""


def takes_semidefinite_cones(solver: str) -> bool:
    """Whether this solver of cvxpy's does."""
    from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC

    cones = getattr(SOLVER_MAP_CONIC.get(solver.upper()), "SUPPORTED_CONSTRAINTS", ())
    return any("PSD" in cone.__name__ for cone in cones)


def solve_semidefinite(program: SemidefiniteProgram, run: AnyRun) -> SemidefiniteAnswer:
    """Solve with the run's solver, or else Clarabel. No time limit interrupts a step, so a late solver is killed."""
    if program.used.sum() == 1:
        # Solvers refuse a program without unknowns.
        duals = np.zeros(program.equalities.shape[0]), np.zeros(program.entries.shape[0])
        return SemidefiniteAnswer(claim_of("", None, None, float(program.objective[0])), program.used * 1.0, duals)
    if not CAN_FORK or program.entries.shape[0] < _QUICK_ENTRIES:
        return _solve(program, run)

    def serve(pipe: Any) -> None:
        try:
            pipe.send(_solve(program, run))
        except Exception as error:
            pipe.send(error)

    with forked(serve) as pipe:
        try:
            is_in_time = pipe.poll(min(run.remaining() + _GRACE_SECONDS, _LONGEST_WAIT))
            answer = pipe.recv() if is_in_time else SemidefiniteAnswer(claim_of("killed", None, None, None))
        except EOFError:
            raise SolverError("the solver's process crashed") from None
    if isinstance(answer, SemidefiniteAnswer):
        return answer
    raise answer


def _solve(program: SemidefiniteProgram, run: AnyRun) -> SemidefiniteAnswer:
    used = np.flatnonzero(program.used)
    trimmed = SemidefiniteProgram(
        program.objective[used], program.equalities[:, used], program.entries[:, used], program.rows
    )
    answer = (_directly if run.solver in (None, "clarabel", "scs") else _through_cvxpy)(trimmed, run)
    duals = answer.duals if answer.duals and _is_sound(*answer.duals) else None
    if answer.point is None:
        return replace(answer, duals=duals)
    if answer.is_unbounded or not _is_sound(answer.point):
        return replace(answer, point=None, duals=None)
    point = np.zeros(len(program.objective))
    point[used] = np.append(1.0, answer.point)
    return replace(answer, point=point, duals=duals)


def _is_sound(*parts: Array) -> bool:
    return all((np.abs(part) < _DIVERGED).all() for part in parts)


def _directly(program: SemidefiniteProgram, run: AnyRun) -> SemidefiniteAnswer:
    # Both take a triangle with the off-diagonal entries times sqrt(2), but they run through it in different orders.
    triangle = np.triu_indices if run.solver == "scs" else np.tril_indices
    triangles = {rows: triangle(rows) for rows in set(program.rows)}
    places, mirrored = [program.scalars], [program.scalars]
    for start, rows in program.squares:
        first, second = triangles[rows]
        places.append(start + first * rows + second)
        mirrored.append(start + second * rows + first)
    upper, lower = np.concatenate(places), np.concatenate(mirrored)
    weights = np.where(upper == lower, 1, np.sqrt(2))
    stacked = sparse.vstack([program.equalities, sparse.diags_array(weights) @ program.entries[upper]], format="csc")
    with blaming_options(run):
        solve = _scs if run.solver == "scs" else _clarabel
        answer, duals = solve(program, -stacked[:, 1:], stacked[:, [0]].toarray().ravel(), run)
    free, on_entries = program.equalities.shape[0], np.zeros(program.entries.shape[0])
    on_entries[upper] = on_entries[lower] = duals[free:] / weights
    return replace(answer, duals=(duals[:free], on_entries))


def _scs(program: SemidefiniteProgram, rows: Any, constants: Array, run: AnyRun) -> tuple[SemidefiniteAnswer, Array]:
    import scs

    data = {"A": sparse.csc_matrix(rows), "b": constants, "c": program.objective[1:]}
    cones = {"z": program.equalities.shape[0], "l": len(program.scalars), "s": [size for _, size in program.squares]}
    result = scs.solve(data, cones, **solver_options(run))
    pass_on_interrupt(result)
    facts, code = result["info"], result["info"]["status_val"]
    claim = claim_of(
        facts["status"],
        Status.INFEASIBLE if code == scs.INFEASIBLE else None,
        None,
        float(facts["dobj"] + program.objective[0]) if code == scs.SOLVED else None,
        seconds=(facts["setup_time"] + facts["solve_time"]) / 1000,
        iterations=facts["iter"],
    )
    point = None if code in (scs.INFEASIBLE, scs.INFEASIBLE_INACCURATE) else result["x"]
    return SemidefiniteAnswer(claim, point, is_unbounded=code == scs.UNBOUNDED), result["y"]


def _clarabel(
    program: SemidefiniteProgram, rows: Any, constants: Array, run: AnyRun
) -> tuple[SemidefiniteAnswer, Array]:
    free, linear = program.equalities.shape[0], program.objective[1:]
    cones: list[tuple[ConeKind, int]] = [("ZeroConeT", free), ("NonnegativeConeT", len(program.scalars))]
    cones += [("PSDTriangleConeT", size) for _, size in program.squares]
    options = clarabel_options(run, _CLARABEL | (_FOR_DEPENDENT_EQUALITIES if free > 1 else {}))
    nothing = sparse.csc_array((len(linear),) * 2)
    found = solve_cones(ConeProgram(nothing, linear, rows, constants, cones), run.remaining(), options)
    claim = claim_of(
        found.word,
        Status.INFEASIBLE if found.word == "PrimalInfeasible" else None,
        None,
        None if found.claimed_bound is None else float(found.claimed_bound + program.objective[0]),
        seconds=found.seconds,
        iterations=found.iterations,
    )
    point = None if found.claims_infeasible else found.point
    is_unbounded = found.word in ("DualInfeasible", "AlmostDualInfeasible")
    return SemidefiniteAnswer(claim, point, is_unbounded=is_unbounded), found.multipliers


def _through_cvxpy(program: SemidefiniteProgram, run: AnyRun) -> SemidefiniteAnswer:
    import cvxpy as cp

    from .cvxpy_solver import solve_with_cvxpy

    point = cp.Variable(len(program.objective) - 1)

    def at_point(rows: sparse.csr_array) -> Any:
        return rows[:, 1:] @ point + rows[:, [0]].toarray().ravel()

    equalities = [at_point(program.equalities) == 0] if program.equalities.shape[0] else []
    cones = [(program.scalars, at_point(program.entries[program.scalars]) >= 0)] if len(program.scalars) else []
    for start, rows in program.squares:
        places = np.arange(start, start + rows * rows)
        cones.append((places, cp.reshape(at_point(program.entries[places]), (rows, rows), order="C") >> 0))
    objective = cp.Minimize(program.objective[1:] @ point + program.objective[0])
    claim = solve_with_cvxpy(cp.Problem(objective, equalities + [cone for _, cone in cones]), run)
    free, on_entries = np.zeros(program.equalities.shape[0]), np.zeros(program.entries.shape[0])
    # What is missing becomes NaN.
    for equality in equalities:
        free[:] = -np.array(equality.dual_value, dtype=float)
    for places, cone in cones:
        on_entries[places] = np.array(cone.dual_value, dtype=float).ravel()
    found = None if point.value is None else np.array(point.value, dtype=float)
    return SemidefiniteAnswer(claim, found, (free, on_entries), claim.word == cp.UNBOUNDED)
