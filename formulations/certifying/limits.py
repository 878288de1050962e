"""Multipliers of the limits for the convex program in Q, from a sparse program in doubles."""

import itertools
import time
from dataclasses import dataclass, field

import numpy as np
from flint import arb_poly
from scipy import sparse

from polyopt_mcn.model.series import Array
from polyopt_mcn.verify.certificate.boxes import unknown
from polyopt_mcn.verify.certificate.format import Energy
from polyopt_mcn.verify.certificate.program import Program

from ..statement.sensitivity import peaks
from .conic import Columns, Conic, accuracy
from .precision import doubles

_ACCURACY = 1e-11
_MET = 1e-9
"""The relative excess over a limit that is taken for rounding."""
_MOST_CUT_ROUNDS = 40
_NEGLIGIBLE = 1e-13
"""A multiplier below this share of the largest is what an interior-point method leaves of 0."""


@dataclass
class Solved:
    """Multipliers, all to be scaled by one positive factor."""

    input: Array = field(default_factory=lambda: np.zeros(0))
    output: Array = field(default_factory=lambda: np.zeros(0))
    gaps: Array = field(default_factory=lambda: np.zeros(0))
    cuts: Array = field(default_factory=lambda: np.zeros((0, 3)))


def support_gaps(program: Program) -> list[int]:
    """Where Q is free on its support: the coefficients that are zero, counted from the least actuation delay."""
    delays = program.actuation.delays
    if program.actuation.known_taps is not None:
        return []
    pairs = itertools.pairwise(delays)
    return [power - delays[0] for before, after in pairs for power in range(before + program.order + 1, after)]


class Limited:
    """The program with Q(1) = 1, in the other variables. Its energy is about `length` squared.

    Each row of `equations` has a coefficient for each of them, and then a constant.
    """

    def __init__(self, program: Program, energy: Energy, equations: Array, length: float) -> None:
        self.program, self.equations, self.length = program, equations, length
        base, size = unknown(program)
        known = program.sensing.known_taps
        sensing = arb_poly([1] if known is None else known)
        self.count, self.sensing_gain = size - 1, float(sensing(1))
        self.peak = None if known is None or program.peak is None else float(program.peak)
        frames: dict[Energy, int] = {
            "cost": program.frames["output"],
            "input": program.frames["input"],
            "sensitivity": program.loop_length,
        }
        self.maps = {}
        """For each energy, the matrix from the variables to its sequence, and the sequence where they are 0."""
        for name, count in frames.items():
            signal = program.signal(name, base * (1 / base(1)), sensing * (1 / sensing(1)))
            self.maps[name] = _convolution(doubles(signal.kernel, count), self.count), doubles(signal.last, count)
        self.energy = self.maps[energy]
        self.unit = length / (np.abs(self.energy[0].data).max(initial=0) or 1)
        """Of the variables."""

    def multipliers(self, deadline: float) -> Solved | None:
        """Those of the optimum, or those that show that there is no point. None after a breakdown."""
        angles, solved = np.zeros(0), None
        for _ in range(_MOST_CUT_ROUNDS):
            if (found := self._solve(angles, deadline)) is None:
                break
            solved, point = found
            if point is None or self.peak is None or time.perf_counter() > deadline:
                break
            (matrix, offset), ceiling = self.maps["sensitivity"], self.peak * (1 + _MET)
            places, values = peaks(matrix @ point + offset, ceiling)
            if not (np.abs(values) > ceiling).any():
                break
            angles = np.concatenate([angles, places[np.abs(values) > ceiling]])
        return solved

    def _solve(self, angles: Array, deadline: float) -> tuple[Solved, Array | None] | None:
        conic, (matrix, offset), unit, length = Conic(), self.energy, self.unit, self.length
        point, residual = conic.variables(self.count), conic.variables(len(offset))
        conic.zero(offset / length, (point, matrix * (unit / length)), (residual, -sparse.eye_array(len(offset))))
        conic.zero(self.equations[:, -1] / unit, (point, self.equations[:, :-1]))
        gaps = support_gaps(self.program)
        steps = _convolution(np.pad([1.0, -1.0], (0, self.count)), self.count)
        at_gaps = conic.zero(np.zeros(len(gaps)), (point, steps[gaps]))
        limits = [self._add_limit(conic, point, name, sign) for name in self.program.ranges for sign in (-1, 1)]
        (matrix, offset), peak = self.maps["sensitivity"], self.peak or 1.0
        phases = np.outer(angles, np.arange(len(offset)))
        waves = np.stack([0 * phases, np.cos(phases), np.sin(phases)], axis=1).reshape(-1, len(offset)) / peak
        at_cuts = conic.cones(3, np.tile([1.0, 0, 0], len(angles)) + waves @ offset, (point, waves @ matrix * unit))

        squares = np.isin(np.arange(conic.size), residual).astype(float)
        answer = conic.minimize(0 * squares, squares, deadline - time.perf_counter(), **accuracy(_ACCURACY))
        if answer is None:
            return None
        values, multipliers, is_infeasible = answer
        largest = np.abs(multipliers[at_gaps.stop :]).max(initial=0)
        multipliers[np.abs(multipliers) < _NEGLIGIBLE * largest] = 0
        by_frame = {name: np.zeros(count) for name, count in self.program.frames.items()}
        for name, frames, factors, place in limits:
            by_frame[name][frames] += multipliers[place] * factors
        on_waves = multipliers[at_cuts].reshape(-1, 3)[:, 1:] / (peak * self.sensing_gain)
        cuts = np.column_stack([angles, on_waves])[on_waves.any(axis=1)]
        solved = Solved(by_frame["input"], by_frame["output"], multipliers[at_gaps] / unit, cuts)
        return solved, None if is_infeasible else values[point] * unit

    def _add_limit(self, conic: Conic, point: Columns, name: str, sign: int) -> tuple[str, Columns, Array, slice]:
        """One side of a signal's range. Returns the name, the frames, the rows' factors and their place."""
        matrix, offset = self.maps["input" if name == "input" else "cost"]
        end = float(self.program.ranges[name][sign > 0])
        room, widths = sign * (end - offset - (name == "output")), abs(matrix) @ np.full(self.count, self.unit)
        # A constant row that just holds would leave the solver no interior.
        frames = np.flatnonzero((widths > 0) | (room < -_MET * max(abs(end), 1)))
        sizes = np.maximum(widths, np.abs(room))[frames]
        rows = sparse.diags_array(-sign * self.unit / sizes) @ matrix[frames]
        return name, frames, sign / sizes, conic.positive(room[frames] / sizes, (point, rows))


def _convolution(kernel: Array, count: int) -> sparse.csr_array:
    """Column k is the kernel, which ends in enough zeros, delayed by k."""
    places, columns = np.flatnonzero(kernel), np.arange(count)
    entries = np.tile(kernel[places], count), ((columns[:, None] + places).ravel(), columns.repeat(len(places)))
    return sparse.csr_array(entries, shape=(len(kernel), count))
