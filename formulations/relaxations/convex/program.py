"""The convex program in Q, or in d when the actuation taps are fixed."""

from dataclasses import dataclass, field, replace

import numpy as np

from polyopt_mcn.model.cones import Cone
from polyopt_mcn.model.series import Array, norm
from polyopt_mcn.model.system import System
from polyopt_mcn.model.tolerances import LIMIT_TOLERANCE

from ...solvers.matrices import Matrix, nonzero_rows, stack_rows
from ...statement.deadbeat import deadbeat_error, deadbeat_rows
from ...statement.maps import Affine, Support, sensitivity_map, signal_map, stacked, unknown_of
from ...statement.problem import Statement
from ...statement.sensitivity import breaking_cuts, cut_rows, peak
from ...statement.signals import ERROR
from ...statement.tap_space import cone_rows

_WEAK = 1e-13
"""The error that a test for contradiction allows the equations, at the least."""
_MOST_DOUBT = 1e-3
"""Bounds allow for an equality's error to first order, which holds only while that error is small."""
_MOST_NEW_PEAKS = 200
"""In one round of cuts, which are dense rows."""
_CONTRADICTION = 1e-6
"""The verifier's tolerance: a smaller contradiction might still let a design pass."""


@dataclass(frozen=True)
class Program:
    """Minimize |residual(w)|^2 subject to equalities w = values and inequalities w <= ceilings. Tracking is built in.

    A verified design may pass each inequality by `LIMIT_TOLERANCE`.
    """

    residual: Affine
    """The priced signals one after another, each times the root of its price."""
    error: Affine
    equalities: Array
    """With orthonormal rows."""
    values: Array
    inequalities: Matrix
    ceilings: Array
    contradictory: bool = False
    """Whether the equalities as first stated had no solution."""
    bounded: list[Affine] = field(default_factory=list)
    """One-to-one maps whose entries lie within [-1, 1] at every feasible point."""
    row_names: np.typing.NDArray[np.str_] = field(default_factory=lambda: np.array([], dtype=str))
    """For each inequality, what it limits: "taps", "sensitivity", or the label of a limit's end."""
    support: Support = field(default_factory=lambda: np.arange(0))
    sensitivity: Affine | None = None
    """The coefficients of S over its limit, where the sensing taps are known. `with_cuts` makes inequalities of it."""
    doubts: Array | float = 0.0
    """For each equality, its error against the plant as written, as a fraction of 1 + |w|."""

    def cost(self, point: Array) -> float:
        """In units of the reference squared."""
        residual = self.residual(point)
        return float(residual.dot(residual))

    def excess(self, point: Array) -> float:
        """The largest excess over an inequality, relative to its limit."""
        return float((self.inequalities @ point - self.ceilings).max(initial=0)) if len(self.ceilings) else 0.0

    def violation(self, point: Array) -> float:
        """The same, with the sensitivity's limit too."""
        return max(self.excess(point), 0.0 if self.sensitivity is None else peak(self.sensitivity(point)) - 1)

    def with_cuts(self, point: Array, allowed: float) -> "Program | None":
        """The program with cuts where the point's sensitivity is over its limit by more than `allowed`, if anywhere."""
        if self.sensitivity is None:
            return None
        cuts = breaking_cuts(self.sensitivity(point)[None], np.array([1 + allowed]), _MOST_NEW_PEAKS)[0]
        return self.with_rows(cut_rows(cuts[:, 0], cuts[:, 1], len(self.sensitivity.offset))) if len(cuts) else None

    def with_rows(self, rows: Array) -> "Program":
        """The program in which these rows times the coefficients of `sensitivity` may not exceed 1."""
        assert self.sensitivity is not None
        return replace(
            self,
            inequalities=stack_rows([self.inequalities, (self.sensitivity.matrix.T @ rows.T).T]),
            ceilings=np.concatenate([self.ceilings, 1 - rows @ self.sensitivity.offset]),
            row_names=np.concatenate([self.row_names, ["sensitivity"] * len(rows)]),
        )


def lifted_program(statement: Statement, sensing: Array | None = None) -> Program:
    """Everything in the problem that is convex in Q, for the known sensing taps or else for these."""
    cone = statement.actuation.cone if statement.known_actuation is None else None
    return build_program(
        statement, statement.known_actuation, statement.known_sensing if sensing is None else sensing, cone
    )


def build_program(
    statement: Statement, actuation: Array | None, sensing: Array | None, cone: Cone | None = None
) -> Program:
    """The program for these taps, given at the networks' delays and up to scale.

    Without actuation taps Q is free on its support, or within a positive `cone` of taps if the order is 0.
    Without sensing taps (deadbeat) and the limit on the sensitivity are left out.
    """
    system = statement.system
    base, support = unknown_of(system, actuation)
    maps = {signal: signal_map(system, signal, base, support) for signal in statement.signals}

    bounded = [maps[found.signal].scaled(found.middle, found.radius) for found in statement.ranges]
    excesses = [(end.label, maps[end.signal].scaled(end.value, end.sign * end.scale)) for end in statement.ends]
    if actuation is None and cone is not None and cone.positive and system.order == 0:
        rows = cone_rows(cone) @ (np.eye(len(support)) - np.eye(len(support), k=-1))
        excesses.append(("taps", Affine(rows[:, :-1], rows.sum(axis=1))))
        bounded.append(Affine(np.eye(len(support) - 1), np.ones(len(support) - 1)))

    sensitivity = None
    if sensing is not None and statement.most_sensitivity is not None and sensing.sum():
        sensitivity = sensitivity_map(system, base, support, sensing).scaled(0.0, statement.most_sensitivity)
        bounded.append(sensitivity)

    residual = error = maps[ERROR]
    if len(statement.prices) > 1:
        priced = [maps[signal].scaled(0.0, price**-0.5) for signal, price in statement.prices.items()]
        residual = stacked(priced)
    equalities, values, doubts, contradictory = _deadbeat(system, error, sensing)
    inequalities, ceilings, names = equalities[:0], np.zeros(0), np.array([], dtype=str)
    if excesses:
        excess = stacked([rows for _, rows in excesses])
        names = np.repeat([name for name, _ in excesses], [len(rows.offset) for _, rows in excesses])
        # A constant row that just holds, such as the first error at its limit, would leave the solver no interior.
        keep = nonzero_rows(excess.matrix) | (excess.offset > LIMIT_TOLERANCE)
        inequalities, ceilings, names = excess.matrix[keep], -excess.offset[keep], names[keep]
    return Program(
        residual,
        error,
        equalities,
        values,
        inequalities,
        ceilings,
        contradictory,
        bounded,
        names,
        support,
        sensitivity,
        doubts,
    )


def _deadbeat(system: System, error: Affine, sensing: Array | None) -> tuple[Array, Array, Array, bool]:
    """What `independent_rows` makes of (deadbeat) for these sensing taps."""
    unknowns = error.matrix.shape[1]
    if sensing is None or not len(system.plant.kept_poles):
        return np.zeros((0, unknowns)), np.zeros(0), np.zeros(0), False
    taps = sensing / np.abs(sensing).max()
    rows, values = deadbeat_rows(system, len(error.offset))
    on_error, constant = (taps @ rows.reshape(len(taps), -1)).reshape(rows.shape[1:]), taps @ values
    sizes = abs(error.matrix)
    scale = sizes.max() if unknowns else 1.0
    # The rows meet the error sequence, whose terms are at most this large for each unit of 1 + |w|.
    terms = max(sizes.sum(axis=0).max(initial=0), norm(error.offset) + len(taps)) / scale
    return independent_rows(
        (error.matrix.T @ on_error.T).T / scale,
        (constant - on_error @ error.offset) / scale,
        deadbeat_error(system, len(error.offset)) * terms * np.abs(taps).sum(),
    )


def independent_rows(rows: Array, values: Array, error: float = 0.0) -> tuple[Array, Array, Array, bool]:
    """For equations of size about 1: orthonormal rows, their values and errors, and whether they are contradictory.

    A direction too weak to resolve is dropped, which only relaxes the program. A contradiction is claimed only
    among surplus equations, since weak ones may have a solution that is merely huge.
    """
    left, sizes, right = np.linalg.svd(rows, full_matrices=len(rows) > rows.shape[1])
    values = left.T @ values
    surplus = norm(values[len(sizes) :])
    doubt = norm(values) * max(_WEAK, error) / max(sizes.min(initial=1), 1e-300)
    strong = slice(np.count_nonzero(sizes > max(_WEAK, error / _MOST_DOUBT)))
    return right[strong], values[strong] / sizes[strong], error / sizes[strong], surplus > _CONTRADICTION + doubt
