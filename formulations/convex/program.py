"""The convex program in Q, or in d when the actuation taps are fixed."""

from dataclasses import dataclass, field, replace

import numpy as np

from polyopt_mcn.model.cones import Cone
from polyopt_mcn.model.series import Array
from polyopt_mcn.model.system import LIMIT_TOLERANCE, System

from ..backends.matrices import Matrix, nonzero_rows, stack_rows
from .sensitivity import breaking_cuts, cut_rows, peak
from .signals import (
    Affine,
    Support,
    deadbeat_error,
    deadbeat_rows,
    input_map,
    lifted_support,
    limit_ranges,
    output_map,
    sensitivity_map,
)

_WEAK = 1e-13
"""The error that a test for contradiction allows the equations, at the least."""
_MOST_DOUBT = 1e-3
"""Bounds allow for an equality's error to first order, which holds only while that error is small."""
_CONTRADICTION = 1e-6
"""The verifier's tolerance: a smaller contradiction might still let a design pass."""


@dataclass(frozen=True)
class Program:
    """Minimize |error(w)|^2 subject to equalities w = values and inequalities w <= ceilings. Tracking is built in."""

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
    """For each inequality, what it limits: "taps", "sensitivity", or a signal and its side, such as "input+"."""
    support: Support = field(default_factory=lambda: np.arange(0))
    sensitivity: Affine | None = None
    """The coefficients of S over its limit, where the sensing taps are known. `with_cuts` makes inequalities of it."""
    doubts: Array | float = 0.0
    """For each equality, its error against the plant as written, as a share of 1 + |w|."""
    leeway: float = LIMIT_TOLERANCE
    """By how much a verified design may pass an inequality. A proof that there is no design must survive that."""

    def cost(self, point: Array) -> float:
        """In units of the reference squared."""
        error = self.error(point)
        return float(error @ error)

    def violation(self, point: Array) -> float:
        """The largest excess over an inequality or the sensitivity's limit, relative to that limit."""
        excess = float((self.inequalities @ point - self.ceilings).max(initial=0))
        return excess if self.sensitivity is None else max(excess, peak(self.sensitivity(point)) - 1)

    def with_cuts(self, point: Array, allowed: float) -> "Program | None":
        """The program with cuts where the point's sensitivity is over its limit by more than `allowed`, if anywhere."""
        if self.sensitivity is None:
            return None
        rows = cut_rows(*breaking_cuts(self.sensitivity(point), 1 + allowed), len(self.sensitivity.offset))
        if not len(rows):
            return None
        return replace(
            self,
            inequalities=stack_rows([self.inequalities, (self.sensitivity.matrix.T @ rows.T).T]),
            ceilings=np.concatenate([self.ceilings, 1 - rows @ self.sensitivity.offset]),
            row_names=np.concatenate([self.row_names, ["sensitivity"] * len(rows)]),
        )


def build_program(system: System, actuation: Array | None, sensing: Array | None, cone: Cone | None = None) -> Program:
    """The program for these taps, given at the networks' delays and up to scale.

    Without actuation taps Q is free on its support, or within a positive `cone` of taps if the order is 0.
    Without sensing taps (deadbeat) and the limit on the sensitivity are left out.
    """
    if actuation is None:
        base, support = np.ones(1), lifted_support(system)
    else:
        base, support = system.actuation.spread(actuation / actuation.sum()), np.arange(system.order + 1)
    output = output_map(system, base, support)
    error = Affine(output.matrix, output.offset - 1)

    bounded, blocks = [], []
    for name, (middle, width) in limit_ranges(system).items():
        signal = input_map(system, base, support) if name == "input" else output
        scaled = Affine(signal.matrix / width, (signal.offset - middle) / width)
        bounded.append(scaled)
        rows = stack_rows([scaled.matrix])
        above, below = "+-" if system.problem.reference > 0 else "-+"
        blocks += [(name + above, rows, 1 - scaled.offset), (name + below, -rows, 1 + scaled.offset)]
    if actuation is None and cone is not None and cone.positive and system.order == 0:
        rows = cone_rows(cone) @ (np.eye(len(support)) - np.eye(len(support), k=-1))
        blocks.append(("taps", rows[:, :-1], -rows.sum(axis=1)))
        bounded.append(Affine(np.eye(len(support) - 1), np.ones(len(support) - 1)))

    sensitivity, most = None, system.problem.limits.sensitivity
    if sensing is not None and most is not None and sensing.sum():
        whole = sensitivity_map(system, base, support, sensing)
        sensitivity = Affine(whole.matrix / most, whole.offset / most)
        bounded.append(sensitivity)

    equalities, values, contradictory = np.zeros((0, len(support) - 1)), np.zeros(0), False
    doubts = np.zeros(0)
    if sensing is not None and len(system.plant.kept_poles):
        taps = sensing / np.abs(sensing).max()
        on_error, constant = (np.tensordot(taps, part, 1) for part in deadbeat_rows(system, len(error.offset)))
        scale = abs(error.matrix).max() if len(support) > 1 else 1.0
        # The rows meet the error sequence, whose terms are at most this large for each unit of 1 + |w|.
        terms = max(np.max(abs(error.matrix).sum(axis=0), initial=0), np.linalg.norm(error.offset) + len(taps)) / scale
        equalities, values, doubts, contradictory = independent_rows(
            (error.matrix.T @ on_error.T).T / scale,
            (constant - on_error @ error.offset) / scale,
            deadbeat_error(system, len(error.offset)) * terms * np.abs(taps).sum(),
        )
    unlimited = Program(error, equalities, values, equalities[:0], np.zeros(0), contradictory, bounded)
    unlimited = replace(unlimited, support=support, sensitivity=sensitivity, doubts=doubts)
    if not blocks:
        return unlimited
    inequalities = stack_rows([rows for _, rows, _ in blocks])
    ceilings = np.concatenate([ceiling for _, _, ceiling in blocks])
    names = np.repeat([name for name, _, _ in blocks], [len(ceiling) for _, _, ceiling in blocks])
    leeway = _leeway(system)
    # A constant row that just holds, such as the first error at its limit, would leave the solver no interior.
    keep = nonzero_rows(inequalities) | (ceilings < -leeway)
    return replace(
        unlimited, inequalities=inequalities[keep], ceilings=ceilings[keep], row_names=names[keep], leeway=leeway
    )


def _leeway(system: System) -> float:
    """The verifier's tolerance is a share of a limit's larger end, and the rows are in units of half its range."""
    intervals = system.problem.limits.intervals.values()
    return LIMIT_TOLERANCE * max((2 * max(-low, high) / (high - low) for low, high in intervals), default=1)


def cone_rows(cone: Cone) -> Array:
    """Rows R such that R taps <= 0 describes a positive cone."""
    unit = np.eye(len(cone.sizes))
    rows = list(-unit)
    for larger, kappas in enumerate(cone.kappas or ()):
        # Some m has (links in the group) m <= tap <= (sum of their kappas) m in every group.
        others = [other for other in range(len(unit)) if other != larger and np.isfinite(kappas.sum())]
        rows += [unit[larger] * cone.sizes[other] / kappas.sum() - unit[other] for other in others]
    return np.array(rows)


def independent_rows(rows: Array, values: Array, error: float = 0.0) -> tuple[Array, Array, Array, bool]:
    """For equations of size about 1: orthonormal rows, their values and errors, and whether they are contradictory.

    A direction too weak to resolve is dropped, which only relaxes the program. A contradiction is claimed only
    among surplus equations, since weak ones may have a solution that is merely huge.
    """
    left, sizes, right = np.linalg.svd(rows, full_matrices=len(rows) > rows.shape[1])
    values = left.T @ values
    surplus = float(np.linalg.norm(values[len(sizes) :]))
    doubt = float(np.linalg.norm(values)) * max(_WEAK, error) / max(sizes.min(initial=1), 1e-300)
    strong = np.flatnonzero(sizes > max(_WEAK, error / _MOST_DOUBT))
    return right[strong], values[strong] / sizes[strong], error / sizes[strong], surplus > _CONTRADICTION + doubt
