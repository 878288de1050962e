"""Feasible points of a tap model, from exact solves at fixed taps and from linearized steps."""

import time
from dataclasses import dataclass

import numpy as np

from polyopt_mcn.model.cones import Box
from polyopt_mcn.model.series import Array

from ..backends.dense import constrained_least_squares
from .tap_model import Objective, TapModel, mixed

LEAST_SENSING_GAIN = 3e-7
"""Sensing taps are scaled to sum to 1, so a sum below this share of their size makes them too large to verify."""

_STEPS = 14
_MET = 1e-10


@dataclass(frozen=True)
class Point:
    value: float
    parameters: Array
    running_sum: Array
    residual: Array
    """The vector whose squared length is the value."""


def at_taps(model: TapModel, objective: Objective, parameters: Array) -> Point | None:
    """The best point with these parameters."""
    actuation, sensing = model.taps(parameters[None])
    if not actuation.any() or not _usable(sensing[0]):
        return None
    rows, values = model.equalities(actuation, sensing / np.abs(sensing).max())
    matrix, limits = mixed(actuation[0], objective.matrices), mixed(actuation[0], model.limits)
    running_sum = constrained_least_squares(matrix, objective.target, rows[0, 0], values[0, 0], limits, model.ceilings)
    if running_sum is None:
        return None
    residual = matrix @ running_sum - objective.target
    return Point(float(residual @ residual), parameters, running_sum, residual)


def step_from(
    model: TapModel, objective: Objective, chart: Box, parameters: Array, running_sum: Array, reach: Array
) -> Point | None:
    """A feasible point within about `reach` of the parameters. The start need not be feasible.

    Each step solves the problem linearized in the parameters, and goes less far than the last, so that what the
    linearization leaves out soon vanishes.
    """
    free = np.flatnonzero((chart[0] < chart[1]) & (reach > 0))
    size, unit = len(running_sum), np.eye(len(free))
    nudges = np.vstack([np.zeros(len(parameters)), np.eye(len(parameters))[free]])
    on_step = np.column_stack([np.zeros((len(free), size)), unit])
    reach = reach[free]
    for step in range(_STEPS):
        # Everything is linear in each parameter, so unit nudges give exact slopes.
        actuation, sensing = model.taps(parameters + nudges)
        if not (actuation[0].any() and sensing[0].any()):
            return None
        sensing = sensing / np.abs(sensing[0]).max()
        rows, values = model.equalities(actuation[:1], sensing[:1])
        misses = np.einsum("ik,il,klr->ir", actuation, sensing, model.deadbeat @ running_sum)
        misses = np.column_stack(
            [actuation @ model.tracking @ running_sum - 1, misses - sensing @ model.deadbeat_values]
        )
        residuals = actuation @ (objective.matrices @ running_sum) - objective.target
        excesses = actuation @ (model.limits @ running_sum) - model.ceilings
        if (
            step
            and np.abs(misses[0]).max() <= _MET * max(1, np.abs(residuals[0]).max())
            and not (excesses[0] > 1e-8).any()
        ):
            point = Point(float(residuals[0] @ residuals[0]), parameters, running_sum, residuals[0])
            return point if _usable(sensing[0]) else None

        matrix, equalities, limits = (
            np.column_stack([on_sum, (varied[1:] - varied[0]).T * reach])
            for on_sum, varied in (
                (mixed(actuation[0], objective.matrices), residuals),
                (rows[0, 0], misses),
                (mixed(actuation[0], model.limits), excesses),
            )
        )
        damping = np.linalg.norm(residuals[0]) * (1e-3 if step == 0 else 0.3) + 1e-9
        room = [np.minimum(np.abs(end - parameters)[free] / reach, 1) for end in chart]
        solution = constrained_least_squares(
            np.vstack([matrix, damping * on_step]),
            np.concatenate([objective.target, np.zeros(len(free))]),
            equalities,
            values[0, 0],
            np.vstack([limits, -on_step, on_step]),
            np.concatenate([model.ceilings, *room]),
        )
        if solution is None:
            return None
        running_sum, parameters = solution[:size], parameters.copy()
        parameters[free] = np.clip(parameters[free] + solution[size:] * reach, chart[0][free], chart[1][free])
        if found := at_taps(model, objective, parameters):
            return found
        reach = reach * 0.6
    return None


def descend(model: TapModel, chart: Box, start: Array, deadline: float) -> Point | None:
    """A local optimum near the start, by steps within a trust region, until `time.perf_counter` passes the deadline."""
    best, reach = at_taps(model, model.cost, start), (chart[1] - chart[0]) / 4
    if best is None:
        gain = float((model.taps(start[None])[0] @ model.tracking).sum()) or 1.0
        best = step_from(model, model.cost, chart, start, np.full(len(model.support), 1 / gain), 4 * reach)
    failures = 0
    for _ in range(60):
        if best is None or failures > 7 or time.perf_counter() > deadline:
            break
        point = step_from(model, model.cost, chart, best.parameters, best.running_sum, reach)
        if point is not None and point.value < best.value * (1 - 1e-9):
            best = point
        else:
            reach, failures = reach / 4, failures + 1
    return best


def _usable(sensing: Array) -> bool:
    return bool(abs(sensing.sum()) > LEAST_SENSING_GAIN * np.abs(sensing).sum())
