"""Feasible points of a tap model, from exact solves at fixed taps and from linearized steps."""

import time
from dataclasses import dataclass

import numpy as np

from polyopt_mcn.model.cones import Box
from polyopt_mcn.model.series import Array

from ..relaxations.boxes.solves import AtTaps
from ..relaxations.tap_model import Objective, TapModel, has_gain, mixed
from ..solvers.active_set import ActiveSet
from ..solvers.matrices import shortest_fit
from ..solvers.peak_limited import PeakLimited, shortest_step
from ..solvers.steps import DEPENDENT, dense_steps
from ..statement.sensitivity import peak
from ..statement.tap_space import places

_STEPS = 14
_NEWTON_STEPS = 6
"""Each doubles the digits, so a start that needs more was not near."""
_MET = 1e-10
"""The miss of an equation that counts as none, relative to the residual."""
_ALLOWED_EXCESS = 2e-8
"""Over a limit, and relative to it: a fiftieth of what the verifier allows."""
_HOPELESS = 1e3
"""A step whose cost has been shown to grow by this factor is given up."""
_FIRST_DAMPING, _LATER_DAMPING = 1e-3, 0.3
"""The price of a whole step, relative to the residual. The first step seeks a good point, the others a feasible one."""
_SHRINKAGE = 0.6


@dataclass(frozen=True)
class Point:
    value: float
    parameters: Array
    running_sum: Array
    limits: Array | None = None
    """Which limits bind, where that is known."""


@dataclass(frozen=True)
class Linear:
    """A vector and its slopes (entry, unknown). The unknowns are z and then the parameters that may move."""

    value: Array
    slopes: Array


class Linearized:
    """The objective's residual and the constraints near a point."""

    def __init__(self, model: TapModel, objective: Objective, parameters: Array, sums: Array, free: Array) -> None:
        # Everything is linear in each parameter, so unit nudges give exact slopes.
        nudged = np.tile(parameters, (len(free) + 1, 1))
        nudged[np.arange(1, len(nudged)), free] += 1
        actuation, sensing = model.taps(nudged)
        sensing = sensing / (np.abs(sensing[0]).max() or 1)
        self.has_taps, self.sensing = bool(actuation[0].any() and sensing[0].any()), sensing[0]

        def linear(on_sums: Array, varied: Array) -> Linear:
            return Linear(varied[0], np.concatenate([on_sums, (varied[1:] - varied[0]).T], axis=1))

        self.residual = linear(mixed(actuation[0], objective.matrices), actuation @ (objective.matrices @ sums))
        self.excess = linear(mixed(actuation[0], model.limits), actuation @ (model.limits @ sums) - model.ceilings)
        """Over each limit."""
        by_delay = mixed(actuation, model.deadbeat @ sums) - model.deadbeat_values
        misses = np.column_stack([actuation @ (model.tracking @ sums) - 1, (sensing[:, None] @ by_delay)[:, 0]])
        self.misses = linear(model.equations_at(actuation[0], sensing[0])[0], misses)
        """Of (tracking) and (deadbeat)."""
        self.sensitivity: Linear | None = None
        """The coefficients of S over its limit."""
        if model.most_sensitivity is not None:
            gains = sensing.sum(axis=1)
            loops = model.loop(sensing[..., None] * (actuation @ (model.impulse @ sums))[:, None]) / gains[0]
            loops[1:] -= np.outer(gains[1:] / gains[0] - 1, loops[0])
            on_sums, constant = model.sensitivity_at(actuation[0], sensing[0])
            self.sensitivity = linear(on_sums, constant - loops / model.most_sensitivity)

    @property
    def is_feasible(self) -> bool:
        """Whether the point meets every constraint."""
        return bool(
            np.abs(self.misses.value).max() <= _MET * max(1, np.abs(self.residual.value).max())
            and not (self.excess.value > _ALLOWED_EXCESS).any()
            and has_gain(self.sensing)
            and (self.sensitivity is None or peak(self.sensitivity.value) <= 1 + _ALLOWED_EXCESS)
        )


def at_taps(model: TapModel, objective: Objective, parameters: Array, rival: Point | None = None) -> Point | None:
    """The best point with these parameters. Where that is no better than the rival, the rival is the answer."""
    actuation, sensing = (taps[0] for taps in model.taps(parameters[None]))
    if not (actuation.any() and has_gain(sensing)):
        return None
    matrix, to_beat = mixed(actuation, objective.matrices), np.inf if rival is None else rival.value
    if model.most_sensitivity is None:
        equations = model.equations_at(actuation, sensing / np.abs(sensing).max())
        limits = mixed(actuation, model.limits), model.ceilings
        found = _least_squares(model.deadline, (matrix, np.zeros(len(matrix))), equations, limits, None)
    else:
        plenty = min(to_beat, objective.ceiling)
        solved = AtTaps(model, objective, (actuation, sensing * np.sign(sensing.sum())), plenty).exactly(to_beat)
        if solved is None or solved.running_sum is None:
            return rival if solved and solved.bound >= to_beat else None
        found = solved.running_sum, np.zeros(len(model.ceilings), dtype=bool)
    if found is None:
        return None
    value = _value(matrix @ found[0])
    return rival if value >= to_beat else Point(value, parameters, *found)


def step_from(
    model: TapModel, objective: Objective, parameters: Array, running_sum: Array, reach: float
) -> Point | None:
    """A feasible point whose shares differ by about `reach` at most. The start need not be feasible.

    Each step solves the problem linearized in the parameters, and goes less far than the last, so that what the
    linearization leaves out soon vanishes.
    """
    parameters, running_sum, (low, high) = centred(model, parameters, running_sum)
    free, size = np.flatnonzero(low < high), len(running_sum)
    on_step = np.eye(len(free), size + len(free), size)
    for step in range(_STEPS):
        near = Linearized(model, objective, parameters, running_sum, free)
        if time.perf_counter() > model.deadline or not (near.has_taps and np.isfinite(near.misses.slopes).all()):
            return None
        if step and near.is_feasible:
            return Point(_value(near.residual.value), parameters, running_sum)
        if near.sensitivity and not has_gain(near.sensing):
            return None
        units = np.concatenate([np.ones(size), np.full(len(free), reach)])
        damping = np.linalg.norm(near.residual.value) * (_LATER_DAMPING if step else _FIRST_DAMPING) + _MET
        room = [np.minimum(np.abs(end - parameters)[free] / reach, 1) for end in (low, high)]
        solution = _least_squares(
            model.deadline,
            (np.vstack([near.residual.slopes * units, damping * on_step]), -np.append(near.residual.value, 0 * free)),
            (near.misses.slopes * units, -near.misses.value),
            (np.vstack([near.excess.slopes * units, -on_step, on_step]), np.concatenate([-near.excess.value, *room])),
            None if near.sensitivity is None else (near.sensitivity.slopes * units, near.sensitivity.value),
        )
        if solution is None:
            return None
        change = solution[0]
        running_sum, parameters = running_sum + change[:size], parameters.copy()
        parameters[free] = np.clip(parameters[free] + change[size:] * reach, low[free], high[free])
        if found := at_taps(model, objective, parameters):
            return found
        reach *= _SHRINKAGE
    return None


def on_feasible_taps(model: TapModel, objective: Objective, parameters: Array) -> Point | None:
    """The point next to these parameters where the equations outnumber z, and so hold only on a thin set of taps.

    It takes Newton's shortest steps, which leave the cost out. So the start must be nearly optimal.
    """
    actuation, sensing = (taps[0] for taps in model.taps(parameters[None]))
    running_sum = shortest_fit(*model.equations_at(actuation, sensing), DEPENDENT)[0]
    parameters, running_sum, (low, high) = centred(model, parameters, running_sum)
    free, size = np.flatnonzero((low < parameters) & (parameters < high)), len(running_sum)
    for _ in range(_NEWTON_STEPS):
        near = Linearized(model, objective, parameters, running_sum, free)
        if not (near.has_taps and np.isfinite(near.misses.slopes).all()):
            return None
        step = shortest_fit(near.misses.slopes, near.misses.value, DEPENDENT)[0]
        running_sum, parameters = running_sum - step[:size], parameters.copy()
        parameters[free] = np.clip(parameters[free] - step[size:], low[free], high[free])
        # That last step leaves only rounding, where a design needs more digits than a point.
        if near.is_feasible:
            return evaluated(model, objective, parameters, running_sum)
    return None


def evaluated(model: TapModel, objective: Objective, parameters: Array, running_sum: Array) -> Point:
    """The point with its value. It is taken to be feasible."""
    residual = model.taps(parameters[None])[0][0] @ (objective.matrices @ running_sum)
    return Point(_value(residual), parameters, running_sum)


def centred(model: TapModel, parameters: Array, running_sum: Array) -> tuple[Array, Array, Box]:
    """The same point with each cone's shares of size 1, and a box round them within the sign and rate limits."""
    pieces = [
        cone.piece_around(parameters[place]) for cone, place in zip(model.cones, places(model.cones), strict=True)
    ]
    moved, low, high = np.concatenate([(point, *box) for point, box in pieces], axis=1)
    before, after = np.linalg.norm(model.taps(np.array([parameters, moved]))[0], axis=1)
    return moved, running_sum * (before / after if after else 1), (low, high)


def _value(residual: Array) -> float:
    # Leaving out the final output, and the 1 that offsets it, keeps a small cost's digits.
    return float(residual[:-1] @ residual[:-1])


def _least_squares(
    deadline: float,
    objective: tuple[Array, Array],
    equations: tuple[Array, Array],
    limits: tuple[Array, Array],
    sensitivity: tuple[Array, Array] | None,
) -> tuple[Array, Array] | None:
    """The solution, and the limits that bind."""
    steps = dense_steps(*objective, *equations)
    if steps is None:
        return None
    if sensitivity is None:
        method = ActiveSet(steps)
        solution = method.within(*limits)
        return None if solution is None else (solution, method.pulls > 0)
    floor = float(((objective[0] @ steps.start - objective[1]) ** 2).sum())
    answer = shortest_step(PeakLimited(steps, floor, *limits, *sensitivity), deadline, plenty=_HOPELESS * max(floor, 1))
    return None if answer.point is None else (answer.point, np.zeros(len(limits[1]), dtype=bool))
