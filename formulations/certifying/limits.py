"""Multipliers of the limits for the convex program in Q, from a sparse program in doubles."""

import itertools
from dataclasses import dataclass, field

import numpy as np
from flint import arb_poly
from scipy import sparse

from polyopt_mcn.model.series import Array
from polyopt_mcn.verify.certificate.boxes import unknown
from polyopt_mcn.verify.certificate.format import Energy
from polyopt_mcn.verify.certificate.program import Program

from ..statement.sensitivity import peaks, with_more_frequencies
from .conic import Columns, Conic
from .precision import delayed_copies, signal_map

_ACCURACY = 1e-11
_MET = 1e-9
"""The relative excess over a limit that is taken for rounding."""
_NEGLIGIBLE = 1e-13
"""A multiplier below this fraction of the largest is what an interior-point method leaves of 0."""


@dataclass
class Solved:
    """Multipliers, all to be scaled by one positive factor."""

    limits: dict[str, Array] = field(default_factory=dict)
    """For each limited signal, by frame."""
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

    Each row of `equations` has a coefficient for each of those variables, and then a constant.
    """

    def __init__(self, program: Program, energy: Energy, equations: Array, length: float) -> None:
        self.program, self.equations, self.length = program, equations, length
        base, size = unknown(program)
        known = program.sensing.known_taps
        sensing = arb_poly([1] if known is None else known)
        self.count, self.sensing_gain = size - 1, float(sensing(1))
        self.peak = None if known is None or program.peak is None else float(program.peak)
        self.maps = {
            name: signal_map(
                program.signal(name, base * (1 / base(1)), sensing * (1 / sensing(1))), program.frames[name], self.count
            )
            for name in {energy, "sensitivity", *program.limited}
        }
        self.energy = self.maps[energy]
        self.unit = length / (np.abs(self.energy[0].data).max(initial=0) or 1)
        """The size that the variables are expected to have."""
        self.angles = np.zeros(0)
        """Where the sensitivity is cut."""
        self.solved: Solved | None = None

    def multipliers(self, deadline: float) -> Solved | None:
        """The optimum's multipliers, or those that show that there is no point. None after a breakdown."""
        with_more_frequencies(lambda: self._solve(deadline), self._add_cuts, deadline)
        return self.solved

    def _add_cuts(self, point: Array | None) -> bool:
        if point is None or self.peak is None:
            return False
        (matrix, offset), ceiling = self.maps["sensitivity"], self.peak * (1 + _MET)
        places, values = peaks(matrix @ point + offset, ceiling)
        self.angles = np.concatenate([self.angles, places[np.abs(values) > ceiling]])
        return bool((np.abs(values) > ceiling).any())

    def _solve(self, deadline: float) -> Array | None:
        """Sets `solved`, and returns the optimum if there is one."""
        angles = self.angles
        conic, (matrix, offset), unit, length = Conic(), self.energy, self.unit, self.length
        point, residual = conic.variables(self.count), conic.variables(len(offset))
        conic.zero(offset / length, (point, matrix * (unit / length)), (residual, -sparse.eye_array(len(offset))))
        conic.zero(self.equations[:, -1] / unit, (point, self.equations[:, :-1]))
        program, gaps = self.program, support_gaps(self.program)
        steps = delayed_copies(np.pad([1.0, -1.0], (0, self.count)), self.count)
        at_gaps = conic.zero(np.zeros(len(gaps)), (point, steps[gaps]))
        limits = [
            self._add_limit(conic, point, name, sign)
            for name in program.limited
            for sign in program.responses[name].ends
        ]
        (matrix, offset), peak = self.maps["sensitivity"], self.peak or 1.0
        phases = np.outer(angles, np.arange(len(offset)))
        waves = np.stack([0 * phases, np.cos(phases), np.sin(phases)], axis=1).reshape(-1, len(offset)) / peak
        at_cuts = conic.cones(3, np.tile([1.0, 0, 0], len(angles)) + waves @ offset, (point, waves @ matrix * unit))

        squares = np.isin(np.arange(conic.size), residual).astype(float)
        answer = conic.minimize(0 * squares, squares, deadline, _ACCURACY)
        if answer is None:
            return None
        multipliers = answer.multipliers
        largest = np.abs(multipliers[at_gaps.stop :]).max(initial=0)
        multipliers[np.abs(multipliers) < _NEGLIGIBLE * largest] = 0
        by_frame = {name: np.zeros(program.frames[name]) for name in program.limited}
        for name, frames, factors, place in limits:
            by_frame[name][frames] += multipliers[place] * factors
        on_waves = multipliers[at_cuts].reshape(-1, 3)[:, 1:] / (peak * self.sensing_gain)
        cuts = np.column_stack([angles, on_waves])[on_waves.any(axis=1)]
        self.solved = Solved(by_frame, multipliers[at_gaps] / unit, cuts)
        return None if answer.claims_infeasible else answer.point[point] * unit

    def _add_limit(self, conic: Conic, point: Columns, name: str, sign: int) -> tuple[str, Columns, Array, slice]:
        """Adds one end of a signal's range. Returns the name, the frames, the rows' factors and their place."""
        (matrix, offset), end = self.maps[name], float(self.program.responses[name].ends[sign])
        room, widths = sign * (end - offset), abs(matrix) @ np.full(self.count, self.unit)
        # A constant row that just holds would leave the solver no interior.
        is_kept = (widths > 0) | (np.abs(room) > _MET * max(abs(end), 1))
        frames = np.array([frame for frame in self.program.moving_frames(name) if is_kept[frame]], dtype=int)
        sizes = np.maximum(widths, np.abs(room))[frames]
        rows = sparse.diags_array(-sign * self.unit / sizes) @ matrix[frames]
        return name, frames, sign / sizes, conic.positive(room[frames] / sizes, (point, rows))
