"""The convex problems at single taps, solved for their multipliers. Any answer leads to a valid bound.

An answer is a row: z, and then the multipliers of (tracking), (deadbeat), the limits, and the sensitivity's coefficients
and ceiling. `Layout` says where each stands.
"""

from typing import NamedTuple

import numpy as np

from polyopt_mcn.model.series import Array

from ...solvers.steps import dense_steps
from ..tap_model import LEAST_SENSING_GAIN, TapModel, has_gain, mixed

PLENTY = 3.0
"""No corner need prove more than this multiple of the goal."""

_TINY = 1e-300
_RIDGE = 1e-13
"""Relative to a matrix's largest entry. It keeps a batch solvable where one corner's equations are singular."""
_MET = 1e-9
"""The miss of an equation, relative to its terms, up to which a corner's z counts as a point."""


class Layout:
    """The parts of an answer."""

    def __init__(self, model: TapModel) -> None:
        size, poles = len(model.support), model.deadbeat.shape[2]
        length = 0 if model.most_sensitivity is None else model.impulse.shape[1] + int(model.sensing_delays[-1])
        self.sums, self.tracking = slice(0, size), size
        self.deadbeat = slice(size + 1, size + 1 + poles)
        self.limits = slice(self.deadbeat.stop, self.deadbeat.stop + len(model.ceilings))
        self.cut = slice(self.limits.stop, self.limits.stop + length)
        self.cut_ceiling, self.width = self.cut.stop, self.cut.stop + 1


class Solved(NamedTuple):
    """Each array is indexed by the corner first."""

    answers: Array
    bounds: Array
    """About what each answer proves at its own taps."""
    plain_answers: Array
    """Those without any multiplier on an inequality."""
    plain_bounds: Array
    costs: Array
    """Of a feasible point at those taps, or infinite."""
    running_sums: Array
    """That point's z."""

    def aiming_at(self, target: float) -> Array:
        """The answers, with multipliers no larger than it takes to prove the target.

        Towards taps that allow no design they grow without bound, and could not be interpolated. The Lagrangian's slope
        is linear in an answer, so a mixture of two, or a multiple of one, still has the z that makes it least.
        """
        wanted = np.clip((target - self.plain_bounds) / np.maximum(self.bounds - self.plain_bounds, _TINY), 0, 1)
        mixed_in = self.plain_answers + _fraction_for(wanted) * (self.answers - self.plain_answers)
        return np.asarray(mixed_in * _fraction_for(np.minimum((target + 1) / (self.plain_bounds + 1), 1)))


def _fraction_for(gain: Array) -> Array:
    """A fraction t of the best multipliers gains 2 t - t^2 of what they do."""
    return np.asarray(gain / (1 + np.sqrt(1 - gain)))[:, None]


def solve_corners(model: TapModel, parameters: Array, goal: float, least_gain: float) -> Solved:
    """At each row of parameters. Corners whose optimum lies far above the `goal` are solved only roughly.

    The sensitivity's limit is loosened as if the sensing taps summed to `least_gain` at least.
    """
    actuation, sensing = model.taps(parameters)
    if model.most_sensitivity is None:
        return _under_equations(model, actuation, sensing)
    solved = [_under_sensitivity(model, *taps, goal, least_gain) for taps in zip(actuation, sensing, strict=True)]
    return Solved(*map(np.array, zip(*solved, strict=True)))


def _under_equations(model: TapModel, actuation: Array, sensing: Array) -> Solved:
    """All the corners at once. The limits get no multipliers, so the bound is of use only where none binds."""
    layout, size = Layout(model), len(model.support)
    matrices = mixed(actuation, model.cost.matrices)
    rows, values = model.deadbeat_at(actuation[:, None], sensing[:, None])
    system = np.zeros((len(actuation), layout.deadbeat.stop, layout.deadbeat.stop))
    system[:, :size, :size] = 2 * matrices.mT @ matrices
    system[:, size, :size], system[:, layout.deadbeat, :size] = actuation @ model.tracking, rows[:, 0, 0]
    system[:, :size, size:] = system[:, size:, :size].mT
    right = np.zeros(system.shape[:2])
    right[:, size], right[:, layout.deadbeat] = 1, values[:, 0]
    ridge = np.diag(np.where(np.arange(len(right[0])) < size, _RIDGE * np.abs(system).max(), -(_RIDGE**2)))
    answers = np.zeros((len(actuation), layout.width))
    answers[:, : layout.deadbeat.stop] = np.linalg.solve(system + ridge, right[..., None])[..., 0]
    sums = answers[:, :size, None]
    costs = ((matrices[:, :-1] @ sums) ** 2).sum(axis=(1, 2))
    bounds = np.maximum(-(answers[:, : layout.deadbeat.stop] * right).sum(axis=1) / 2 - 1, 0)
    misses = np.abs((system[:, size:, :size] @ sums)[..., 0] - right[:, size:]).max(axis=1)
    is_point = (misses <= _MET * np.sqrt(1 + costs)) & has_gain(sensing)
    if len(model.ceilings):
        is_point &= ((mixed(actuation, model.limits) @ sums)[..., 0] <= model.ceilings).all(axis=1)
    return Solved(answers, bounds, answers, bounds, np.where(is_point, costs, np.inf), sums[..., 0])


def _under_sensitivity(
    model: TapModel, actuation: Array, sensing: Array, goal: float, least_gain: float
) -> tuple[Array, float, Array, float, float, Array]:
    # Most searches have no such limit, and need not wait for the import.
    from ...solvers.peak_limited import PeakLimited, shortest_step

    matrix, (equations, values) = mixed(actuation, model.cost.matrices), model.equations_at(actuation, sensing)
    steps = dense_steps(matrix, np.zeros(len(matrix)), equations, values) if sensing.any() else None
    if steps is None:
        nothing = np.zeros(Layout(model).width)
        return nothing, 0.0, nothing, 0.0, np.inf, np.zeros(len(model.support))
    gain = max(abs(sensing.sum()), least_gain, LEAST_SENSING_GAIN * np.abs(sensing).sum())
    limits, (on_sums, constant) = mixed(actuation, model.limits), model.sensitivity_at(actuation, sensing, gain)

    def cost(sums: Array) -> float:
        return float(np.linalg.norm(matrix[:-1] @ sums) ** 2)

    def answer(sums: Array, on_limits: Array, cut: Array, ceiling: float) -> Array:
        slope = 2 * matrix.T @ (matrix @ sums) + on_limits @ limits + cut @ on_sums
        return np.concatenate([sums, np.linalg.lstsq(equations.T, -slope)[0], on_limits, cut / gain, [ceiling / gain]])

    problem = PeakLimited(steps, cost(steps.start), limits, model.ceilings, on_sums, constant)
    found = shortest_step(problem, model.deadline, goal, PLENTY * (goal + 1))
    whole = answer(found.stationary, found.on_rows, found.cut, found.cut_ceiling)
    plain = answer(steps.start, 0 * found.on_rows, 0 * found.cut, 0.0)
    point = found.point if gain == abs(sensing.sum()) else None
    reached = (np.inf, steps.start) if point is None else (cost(point), point)
    return whole, found.bound, plain, problem.floor, *reached
