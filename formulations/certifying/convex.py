"""Multipliers for the convex program in Q, at any order.

A sparse program in doubles finds those of the limits. Those of the equations, which can need many more digits, are
then solved for in ball arithmetic.
"""

import math

import numpy as np
from flint import arb, arb_mat, arb_poly, ctx

from polyopt_mcn.model.series import Array
from polyopt_mcn.verify.certificate.boxes import box_bound, unknown
from polyopt_mcn.verify.certificate.checker import program_axes
from polyopt_mcn.verify.certificate.format import Box, Energy, Multipliers, UnprovedError, balls
from polyopt_mcn.verify.certificate.forms import Rows, least
from polyopt_mcn.verify.certificate.program import Affine, Program, on_variables
from polyopt_mcn.verify.transfer import Ball

from .limits import Limited, Solved, support_gaps
from .precision import doubles, orthonormal, unit_starts, without_trailing_zeros, written

Term = tuple[list[Ball], Ball]
"""What one multiplier adds to the Lagrangian: a slope on the variables, and a constant."""

_MOST_REFINED_GAPS = 40
"""Each gap in Q's support widens the elimination. With more, their multipliers are left to the solver."""
_SAME_BOUND = 1e-11
"""Multipliers are written with the fewest digits that lose no more than this fraction of the bound."""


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
        best = self._refined(Solved())
        if best[1] < enough and (self.program.limited or self.has_cuts or len(self.gaps) > _MOST_REFINED_GAPS):
            rows = orthonormal([slope for slope, _ in self.deadbeat], self.size - 1)
            equations = np.reshape([doubles(row, self.size) for row in rows], (-1, self.size))
            solved = Limited(self.program, self.energy, equations, math.sqrt(scale)).multipliers(self.deadline)
            if solved is not None:
                best = max(best, self._refined(solved), key=lambda pair: pair[1])
        return best

    def _term(self, box: Box) -> Term:
        program, (given,) = self.program, box.multipliers
        combined = program.on_loop(box, [self.sensing])[0] + program.on_signals(given)
        if given.product:
            combined += Affine(-arb_poly(balls(given.product)).left_shift(program.actuation.delays[0]))
        return on_variables(combined.weights, self.base, self.size), combined.constant

    def _box(self, solved: Solved, factor: Ball, equations: list[Ball], digits: int | None) -> Box:
        def scaled(values: Array) -> list[float | str]:
            return written((factor * value for value in values.tolist()), digits)

        tracking, *rest = written(equations, digits)
        product: list[float | str] = [0.0] * self.size
        on_gaps = scaled(solved.gaps) if len(self.gaps) > _MOST_REFINED_GAPS else rest[len(self.deadbeat) :]
        for gap, value in zip(self.gaps, on_gaps, strict=False):
            product[gap] = value
        limits = {name: without_trailing_zeros(scaled(by_frame)) for name, by_frame in solved.limits.items()}
        given = Multipliers(tracking, without_trailing_zeros(product), **limits)
        cuts = [(float(cut[0]), *scaled(cut[1:])) for cut in solved.cuts]
        return Box(energy=self.energy, deadbeat=rest[: len(self.deadbeat)], cuts=cuts, multipliers=[given])  # type: ignore[arg-type]

    def _refined(self, solved: Solved) -> tuple[Box, float]:
        """The box with the best multipliers of the equations, and the best factor on the solver's."""
        program = self.program
        terms = [self._term(Box(multipliers=[Multipliers(tracking=1.0)])), *self.deadbeat]
        if len(self.gaps) <= _MOST_REFINED_GAPS:
            terms += [
                self._term(Box(multipliers=[Multipliers(product=[float(k == gap) for k in range(gap + 1)])]))
                for gap in self.gaps
            ]
        terms.append(self._term(self._box(solved, arb(1), [arb(0)], None)))
        signal = program.signal(self.energy, self.base, self.sensing)
        dual = least(program.form(self.energy, signal, signal, self.size), [slope for slope, _ in terms])
        if dual is None:
            return Box(), 0.0
        *equations, factor = _maximizer(dual, [constant for _, constant in terms])
        boxes = [self._box(solved, factor, equations, digits) for digits in (None, 40, int(ctx.dps))]
        best = self._bound(boxes[-1])
        if not best:
            return Box(), 0.0
        for box in boxes[:-1]:
            if (bound := self._bound(box)) >= best * (1 - _SAME_BOUND):
                return box, bound
        return boxes[-1], best

    def _bound(self, box: Box) -> float:
        try:
            return box_bound(self.program, self.axes, box)
        except UnprovedError:
            return 0.0


def _maximizer(dual: Rows, gains: list[Ball]) -> list[Ball]:
    """The t at which gains t + t' dual t is largest, and a large one along a direction in which it has no end."""
    count = len(dual)
    sizes = [(-dual[a][a]).mid().sqrt() if dual[a][a] < 0 else None for a in range(count)]
    matrix = arb_mat(count, count)
    for a in range(count):
        matrix[a, a] = 1 + arb(2) ** -(ctx.prec // 2)
        for b in range(a + 1, count):
            if (first := sizes[a]) is not None and (second := sizes[b]) is not None:
                matrix[a, b] = matrix[b, a] = -dual[a][b] / (first * second)
    target = arb_mat([[0 if size is None else gain / (2 * size)] for gain, size in zip(gains, sizes, strict=True)])
    solution = matrix.mid().solve(target.mid(), algorithm="approx")
    return [(solution[a, 0] / size).mid() if size is not None else arb(0) for a, size in enumerate(sizes)]
