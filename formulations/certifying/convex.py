"""Multipliers for the convex program in Q, at any order.

A sparse program in doubles finds those of the limits. Those of the equations, which can need many more digits, are
then solved for in ball arithmetic.
"""

import itertools
import math
import time
from dataclasses import dataclass, field

import numpy as np
from flint import arb, arb_mat, arb_poly, ctx
from scipy import sparse

from polyopt_mcn.model.series import Array
from polyopt_mcn.verify.certificate.boxes import box_bound, unknown
from polyopt_mcn.verify.certificate.checker import program_axes
from polyopt_mcn.verify.certificate.format import Box, Energy, Multipliers, UnprovedError, balls
from polyopt_mcn.verify.certificate.forms import Rows, least
from polyopt_mcn.verify.certificate.program import Affine, Program, on_variables
from polyopt_mcn.verify.transfer import Ball

from ..convex.sensitivity import peaks
from .conic import Conic, accuracy
from .precision import doubles, orthonormal, unit_starts, without_trailing_zeros, written

Term = tuple[list[Ball], Ball]
"""What one multiplier adds to the Lagrangian: a slope on the variables, and a constant."""

_ACCURACY = 1e-11
_MET = 1e-9
"""The relative excess over a limit that is taken for rounding."""
_MOST_CUT_ROUNDS = 40
_MOST_REFINED_GAPS = 40
"""Each gap in Q's support widens the elimination. With more, their multipliers are left to the solver."""
_NEGLIGIBLE = 1e-13
"""A multiplier below this share of the largest is what an interior-point method leaves of 0."""
_SAME_BOUND = 1e-11
"""Multipliers are written with the fewest digits that lose no more than this share of the bound."""


@dataclass
class _Solved:
    """Multipliers from the solver, up to one positive factor."""

    input: Array = field(default_factory=lambda: np.zeros(0))
    output: Array = field(default_factory=lambda: np.zeros(0))
    product: Array = field(default_factory=lambda: np.zeros(0))
    cuts: Array = field(default_factory=lambda: np.zeros((0, 3)))


class Convex:
    """The one box that holds all taps. Q is free on its support, and unknown sensing taps are left out."""

    def __init__(self, program: Program, energy: Energy, deadline: float) -> None:
        self.program, self.energy, self.deadline = program, energy, deadline
        self.axes = program_axes(program, [])
        self.base, self.size = unknown(program)
        known = program.sensing.known_taps
        self.sensing = arb_poly([1] if known is None else known)
        self.has_cuts = known is not None and program.peak is not None
        self.gaps = support_gaps(program)
        self.deadbeat = [
            self._term(Box(deadbeat=start, multipliers=[Multipliers()]))
            for start in (unit_starts(program) if known is not None else ())
        ]

    def prove(self, enough: float, scale: float) -> tuple[Box, float]:
        """The best box and its bound. The limits are left out if that is `enough`; `scale` is the energy's size."""
        best = self._refined(_Solved())
        if best[1] < enough and (self.program.ranges or self.has_cuts or len(self.gaps) > _MOST_REFINED_GAPS):
            solved = self._solve(scale)
            if solved is not None:
                best = max(best, self._refined(solved), key=lambda pair: pair[1])
        return best

    def _term(self, box: Box) -> Term:
        program, (own,) = self.program, box.multipliers
        combined = program.on_loop(box, [self.sensing])[0] + program.on_signals(own)
        if own.product:
            combined += Affine(-arb_poly(balls(own.product)).left_shift(program.actuation.delays[0]))
        return on_variables(combined.weights, self.base, self.size), combined.constant

    def _box(self, solved: _Solved, factor: Ball, equations: list[Ball], digits: int | None) -> Box:
        def scaled(values: Array) -> list[float | str]:
            return written((factor * value for value in values.tolist()), digits)

        tracking, *rest = written(equations, digits)
        product = scaled(solved.product) or [0.0] * self.size
        for gap, value in zip(self.gaps, rest[len(self.deadbeat) :], strict=False):
            product[gap] = value
        own = Multipliers(
            tracking, *map(without_trailing_zeros, (scaled(solved.input), scaled(solved.output), product))
        )
        cuts = [(float(cut[0]), *scaled(cut[1:])) for cut in solved.cuts]
        return Box(energy=self.energy, deadbeat=rest[: len(self.deadbeat)], cuts=cuts, multipliers=[own])  # type: ignore[arg-type]

    def _refined(self, solved: _Solved) -> tuple[Box, float]:
        """The box with the best multipliers of the equations, and the best factor on the solver's."""
        program = self.program
        terms = [self._term(Box(multipliers=[Multipliers(tracking=1.0)])), *self.deadbeat]
        if len(self.gaps) <= _MOST_REFINED_GAPS:
            terms += [self._term(Box(multipliers=[Multipliers(product=[0.0] * gap + [1.0])])) for gap in self.gaps]
        terms.append(self._term(self._box(solved, arb(1), [arb(0)], None)))
        signal = program.signal(self.energy, self.base, self.sensing)
        dual = least(program.form(self.energy, signal, signal, self.size), [slope for slope, _ in terms])
        if dual is None:
            return Box(multipliers=[Multipliers()]), 0.0
        *equations, factor = _maximizer(dual, [constant for _, constant in terms])
        boxes = [self._box(solved, factor, equations, digits) for digits in (None, 40, int(ctx.dps))]
        best = self._bound(boxes[-1])
        for box in boxes[:-1]:
            if (bound := self._bound(box)) >= best * (1 - _SAME_BOUND):
                return box, bound
        return boxes[-1], best

    def _bound(self, box: Box) -> float:
        try:
            return box_bound(self.program, self.axes, box)
        except UnprovedError:
            return 0.0

    def _map(self, energy: Energy, frames: int) -> tuple[sparse.csr_array, Array]:
        """The energy's sequence as a matrix on the variables but the last, and its value where those are 0."""
        signal = self.program.signal(energy, *(taps * (1 / taps(1)) for taps in (self.base, self.sensing)))
        kernel, columns = doubles(signal.kernel, frames), np.arange(self.size - 1)
        places = np.flatnonzero(kernel)
        entries = (
            np.tile(kernel[places], len(columns)),
            ((columns[:, None] + places).ravel(), columns.repeat(len(places))),
        )
        return sparse.csr_array(entries, shape=(frames, len(columns))), doubles(signal.last, frames)

    def _solve(self, scale: float) -> _Solved | None:
        program, angles = self.program, np.zeros(0)
        frames = {
            "cost": program.frames["output"],
            "input": program.frames["input"],
            "sensitivity": program.loop_length,
        }
        maps = {name: self._map(name, count) for name, count in frames.items()}  # type: ignore[arg-type]
        equations = [
            doubles(row, self.size) for row in orthonormal([slope for slope, _ in self.deadbeat], self.size - 1)
        ]
        if self.size == 1:
            equations = []
        solved = None
        for _ in range(_MOST_CUT_ROUNDS):
            found = self._solve_with_cuts(maps, np.reshape(equations, (-1, self.size)), angles, math.sqrt(scale))
            if found is None:
                break
            solved, point = found
            if point is None or not self.has_cuts or time.perf_counter() > self.deadline:
                break
            matrix, offset = maps["sensitivity"]
            ceiling = float(program.peak) * (1 + _MET)  # type: ignore[arg-type]
            places, values = peaks(matrix @ point + offset, ceiling)
            if not (np.abs(values) > ceiling).any():
                break
            angles = np.concatenate([angles, places[np.abs(values) > ceiling]])
        return solved

    def _solve_with_cuts(
        self, maps: dict[str, tuple[sparse.csr_array, Array]], equations: Array, angles: Array, length: float
    ) -> tuple[_Solved, Array | None] | None:
        """The multipliers and the point, which is None where there is none. The energy is about `length` squared."""
        conic, (matrix, offset) = Conic(), maps[self.energy]
        unit = length / (abs(matrix).max() if matrix.nnz else 1.0)
        point, residual = conic.variables(self.size - 1), conic.variables(len(offset))
        conic.zero(offset / length, (point, matrix * (unit / length)), (residual, -sparse.eye_array(len(offset))))
        conic.zero(equations[:, -1] / unit, (point, equations[:, :-1]))
        steps = sparse.eye_array(self.size, self.size - 1) - sparse.eye_array(self.size, self.size - 1, k=-1)
        at_gaps = conic.zero(np.zeros(len(self.gaps)), (point, sparse.csr_array(steps)[self.gaps]))

        limits = []
        for name, ends in self.program.ranges.items():
            matrix, offset = maps["input"] if name == "input" else (maps["cost"][0], maps["cost"][1] + 1)
            widths = np.abs(matrix) @ np.full(self.size - 1, unit)
            for sign, end in zip((-1, 1), map(float, ends), strict=True):
                room = sign * (end - offset)
                # A constant row that just holds would leave the solver no interior.
                rows = np.flatnonzero((widths > 0) | (room < -_MET * max(abs(end), 1)))
                sizes = np.maximum(widths, np.abs(room))[rows]
                place = conic.positive(
                    room[rows] / sizes, (point, sparse.diags_array(-sign * unit / sizes) @ matrix[rows])
                )
                limits.append((name, rows, sign / sizes, place))

        matrix, offset = maps["sensitivity"]
        phases, peak = np.outer(angles, np.arange(len(offset))), float(self.program.peak or 1)
        waves = np.stack([0 * phases, np.cos(phases), np.sin(phases)], axis=1).reshape(-1, len(offset)) / peak
        at_cuts = conic.cones(3, np.tile([1.0, 0, 0], len(angles)) + waves @ offset, (point, waves @ matrix * unit))

        squares = np.isin(np.arange(conic.size), residual).astype(float)
        answer = conic.minimize(0 * squares, squares, self.deadline - time.perf_counter(), **accuracy(_ACCURACY))
        if answer is None:
            return None
        values, multipliers, is_infeasible = answer
        signed = [np.abs(multipliers[place]).max(initial=0) for place in (at_cuts, *(own[-1] for own in limits))]
        multipliers[np.abs(multipliers) < _NEGLIGIBLE * max(signed)] = 0
        solved = _Solved(np.zeros(self.program.frames["input"]), np.zeros(self.program.frames["output"]))
        for name, rows, factors, place in limits:
            getattr(solved, name)[rows] += multipliers[place] * factors
        if len(self.gaps) > _MOST_REFINED_GAPS:
            solved.product = np.zeros(self.size)
            solved.product[self.gaps] = multipliers[at_gaps] / unit
        on_waves = multipliers[at_cuts].reshape(-1, 3)[:, 1:] / (peak * float(self.sensing(1)))
        solved.cuts = np.column_stack([angles, on_waves])[on_waves.any(axis=1)]
        return solved, None if is_infeasible else values[point] * unit


def support_gaps(program: Program) -> list[int]:
    """Where Q is free on its support: the coefficients that are zero, counted from the least actuation delay."""
    delays = program.actuation.delays
    if program.actuation.known_taps is not None:
        return []
    pairs = itertools.pairwise(delays)
    return [power - delays[0] for before, after in pairs for power in range(before + program.order + 1, after)]


def _maximizer(dual: Rows, gains: list[Ball]) -> list[Ball]:
    """The t at which gains t + t' dual t is largest, and a large one along a direction in which it has no end."""
    count = len(dual)
    sizes = [(-dual[a][a]).mid().sqrt() if dual[a][a] < 0 else None for a in range(count)]
    matrix = arb_mat(count, count)
    for a in range(count):
        matrix[a, a] = 1 + arb(2) ** -(ctx.prec // 2)
        for b in range(a + 1, count):
            if sizes[a] is not None and sizes[b] is not None:
                matrix[a, b] = matrix[b, a] = -dual[a][b] / (sizes[a] * sizes[b])
    target = arb_mat([[0 if size is None else gain / (2 * size)] for gain, size in zip(gains, sizes, strict=True)])
    solution = matrix.mid().solve(target.mid(), algorithm="approx")
    return [(solution[a, 0] / size).mid() if size is not None else arb(0) for a, size in enumerate(sizes)]
