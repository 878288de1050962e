"""The checker's program as dense matrices of doubles, each with a column for every coefficient of Q."""

from functools import cache

import numpy as np
from flint import arb, arb_poly

from polyopt_mcn.model.series import Array
from polyopt_mcn.verify.certificate.format import LOOP_ENERGIES, Energy
from polyopt_mcn.verify.certificate.program import Program

from .precision import delayed_copies, doubles, orthonormal, signal_map, unit_starts, written

_DOUBLES_SUFFICE = 1e6
"""Multipliers of (deadbeat) that cancel by a larger factor are written as decimals."""


class DenseProgram:
    def __init__(self, program: Program) -> None:
        self.program, self.length = program, program.length
        self.width = program.sensing.delays[-1] + 1
        """How many coefficients the sensing taps have."""
        forward = doubles(program.forward, program.loop_length - self.width + 1)
        self._loop = delayed_copies(forward, self.length).toarray()
        self.factored = cache(lambda energy: np.linalg.qr(self._sequence(energy)))
        """For an energy, orthonormal columns Q that span its sequences, and the sequence R in those columns."""

        self.limit_places: list[tuple[str, int, int]] = []
        """For each row of `limits`: its signal, its frame, and 1 for an upper end or -1 for a lower."""
        rows = []
        for name in program.limited:
            sequence, frames = self._sequence(name), program.moving_frames(name)
            for sign, end in program.responses[name].ends.items():
                self.limit_places += [(name, frame, sign) for frame in frames]
                rows += list(sign * (sequence[frames] - float(end)))
        self.limits = np.reshape(rows, (-1, self.length))
        """No design makes a row positive."""

        sequences = [program.deadbeat_sequence(start) for start in unit_starts(program)]
        self._basis = orthonormal(sequences, program.loop_length)
        weights = np.reshape([doubles(row, program.loop_length) for row in self._basis], (-1, program.loop_length))
        self._on_sensitivity = np.cumsum(weights[:, ::-1], axis=1)[:, ::-1]
        self._cancels = bool(len(weights)) and np.linalg.cond(weights[:, : len(weights)]) > _DOUBLES_SUFFICE

    def _sequence(self, energy: Energy) -> Array:
        signal = self.program.signal(energy, arb_poly([1]), arb_poly([1]))
        matrix, offset = signal_map(signal, self.program.frames[energy], self.length - 1)
        # Q = x^k has -1 in its first k variables.
        return np.cumsum(np.column_stack([offset, -matrix.toarray()]), axis=1)

    def sensitivity(self, sensing: Array) -> Array:
        """For rows of sensing taps h, the coefficients of h(1) S, indexed by row, power and coefficient of Q."""
        matrices = np.zeros((len(sensing), self.program.loop_length, self.length))
        matrices[:, 0] = sensing.sum(axis=1)[:, None]
        for delay in self.program.sensing.delays:
            matrices[:, delay : delay + len(self._loop)] -= sensing[:, delay, None, None] * self._loop
        return matrices

    def deadbeat(self, sensitivity: Array) -> Array:
        """Rows that (deadbeat) makes zero, from the matrices of `sensitivity`."""
        return np.asarray(self._on_sensitivity @ sensitivity)

    def deadbeat_multipliers(self, values: Array) -> list[float | str]:
        """The certificate's multipliers, for these on the rows of `deadbeat`."""
        if not len(values):
            return []
        sequence = sum((row * value for row, value in zip(self._basis, values.tolist(), strict=True)), arb_poly())
        return written((arb(sequence[k]) for k in range(len(self.program.kept) - 1)), 50 if self._cancels else None)

    def energy(self, energy: Energy, sensitivity: Array) -> Array:
        """For each sensing corner, or one for all, a matrix whose product with Q has the energy as its square."""
        return sensitivity if energy in LOOP_ENERGIES else self.factored(energy).R[None]
