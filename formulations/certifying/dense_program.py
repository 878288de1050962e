"""The checker's program as dense matrices of doubles, each with a column for every coefficient of Q."""

import numpy as np
from flint import arb, arb_poly
from scipy.linalg import convolution_matrix

from polyopt_mcn.model.series import Array
from polyopt_mcn.verify.certificate.format import Energy
from polyopt_mcn.verify.certificate.program import Program

from .precision import doubles, orthonormal, unit_starts, written

_CONSTANT = 1e-12
"""A limit's row that varies less than this along Q is a condition on Q(1) alone."""
_DOUBLES_SUFFICE = 1e6
"""Multipliers of (deadbeat) that cancel by a larger factor are written as decimals."""


class DenseProgram:
    def __init__(self, program: Program) -> None:
        self.program, self.length = program, program.length
        self.width = program.sensing.delays[-1] + 1
        """How many coefficients the sensing taps have."""
        products = {
            name: convolution_matrix(doubles(kernel, len(kernel)), self.length)
            for name, kernel in program.kernels.items()
        }
        self._loop = products["output"]
        signals = {name: np.cumsum(product, axis=0) for name, product in products.items()}
        self.frames: dict[str, Array] = {}
        """For an energy, orthonormal columns that span its sequences."""
        self.factors: dict[str, Array] = {}
        """For an energy, its sequence in those columns."""
        for energy, matrix in (("cost", signals["output"] - 1), ("input", signals["input"])):
            self.frames[energy], self.factors[energy] = np.linalg.qr(matrix)

        self.limit_places: list[tuple[str, int, int]] = []
        """For each row of `limits`: its signal, its frame, and 1 for an upper limit or -1 for a lower."""
        rows = []
        for name, ends in program.ranges.items():
            for sign, end in zip((-1, 1), map(float, ends), strict=True):
                excess = sign * (signals[name] - end)
                used = excess[:, program.actuation.delays[0] :]
                size = np.abs(signals[name]).max(axis=1)
                for frame in np.flatnonzero(
                    (np.ptp(used, axis=1) > _CONSTANT * size) | (used[:, 0] > _CONSTANT * size)
                ):
                    self.limit_places.append((name, int(frame), sign))
                    rows.append(excess[frame])
        self.limits = np.reshape(rows, (-1, self.length))
        """No design makes a row positive."""

        sequences = [program.deadbeat_sequence(start) for start in unit_starts(program)]
        self._basis = orthonormal(sequences, program.loop_length)
        weights = np.reshape([doubles(own, program.loop_length) for own in self._basis], (-1, program.loop_length))
        self._on_sensitivity = np.cumsum(weights[:, ::-1], axis=1)[:, ::-1]
        self._cancels = bool(len(weights)) and np.linalg.cond(weights[:, : len(weights)]) > _DOUBLES_SUFFICE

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
        sequence = sum((own * value for own, value in zip(self._basis, values.tolist(), strict=True)), arb_poly())
        return written((arb(sequence[k]) for k in range(len(self.program.kept) - 1)), 50 if self._cancels else None)

    def energy(self, energy: Energy, sensitivity: Array) -> Array:
        """For each sensing corner, or one for all, a matrix whose product with Q has the energy as its square."""
        return sensitivity if energy == "sensitivity" else self.factors[energy][None]
