"""The expected cost under loss and its exact gradient, from the mean loop's frequency responses.

The *sources* are the step and each link's noise. The *readings* are the priced signals and each link's change. With
the energy of each reading for each source, the expected cost is h_0 + h' (I - H)^-1 g. These figures only steer the
search: the verifier works out the cost that counts, in another way.

Every source enters either beside the reference or at the plant's input. Every reading follows either from the plant's
partial state u / A, which each signal's kernel turns into that signal, or from the controller's command. So the closed
loop is one 2 by 2 matrix at each frequency, the *core*.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from polyopt_mcn.model.series import Array

from .mean_loop import MeanLoop
from .mean_network import MeanNetwork

_STATE, _COMMAND = 0, 1
_REFERENCE, _PLANT_INPUT = 0, 1
_WIDEST_TURN = 1.5
"""In radians. Where the characteristic function turns further between two frequencies, a pole of the mean loop lies
too near the circle for the sums to be trusted, and the loop is taken for unstable."""


class LoopParts(NamedTuple):
    """The controller's polynomials d and c, with d scaled as if B(1) were 1, and weights that give G(1) = 1.

    A gradient has the same parts.
    """

    d: Array
    c: Array
    actuation: Array
    sensing: Array


class Expectation:
    """One design under `severity` times each link's chance of loss. Costs are in units of the reference squared."""

    def __init__(self, loop: MeanLoop, parts: LoopParts, severity: float = 1.0) -> None:
        self._loop, self._parts = loop, parts
        chances = [severity * chances for chances in loop.chances.values()]
        self._actuation = MeanNetwork(loop.system.actuation, chances[0], parts.actuation, loop.x)
        self._sensing = MeanNetwork(loop.system.sensing, chances[1], parts.sensing, loop.x)
        self._d = loop.at_frequencies(parts.d)
        self.cost = np.inf
        """Infinite where the loop is not stable in the mean square."""
        if self._close_loop():
            self._connect()
            self._add_up(np.concatenate(chances))

    def _close_loop(self) -> bool:
        """Work out the core. False if the mean loop is not stable."""
        loop, d, (num, cancelled, kept) = self._loop, self._d, self._loop.plant
        actuation, sensing = self._actuation.output[0], self._sensing.output[0]
        integrating = loop.difference * loop.at_frequencies(self._parts.c)
        self._characteristic = integrating * kept + num * d * actuation * sensing
        numerators = [[d * actuation, integrating / cancelled], [cancelled * kept * d, -num * d * sensing]]
        self._core = np.array(numerators) / self._characteristic
        # By the argument principle, a stable loop's characteristic function does not wind round zero.
        turns = np.angle(self._characteristic[1:] / self._characteristic[:-1])
        return bool(np.abs(turns).max() < _WIDEST_TURN and abs(turns.sum()) < np.pi / 2)

    def _connect(self) -> None:
        """Work out each reading's response to each source."""
        loop, actuation, sensing = self._loop, self._actuation, self._sensing
        kernels, constants = loop.priced
        counts = len(actuation.changes), len(sensing.changes)
        # For each network: its links among the readings, and among the sources.
        self._blocks = [
            (slice(len(kernels) + start, len(kernels) + end), slice(1 + start, 1 + end))
            for start, end in ((0, counts[0]), (counts[0], sum(counts)))
        ]
        self._read_from = np.repeat([_STATE, _COMMAND, _STATE], [len(kernels), *counts])
        self._enters_at = np.repeat([_REFERENCE, _PLANT_INPUT, _REFERENCE], [1, *counts])
        self._readings = np.vstack([kernels, actuation.changes[:, 0], loop.plant[0] * sensing.changes[:, 0]])
        self._sources = np.vstack([1 / loop.difference, actuation.output[1:], -sensing.output[1:]])
        self._to_core = self._core[:, self._enters_at] * self._sources
        self._responses = self._readings[:, None] * self._to_core[self._read_from]
        self._responses[: len(kernels), 0] += constants
        for block, network in zip(self._blocks, (actuation, sensing), strict=True):
            self._responses[block] += network.changes[:, 1:]

    def _add_up(self, chances: Array) -> None:
        energies = (self._responses.real**2 + self._responses.imag**2) @ self._loop.quadrature
        priced, variances = len(energies) - len(chances), chances * (1 - chances)
        costs, noises = energies[:priced].sum(axis=0), variances[:, None] * energies[priced:]
        try:
            amplification = np.linalg.inv(np.eye(len(chances)) - noises[:, 1:])
        except np.linalg.LinAlgError:
            return
        # H has no negative entry, so its spectral radius is below 1 exactly when (I - H) v = 1 has a positive solution.
        if (amplification.sum(axis=1) > 0).all():
            self._source_energies = np.append(1.0, amplification @ noises[:, 0])
            self._reading_prices = np.append(np.ones(priced), variances * (costs[1:] @ amplification))
            self.cost = float(costs @ self._source_energies)

    @cached_property
    def _core_slopes(self) -> Array:
        """The core's derivatives in the values of d, of c, and of the two networks' mean responses."""
        d, difference, (num, cancelled, kept) = self._d, self._loop.difference, self._loop.plant
        actuation, sensing, zero = self._actuation.output[0], self._sensing.output[0], np.zeros(len(d))
        numerators = [
            [[actuation, zero], [cancelled * kept, -num * sensing]],
            [[zero, difference / cancelled], [zero, zero]],
            [[d, zero], [zero, zero]],
            [[zero, zero], [zero, -num * d]],
        ]
        characteristic = np.array(
            [num * actuation * sensing, difference * kept, num * d * sensing, num * d * actuation]
        )
        return np.asarray((numerators - characteristic[:, None, None] * self._core) / self._characteristic)

    def gradient(self) -> LoopParts:
        """The gradient of a finite cost, by the chain rule from the responses backwards.

        To first order the cost changes as the responses' energies do, each times its reading's price and its source's
        energy. Below, `on_z` is such that this change is the real part of sum(on_z dz).
        """
        loop, (actuation, sensing) = self._loop, self._blocks
        scales = 2 * np.outer(self._reading_prices, self._source_energies)
        on_responses = scales[:, :, None] * loop.quadrature * self._responses.conj()
        on_readings = np.einsum("rsf,rsf->rf", on_responses, self._to_core[self._read_from])
        on_to_core = _by_kind(on_responses * self._readings[:, None], self._read_from)
        on_sources = (on_to_core * self._core[:, self._enters_at]).sum(axis=0)
        on_core = _by_kind((on_to_core * self._sources).swapaxes(0, 1), self._enters_at).swapaxes(0, 1)
        on_d, on_c, on_actuation, on_sensing = (self._core_slopes * on_core).sum(axis=(1, 2))
        return LoopParts(
            (on_d @ loop.powers[:, : len(self._parts.d)]).real,
            (on_c @ loop.powers[:, : len(self._parts.c)]).real,
            self._actuation.weight_gradient(
                np.vstack([on_actuation, on_sources[actuation[1]]]),
                np.hstack([on_readings[actuation[0], None], on_responses[actuation]]),
            ),
            self._sensing.weight_gradient(
                np.vstack([on_sensing, -on_sources[sensing[1]]]),
                np.hstack([loop.plant[0] * on_readings[sensing[0], None], on_responses[sensing]]),
            ),
        )

    def curvature(self, slopes: Sequence[Array]) -> Array:
        """Roughly, a finite cost's Gauss-Newton curvature in some unknowns.

        `slopes` are those of the coefficients of d, c, G_R and G_O, with a column for each unknown.
        """
        loop = self._loop
        read = _by_kind(self._reading_prices[:, None] * np.abs(self._readings) ** 2, self._read_from)
        fed = _by_kind(self._source_energies[:, None] * np.abs(self._sources) ** 2, self._enters_at)
        factors = np.sqrt(np.abs(read[:, None] * fed) * loop.quadrature) * self._core_slopes
        root = np.einsum("pijf,pfu->ijfu", factors, list(map(loop.at_frequencies, slopes)))
        root = root.reshape(-1, root.shape[-1])
        return np.asarray(2 * (root.conj().T @ root).real)


def _by_kind(rows: Array, kinds: Array) -> Array:
    """The sum of the rows of kind 0, and that of the rows of kind 1."""
    return np.array([rows[kinds == kind].sum(axis=0) for kind in (0, 1)])
