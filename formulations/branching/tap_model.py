"""The problem as dense arrays that are linear in the actuation taps g, the sensing taps h and the running sum z.

In shapes, k indexes g, l indexes h, and n indexes z.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polyopt_mcn.model.cones import Cone
from polyopt_mcn.model.series import Array
from polyopt_mcn.model.system import System

from ..convex.program import cone_rows
from ..convex.signals import deadbeat_error, deadbeat_rows, input_map, lifted_support, limit_ranges, output_map
from .sides import Side

ROUNDING = 1e-14
"""The error allowed for in each array and each product of arrays, relative to its size: about 50 last digits."""


@dataclass(frozen=True)
class Objective:
    """|sum of g[k] matrices[k] z|^2 - offset."""

    matrices: Array
    """(k, row, n)"""
    offset: float
    ceiling: float
    """No feasible point has a higher value."""

    @cached_property
    def compressed(self) -> Array:
        """The matrices in an orthonormal basis of their joint range, which has fewer rows and gives no more value."""
        left, sizes, _ = np.linalg.svd(np.concatenate(list(self.matrices), axis=1), full_matrices=False)
        rank = max(int(np.count_nonzero(sizes > ROUNDING * sizes[0])), self.matrices.shape[2])
        return np.asarray(left[:, :rank].T @ self.matrices)


class TapModel:
    """Where the actuation side is None, z stands for Q, or for d if the taps are known. Where the sensing side is
    None, (deadbeat) and the limit on the sensitivity are left out."""

    def __init__(
        self, system: System, actuation: Side | None, sensing: Side | None, cone: Cone, deadline: float = np.inf
    ) -> None:
        self.deadline = deadline
        """When all work on the model should end, on the clock of `time.perf_counter`."""
        routes = system.actuation
        if actuation is not None:
            bases = [routes.spread(unit) for unit in np.eye(len(routes.delays))]
            self.support = np.arange(system.order + 1)
        elif routes.known_taps is not None:
            bases, self.support = [routes.known_taps / routes.known_taps.sum()], np.arange(system.order + 1)
        else:
            bases, self.support = [np.ones(1)], lifted_support(system)
        self.actuation = actuation or Side.fixed(np.ones(1))
        self.sensing = sensing or Side.fixed(np.ones(1))
        self.cones = self.actuation.cones + self.sensing.cones
        self.dimension = self.actuation.dimension + self.sensing.dimension

        output = np.array([output_map(system, base, self.support).dense() for base in bases])
        count, frames, size = output.shape
        self.tracking = output[:, -1]
        """(k, n): the final output, which must be 1."""
        self.errors = output - output[:, -1:]
        """(k, frame, n). Measured from the final output, the error ends whatever the taps are."""

        self.effort: Objective | None = None
        """The input's energy, if the input is limited."""
        ceiling, self.ranges = np.inf, [(np.zeros((count, 0, size)), 0.0)]
        """Signals (k, frame, n), each with the middle from which it may stray by 1 at most."""
        for name, (middle, width) in limit_ranges(system).items():
            signal = output / width
            if name == "input":
                signal = np.array([input_map(system, base, self.support).dense() for base in bases]) / width
                self.effort = Objective(signal, 0.0, signal.shape[1] * (1 + abs(middle) / width) ** 2)
            else:
                ceiling = min(ceiling, frames * (width + abs(1 - middle)) ** 2)
            self.ranges.append((signal[:, signal.any(axis=(0, 2))], middle / width))
        rows = [sign * signal for signal, _ in self.ranges for sign in (1, -1)]
        ceilings = [np.full(signal.shape[1], 1 + sign * middle) for signal, middle in self.ranges for sign in (1, -1)]
        if system.order == 0 and routes.positive:
            # The output is then an average of delayed copies of one response.
            peak = np.abs(np.cumsum(system.plant.num) / system.plant.gain).max()
            ceiling = min(ceiling, frames * (1 + peak) ** 2)
            if actuation is None and routes.known_taps is None:
                rows.append((cone_rows(cone) @ (np.eye(size) - np.eye(size, k=-1)))[None])
                ceilings.append(np.zeros(rows[-1].shape[1]))
        self.limits, self.ceilings = np.concatenate(rows, axis=1), np.concatenate(ceilings)
        """(k, limit, n) and (limit): the limits times z may not exceed the ceilings."""

        self.deadbeat, self.deadbeat_values = np.zeros((count, 1, 0, size)), np.zeros((1, 0))
        """(k, l, pole, n) and (l, pole): the rows times z must equal the values."""
        self.deadbeat_doubt = 1.0
        """The rows' error against the plant as written, in units of `ROUNDING`."""
        self.most_sensitivity = None if sensing is None else system.problem.limits.sensitivity
        self.sensing_delays = np.array(system.sensing.delays if sensing else [0])
        self.impulse = np.diff(output, axis=1, prepend=0)
        """(k, frame, n): the coefficients of Q B."""
        if sensing is not None:
            on_error, self.deadbeat_values = deadbeat_rows(system, frames)
            self.deadbeat = on_error[None] @ self.errors[:, None]
            self.deadbeat_doubt += deadbeat_error(system, frames) / ROUNDING
        if self.most_sensitivity is not None:
            ceiling = min(ceiling, _robust_ceiling(self.most_sensitivity, frames, int(np.ptp(self.sensing_delays))))

        # With the final output as a last row, only z = 0 gives no residual.
        self.cost = Objective(np.concatenate([self.errors[:, :-1], output[:, -1:]], axis=1), 1.0, ceiling)

    def taps(self, parameters: Array) -> tuple[Array, Array]:
        """g and h for rows of parameters, which hold the actuation side's and then the sensing side's."""
        split = self.actuation.size
        return self.actuation.taps(parameters[:, :split]), self.sensing.taps(parameters[:, split:])

    def deadbeat_at(self, actuation: Array, sensing: Array) -> tuple[Array, Array]:
        """For taps (box, i, k) and (box, j, l): rows (box, j, i, pole, n) and values (box, j, pole)."""
        _, delays, poles, size = self.deadbeat.shape
        by_delay = mixed(actuation, self.deadbeat).reshape(*actuation.shape[:2], delays, poles * size)
        rows = (sensing[:, None] @ by_delay).swapaxes(1, 2)
        return rows.reshape(*rows.shape[:3], poles, size), sensing @ self.deadbeat_values

    def cuts_at(self, actuation: Array, sensing: Array, cuts: Array) -> tuple[Array, Array]:
        """For taps as above and cuts (box, cut, 2): rows (box, j, i, cut, n) and ceilings (box, j, cut).

        A cut says Re(exp(-i phase) h(1) S(exp(-i angle))) <= M |h(1)|. The left side is linear in h and the right
        is convex, so the cut may be mixed over corners even where h(1) changes sign. One that is NaN says 0 <= 1.
        """
        assert self.most_sensitivity is not None
        used = ~np.isnan(cuts[..., 0])
        angles, phases = np.moveaxis(np.nan_to_num(cuts), 2, 0)
        waves = np.exp(-1j * angles[..., None] * np.arange(self.impulse.shape[1]))[:, None]
        impulses = mixed(actuation, self.impulse)
        turned = sensing @ np.exp(-1j * (angles[:, None] * self.sensing_delays[:, None] + phases[:, None]))
        turned = (turned * used[:, None])[:, :, None, :, None]
        rows = turned.imag * (waves.imag @ impulses)[:, None] - turned.real * (waves.real @ impulses)[:, None]
        gain = sensing.sum(axis=2, keepdims=True)
        ceilings = np.abs(gain) - gain * np.cos(phases)[:, None] / self.most_sensitivity
        return rows / self.most_sensitivity, np.where(used[:, None], ceilings, 1.0)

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


def _robust_ceiling(most: float, frames: int, span: int) -> float:
    """The highest cost that a limit on the sensitivity allows, for sensing taps of this degree with G_O(1) = 1.

    |Q B G_O| <= 1 + M on the circle. Within 1/frames of its peak, |Q B| keeps half of it (Bernstein's inequality), and
    somewhere on that arc |G_O| is at least (4 frames)^-span (Remez's). Each error is a sum of coefficients of Q B.
    """
    log_peak = np.log(2 * (1 + most)) + span * np.log(4 * frames)
    return float(np.exp(2 * (log_peak + np.log(frames)))) if log_peak < np.log(np.finfo(float).max) / 4 else np.inf
