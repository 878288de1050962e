"""The problem as dense arrays that are linear in the actuation taps g, the sensing taps h and the running sum z."""

from dataclasses import dataclass

import numpy as np

from polyopt_mcn.model.cones import Cone
from polyopt_mcn.model.series import Array
from polyopt_mcn.model.system import System

from ..convex.program import cone_rows
from ..convex.signals import deadbeat_rows, input_map, lifted_support, limit_ranges, output_map
from .charts import Side


@dataclass(frozen=True)
class Objective:
    """|sum of g[k] matrices[k] z - target|^2."""

    matrices: Array
    target: Array
    ceiling: float
    """No feasible point has a higher value."""


class TapModel:
    """Where the actuation side is None, z stands for Q or for d with the known taps. Where the sensing side is
    None, (deadbeat) is left out."""

    def __init__(self, system: System, actuation: Side | None, sensing: Side | None, cone: Cone) -> None:
        routes = system.actuation
        if actuation is not None:
            bases, self.support = (
                [routes.spread(unit) for unit in np.eye(len(routes.delays))],
                np.arange(system.order + 1),
            )
        elif routes.known_taps is not None:
            bases, self.support = [routes.known_taps / routes.known_taps.sum()], np.arange(system.order + 1)
        else:
            bases, self.support = [np.ones(1)], lifted_support(system)
        self.actuation = actuation or Side.fixed(np.ones(1))
        self.sensing = sensing or Side.fixed(np.ones(1))
        self.cones = self.actuation.cones + self.sensing.cones

        output = np.array([output_map(system, base, self.support).dense() for base in bases])
        count, frames, size = output.shape
        self.tracking = output[:, -1]
        """tracking[k] z, summed with g, must be 1."""
        # Measured from the final output, the error ends whatever the taps are, which keeps the relaxation tight.
        self.errors = output - output[:, -1:]
        ceiling, self.effort = np.inf, None
        rows, ceilings = [np.zeros((count, 0, size))], [np.zeros(0)]
        for name, (middle, width) in limit_ranges(system).items():
            signal = output / width
            if name == "input":
                signal = np.array([input_map(system, base, self.support).dense() for base in bases]) / width
                self.effort = Objective(signal, np.zeros(signal.shape[1]), signal.shape[1])
            else:
                ceiling = min(ceiling, frames * (width + abs(1 - middle)) ** 2)
            signal = signal[:, signal.any(axis=(0, 2))]
            rows += [signal, -signal]
            ceilings += [np.full(signal.shape[1], 1 + sign * middle / width) for sign in (1, -1)]
        if system.order == 0 and routes.positive:
            # The output is then an average of delayed copies of one response.
            ceiling = min(
                ceiling, frames * (1 + np.abs(np.cumsum(system.plant.num) / system.plant.num.sum()).max()) ** 2
            )
            if actuation is None and routes.known_taps is None:
                rows.append((cone_rows(cone) @ (np.eye(size) - np.eye(size, k=-1)))[None])
                ceilings.append(np.zeros(rows[-1].shape[1]))
        self.limits, self.ceilings = np.concatenate(rows, axis=1), np.concatenate(ceilings)
        self.cost = Objective(
            np.concatenate([self.errors[:, :-1], output[:, -1:]], axis=1), np.eye(1, frames, frames - 1)[0], ceiling
        )

        self.deadbeat, self.deadbeat_values = np.zeros((count, 1, 0, size)), np.zeros((1, 0))
        """deadbeat[k, l] z, summed with g and h, must equal deadbeat_values[l], summed with h."""
        if sensing is not None:
            on_error, self.deadbeat_values = deadbeat_rows(system, frames)
            self.deadbeat = on_error[None] @ self.errors[:, None]

    def taps(self, parameters: Array) -> tuple[Array, Array]:
        """g and h for rows of parameters, which hold the actuation side's and then the sensing side's."""
        split = self.actuation.size
        return self.actuation.taps(parameters[:, :split]), self.sensing.taps(parameters[:, split:])

    def equalities(self, actuation: Array, sensing: Array) -> tuple[Array, Array]:
        """Rows and values of (tracking) and then (deadbeat), indexed by a row of g and a row of h."""
        count, _, conditions, size = self.deadbeat.shape
        rows = np.empty((len(actuation), len(sensing), conditions + 1, size))
        rows[:, :, 0] = (actuation @ self.tracking)[:, None]
        by_delay = (actuation @ self.deadbeat.reshape(count, -1)).reshape(len(actuation), sensing.shape[1], -1)
        rows[:, :, 1:] = (sensing @ by_delay).reshape(rows[:, :, 1:].shape)
        values = np.ones(rows.shape[:3])
        values[:, :, 1:] = sensing @ self.deadbeat_values
        return rows, values


def mixed(taps: Array, matrices: Array) -> Array:
    """The sum of taps[..., k] matrices[k]."""
    return (taps @ matrices.reshape(len(matrices), -1)).reshape(taps.shape[:-1] + matrices.shape[1:])
