"""Local optima of a tap model, by sequential quadratic programming with exact gradients.

Optima tend to sit on multiple zeros of the taps. There the taps' slopes lose rank and Gauss-Newton steps stall, but
the cost is smooth in the shares, so a method that learns the curvature converges.
"""

import contextlib
import time

import numpy as np
from scipy.optimize import minimize

from polyopt_mcn.model.series import Array
from polyopt_mcn.quiet import ignoring_warnings

from ..relaxations.tap_model import TapModel, mixed
from ..solvers.steps import dense_steps
from ..statement.sensitivity import peaks
from .points import Linear, Linearized, Point, at_taps, centred, step_from

_MOST_UNKNOWNS = 150
"""The method's dense updates take cubic time."""
_MOST_UNKNOWNS_UNDER_A_PEAK = 35
"""With a limit on the sensitivity it carries a row for every frequency. Beyond this, a few whole solves are quicker."""
_MOST_STEPS = 8
"""Of those solves. The boxes' own solves refine what they leave."""
_MOST_EVALUATIONS = 120
_PATIENCE = 12
"""So many evaluations in a row that improve neither the cost nor the constraints end a descent."""
_PROGRESS = 0.7
"""Far from the constraints, only a miss that falls to this fraction is an improvement."""
_NEARLY_MET, _TRUSTED = 1e-10, 1e-2
"""A miss below the first needs no more progress, and below the second a lower cost is progress."""
_TOLERANCE = 1e-11
"""On the cost, relative to that of the start."""
_ANGLES_PER_DEGREE = 4
_RESTARTS = 3
_WORTH_A_RESTART = 1e-4
"""A descent that gained this fraction of the cost may have ended at the edge of its box, or between two angles."""
_MENDING_REACH, _FINDING_REACH = 1e-3, 0.05
"""How far the shares may move to a feasible point: after a descent, and before one."""
_EVALUATIONS_PER_FINDING = 20
"""The search for that first point takes about as long as so many."""


class _GiveUpError(Exception):
    pass


def descend(model: TapModel, parameters: Array, running_sum: Array | None = None) -> tuple[Point | None, int]:
    """A local optimum near the start, which need not meet any limit, and how many evaluations it took."""
    if running_sum is None or not np.isfinite(running_sum).all():
        running_sum = _first_running_sum(model, parameters)
    parameters, running_sum, _ = centred(model, parameters, running_sum)
    best, evaluations = at_taps(model, model.cost, parameters), 1
    unknowns = len(model.support) + model.dimension
    if not model.deadbeat.shape[2] < unknowns <= _MOST_UNKNOWNS:
        return best, evaluations
    if best is None and model.most_sensitivity is not None:
        # Where that limit can only just be met, SLSQP seldom finds the thin set of taps that meet it.
        best = step_from(model, model.cost, parameters, running_sum, _FINDING_REACH)
        parameters, evaluations = parameters if best is None else best.parameters, _EVALUATIONS_PER_FINDING
    if model.most_sensitivity is not None and unknowns > _MOST_UNKNOWNS_UNDER_A_PEAK:
        return _by_steps(model, best, evaluations)
    running_sum = running_sum if best is None else best.running_sum
    for _ in range(_RESTARTS):
        try:
            descent = _Descent(model, parameters, running_sum)
            parameters, running_sum = descent.run()
        except np.linalg.LinAlgError:
            break
        evaluations += descent.evaluations
        if not np.isfinite(np.append(parameters, running_sum)).all():
            break
        found = at_taps(model, model.cost, parameters, best)
        found = found or step_from(model, model.cost, parameters, running_sum, _MENDING_REACH)
        if found is None or (best is not None and found.value >= best.value):
            break
        gained, best = best is None or found.value < best.value * (1 - _WORTH_A_RESTART), found
        if not gained or time.perf_counter() > model.deadline:
            break
        parameters, running_sum = best.parameters, best.running_sum
    return best, evaluations


def _by_steps(model: TapModel, best: Point | None, evaluations: int) -> tuple[Point | None, int]:
    """Steps in the linearized problem, within a reach that grows while they gain."""
    reach = _FINDING_REACH
    for _ in range(_MOST_STEPS):
        if best is None or reach < _MENDING_REACH:
            break
        found = step_from(model, model.cost, best.parameters, best.running_sum, reach)
        evaluations += _EVALUATIONS_PER_FINDING
        if found is None or found.value >= best.value:
            reach /= 4
            continue
        has_gained, best, reach = found.value < best.value * (1 - _WORTH_A_RESTART), found, 2 * reach
        if not has_gained:
            break
    return best, evaluations


def _first_running_sum(model: TapModel, parameters: Array) -> Array:
    """Under a limit on the sensitivity the best z without it, and otherwise a z that only meets (tracking)."""
    actuation, sensing = (taps[0] for taps in model.taps(parameters[None]))
    if model.most_sensitivity is not None and actuation.any():
        matrix = mixed(actuation, model.cost.matrices)
        if steps := dense_steps(matrix, np.zeros(len(matrix)), *model.equations_at(actuation, sensing)):
            return steps.start
    return np.full(len(model.support), 1 / (float((actuation @ model.tracking).sum()) or 1))


class _Descent:
    """One run of SLSQP, in unknowns for which the cost's Gauss-Newton curvature in z is the identity."""

    def __init__(self, model: TapModel, parameters: Array, running_sum: Array) -> None:
        self.model = model
        self.parameters, self.running_sum, (self.low, self.high) = centred(model, parameters, running_sum)
        self.free, size = np.flatnonzero(self.low < self.high), len(running_sum)
        near = Linearized(model, model.cost, self.parameters, self.running_sum, self.free)
        self.unit = max(float(near.residual.value @ near.residual.value), 1.0)
        matrix = mixed(model.taps(self.parameters[None])[0][0], model.cost.matrices)
        rotation, triangle = np.linalg.qr(matrix)
        inverse = np.linalg.inv(triangle)
        self.basis = np.eye(size + len(self.free))
        """From the unknowns to changes of z and of the free parameters. z follows the taps as far as it can."""
        self.basis[:size, :size] = inverse * np.sqrt(self.unit / 2)
        self.basis[:size, size:] = -inverse @ rotation.T @ near.residual.slopes[:, size:]
        self.row_scales = 1 / np.maximum(np.linalg.norm(near.misses.slopes @ self.basis, axis=1), _TOLERANCE)
        self.waves = None
        if near.sensitivity is not None:
            length = len(near.sensitivity.value)
            angles = np.append(np.linspace(0, np.pi, _ANGLES_PER_DEGREE * length), peaks(near.sensitivity.value, 1)[0])
            self.waves = np.exp(-1j * np.outer(angles, np.arange(length)))
        self.unknowns, self.near = np.zeros(len(self.basis)), near
        self.evaluations = self._last_progress = 0
        self._least_miss = self._least_cost = np.inf
        self._best = self.unknowns

    def run(self) -> tuple[Array, Array]:
        """The last parameters and running sum."""
        size = len(self.running_sum)
        lows, highs = ((end - self.parameters)[self.free] for end in (self.low, self.high))
        constraints = [
            {"type": kind, "fun": lambda x, rows=rows: rows(x).value, "jac": lambda x, rows=rows: rows(x).slopes}
            for kind, rows in (("eq", self._misses), ("ineq", self._slacks))
            if len(rows(self.unknowns).value)
        ]
        with contextlib.suppress(_GiveUpError), ignoring_warnings(RuntimeWarning):
            answer = minimize(
                self._cost,
                self.unknowns,
                jac=True,
                method="SLSQP",
                bounds=[(None, None)] * size + list(zip(lows, highs, strict=True)),
                constraints=constraints,
                options={"maxiter": _MOST_EVALUATIONS, "ftol": _TOLERANCE},
            )
            self._best = answer.x if answer.success else self._best
        return self._point(self._best)

    def _point(self, unknowns: Array) -> tuple[Array, Array]:
        change, parameters, size = self.basis @ unknowns, self.parameters.copy(), len(self.running_sum)
        parameters[self.free] += change[size:]
        return np.clip(parameters, self.low, self.high), self.running_sum + change[:size]

    def _at(self, unknowns: Array) -> Linearized:
        if (unknowns != self.unknowns).any():
            self.evaluations += 1
            is_stuck = self.evaluations > min(self._last_progress + _PATIENCE, _MOST_EVALUATIONS)
            if is_stuck or time.perf_counter() > self.model.deadline:
                raise _GiveUpError
            self.unknowns = unknowns.copy()
            self.near = Linearized(self.model, self.model.cost, *self._point(unknowns), self.free)
            self._note_progress()
        return self.near

    def _note_progress(self) -> None:
        near = self.near
        miss = max(np.abs(near.misses.value * self.row_scales).max(), near.excess.value.max(initial=0), _NEARLY_MET)
        if near.sensitivity is not None and self.waves is not None:
            miss = max(miss, np.abs(self.waves @ near.sensitivity.value).max() - 1)
        cost = float(near.residual.value[:-1] @ near.residual.value[:-1] / near.residual.value[-1] ** 2)
        if miss < _PROGRESS * self._least_miss or (cost < self._least_cost and miss < _TRUSTED):
            self._last_progress, self._best = self.evaluations, self.unknowns
            self._least_miss, self._least_cost = miss, cost

    def _cost(self, unknowns: Array) -> tuple[float, Array]:
        residual = self._at(unknowns).residual
        # Measured from its target of 1, the final output pulls on nothing where (tracking) holds.
        error = np.append(residual.value[:-1], residual.value[-1] - 1)
        return float(error @ error) / self.unit, 2 / self.unit * error @ residual.slopes @ self.basis

    def _misses(self, unknowns: Array) -> Linear:
        misses = self._at(unknowns).misses
        return Linear(misses.value * self.row_scales, misses.slopes @ self.basis * self.row_scales[:, None])

    def _slacks(self, unknowns: Array) -> Linear:
        near = self._at(unknowns)
        value, slopes = near.excess.value, near.excess.slopes
        if near.sensitivity is not None and self.waves is not None:
            responses = self.waves @ near.sensitivity.value
            value = np.append(value, (np.abs(responses) ** 2 - 1) / 2)
            slopes = np.vstack([slopes, (responses.conj()[:, None] * self.waves).real @ near.sensitivity.slopes])
        return Linear(-value, -slopes @ self.basis)
