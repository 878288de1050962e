"""The problem as dense arrays that are linear in the actuation taps g, the sensing taps h and the running sum z.

In shapes, k indexes g, l indexes h, and n indexes z.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from polyopt_mcn.model.series import Array

from ..statement.deadbeat import deadbeat_error, deadbeat_rows
from ..statement.maps import signal_map, unknown_of
from ..statement.problem import Statement
from ..statement.signals import ERROR, OUTPUT, Signal
from ..statement.tap_space import TapSpace, cone_rows

ROUNDING = 1e-14
"""The error allowed for in each array and each product of arrays, relative to its size: about 50 last digits."""
LEAST_SENSING_GAIN = 3e-7
"""Sensing taps are scaled to sum to 1, so a sum below this fraction of their size makes them too large to verify."""


@dataclass(frozen=True)
class Objective:
    """|sum of g[k] matrices[k] z|^2 - 1. The last row is the final output, whose square is that 1."""

    matrices: Array
    """(k, row, n)"""
    ceiling: float
    """No verified design has a higher value."""

    @cached_property
    def compressed(self) -> Array:
        """The matrices in an orthonormal basis of their joint range, which has fewer rows and gives no more value."""
        left, sizes, _ = np.linalg.svd(np.concatenate(list(self.matrices), axis=1), full_matrices=False)
        rank = max(int(np.count_nonzero(sizes > ROUNDING * sizes[0])), self.matrices.shape[2])
        return np.asarray(left[:, :rank].T @ self.matrices)


class TapModel:
    """Where the actuation space is None, z stands for Q, or for d if the taps are known. Where the sensing space is
    None, (deadbeat) and the limit on the sensitivity are left out."""

    def __init__(
        self, statement: Statement, actuation: TapSpace | None, sensing: TapSpace | None, deadline: float = np.inf
    ) -> None:
        self.statement, self.deadline, system = statement, deadline, statement.system
        """`deadline` is when all work on the model should end, on the clock of `time.perf_counter`."""
        all_taps = [statement.known_actuation] if actuation is None else list(np.eye(len(system.actuation.delays)))
        unknowns = [unknown_of(system, taps) for taps in all_taps]
        self._bases, self.support = [base for base, _ in unknowns], unknowns[0][1]
        self._running: dict[object, Array] = {}
        self.actuation = actuation or TapSpace.fixed(np.ones(1))
        self.sensing = sensing or TapSpace.fixed(np.ones(1))
        self.cones = self.actuation.cones + self.sensing.cones
        self.dimension = self.actuation.dimension + self.sensing.dimension
        self.most_sensitivity = None if sensing is None else statement.most_sensitivity
        self.sensing_delays = np.array(system.sensing.delays if sensing else [0])

        output = self._running_sums(OUTPUT)
        count, frames, size = output.shape
        self.tracking = output[:, -1]
        """(k, n): the final output, which must be 1."""
        self.errors = self._homogeneous(ERROR)
        """(k, frame, n). Measured from the final output, the error ends whatever the taps are."""
        self.cost = self._objective(statement.prices)
        self.residuals = self.cost.matrices[:, :-1]
        """(k, row, n): the cost is the sum of these rows' squares. Those of the error come first."""

        self.end_rows: list[slice] = []
        """For each end of the statement's limits, its place among `limits`."""
        rows, ceilings = [np.zeros((count, 0, size))], [np.zeros(0)]
        for end in statement.ends:
            running = self._running_sums(end.signal)
            first = sum(map(len, ceilings))
            rows.append(running[:, running.any(axis=(0, 2))] * (end.sign / end.scale))
            ceilings.append(np.full(rows[-1].shape[1], end.sign * (end.value - end.signal.constant) / end.scale))
            self.end_rows.append(slice(first, first + len(ceilings[-1])))
        if system.order == 0 and system.actuation.positive and actuation is None and statement.known_actuation is None:
            rows.append((cone_rows(statement.actuation.cone) @ (np.eye(size) - np.eye(size, k=-1)))[None])
            ceilings.append(np.zeros(rows[-1].shape[1]))
        self.limits, self.ceilings = np.concatenate(rows, axis=1), np.concatenate(ceilings)
        """(k, limit, n) and (limit): the limits times z may not exceed the ceilings."""

        self.deadbeat, self.deadbeat_values = np.zeros((count, 1, 0, size)), np.zeros((1, 0))
        """(k, l, pole, n) and (l, pole): the rows times z must equal the values."""
        self.deadbeat_doubt = 1.0
        """The rows' error against the plant as written, in units of `ROUNDING`."""
        if sensing is not None:
            on_error, self.deadbeat_values = deadbeat_rows(system, frames)
            self.deadbeat = on_error[None] @ self.errors[:, None]
            self.deadbeat_doubt += deadbeat_error(system, frames) / ROUNDING

    @property
    def is_overdetermined(self) -> bool:
        """Whether (tracking) and (deadbeat) outnumber z, and so hold only on a thin set of taps."""
        return bool(self.deadbeat.shape[2] >= len(self.support))

    @property
    def sensitivity_length(self) -> int:
        """How many coefficients S has."""
        return int(self.errors.shape[1] + self.sensing_delays[-1])

    @cached_property
    def impulse(self) -> Array:
        """(k, frame, n): the coefficients of Q B."""
        return np.diff(self._running_sums(OUTPUT), axis=1, prepend=0)

    @cached_property
    def energies(self) -> list[Objective]:
        """The sums of squares that the limits cap, where they leave the cost far more room.

        A bound above such a cap proves that there is no design.
        """
        signals = {found.signal.kernel: found.signal for found in self.statement.ranges} | {ERROR.kernel: ERROR}
        if self.cost.ceiling < np.inf:
            del signals[ERROR.kernel]
        ceilings = {signal: self._objective({signal: 1.0}).ceiling for signal in signals.values()}
        # In units of its cap, an energy stays far from the values at which a search gives up.
        frames = self.errors.shape[1]
        return [self._objective({signal: frames / most}) for signal, most in ceilings.items() if most < np.inf]

    def _running_sums(self, signal: Signal) -> Array:
        """(k, frame, n): the signal less its constant."""
        if signal.kernel not in self._running:
            varying = replace(signal, constant=0.0) if signal.constant else signal
            maps = (signal_map(self.statement.system, varying, base, self.support) for base in self._bases)
            self._running[signal.kernel] = np.array([found.dense() for found in maps])
        return self._running[signal.kernel]

    def _homogeneous(self, signal: Signal) -> Array:
        """(k, frame, n): the signal, with its constant as a multiple of the final output."""
        return self._running_sums(signal) + signal.constant * self.tracking[:, None]

    def _objective(self, prices: dict[Signal, float]) -> Objective:
        """With the final output as a last row, only z = 0 gives no residual."""
        parts, ceiling = [], 0.0
        for signal, price in prices.items():
            rows, is_cut = self._homogeneous(signal), self.most_sensitivity is not None
            has_ended = not signal.final_value(self.statement.system.plant)
            parts.append(np.sqrt(price) * (rows[:, :-1] if has_ended else rows))
            ceiling += price * self.statement.energy_ceiling(signal, rows.shape[1], with_sensitivity=is_cut)
        return Objective(np.concatenate([*parts, self.tracking[:, None]], axis=1), ceiling)

    def taps(self, parameters: Array) -> tuple[Array, Array]:
        """g and h for rows of parameters, which hold the actuation network's and then the sensing network's."""
        split = self.actuation.size
        return self.actuation.taps(parameters[:, :split]), self.sensing.taps(parameters[:, split:])

    def deadbeat_at(self, actuation: Array, sensing: Array) -> tuple[Array, Array]:
        """For taps (box, i, k) and (box, j, l): rows (box, j, i, pole, n) and values (box, j, pole)."""
        _, delays, poles, size = self.deadbeat.shape
        by_delay = mixed(actuation, self.deadbeat).reshape(*actuation.shape[:2], delays, poles * size)
        rows = (sensing[:, None] @ by_delay).swapaxes(1, 2)
        return rows.reshape(*rows.shape[:3], poles, size), sensing @ self.deadbeat_values

    def equations_at(self, actuation: Array, sensing: Array) -> tuple[Array, Array]:
        """The rows and the values of (tracking) and (deadbeat), for one g and one h."""
        rows, values = self.deadbeat_at(actuation[None, None], sensing[None, None])
        return np.vstack([actuation @ self.tracking, rows[0, 0, 0]]), np.append(1.0, values)

    def sensitivity_at(self, actuation: Array, sensing: Array, gain: float | None = None) -> tuple[Array, Array]:
        """The coefficients of S / M, as a matrix for z and a constant. A `gain` scales them by h(1) / gain."""
        assert self.most_sensitivity is not None
        unit = self.most_sensitivity * (gain or sensing.sum())
        loop = self.loop(sensing[:, None] / unit * mixed(actuation, self.impulse).T[:, None]).T
        return -loop, np.eye(1, len(loop))[0] * (sensing.sum() / unit)

    def loop(self, by_delay: Array) -> Array:
        """The coefficients of Q B G_O, from those of h[l] Q B as (..., l, frame)."""
        frames = by_delay.shape[-1]
        loop = np.zeros((*by_delay.shape[:-2], frames + self.sensing_delays[-1]))
        for place, delay in enumerate(self.sensing_delays):
            loop[..., delay : delay + frames] += by_delay[..., place, :]
        return loop


def mixed(taps: Array, matrices: Array) -> Array:
    """The sum of taps[..., k] matrices[k]."""
    flat = taps.reshape(-1, len(matrices)) @ matrices.reshape(len(matrices), matrices[0].size)
    return np.asarray(flat.reshape(taps.shape[:-1] + matrices.shape[1:]))


def has_gain(sensing: Array) -> Array:
    """For each row of sensing taps, whether their sum is large enough for a design."""
    return np.asarray(np.abs(sensing.sum(axis=-1)) > LEAST_SENSING_GAIN * np.abs(sensing).sum(axis=-1))
