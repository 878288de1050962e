"""Local optima of a tap model, by sequential quadratic programming with exact gradients.

Optima tend to sit on multiple zeros of the taps. There the taps' slopes lose rank and Gauss-Newton steps stall, but
the cost is smooth in the shares, so a method that learns the curvature converges.
"""

import contextlib
import time
import warnings

import numpy as np
from scipy.optimize import minimize

from polyopt_mcn.model.series import Array

from ..convex.sensitivity import peaks
from .points import Linear, Linearized, Point, at_taps, centred, step_from
from .tap_model import TapModel, mixed

_MOST_UNKNOWNS = 150
"""The method's dense updates take cubic time."""
_MOST_ITERATIONS = 80
_TOLERANCE = 1e-11
"""On the cost, relative to that of the start."""
_ANGLES_PER_DEGREE = 4
_RESTARTS = 3
_WORTH_A_RESTART = 1e-4
"""A descent that gained this share of the cost may have ended at the edge of its box, or between two angles."""
_MENDING_REACH = 1e-3


class _OutOfTimeError(Exception):
    pass


def descend(model: TapModel, parameters: Array, deadline: float, running_sum: Array | None = None) -> Point | None:
    """A local optimum near the start, which need not be feasible. `deadline` is on `time.perf_counter`'s clock."""
    best = at_taps(model, model.cost, parameters)
    if len(model.support) + len(parameters) > _MOST_UNKNOWNS:
        return best
    if best is not None:
        running_sum = best.running_sum
    elif running_sum is None or not np.isfinite(running_sum).all():
        actuation = model.taps(parameters[None])[0][0]
        running_sum = np.full(len(model.support), 1 / (float((actuation @ model.tracking).sum()) or 1))
    for _ in range(_RESTARTS):
        try:
            parameters, running_sum = _Descent(model, parameters, running_sum, deadline).run()
        except np.linalg.LinAlgError:
            break
        if not np.isfinite(np.append(parameters, running_sum)).all():
            break
        found = at_taps(model, model.cost, parameters, best)
        found = found or step_from(model, model.cost, parameters, running_sum, _MENDING_REACH)
        if found is None or (best is not None and found.value >= best.value):
            break
        gained, best = best is None or found.value < best.value * (1 - _WORTH_A_RESTART), found
        if not gained or time.perf_counter() > deadline:
            break
        parameters, running_sum = best.parameters, best.running_sum
    return best


class _Descent:
    """One run of SLSQP, in unknowns for which the cost's Gauss-Newton curvature in z is the identity."""

    def __init__(self, model: TapModel, parameters: Array, running_sum: Array, deadline: float) -> None:
        self.model, self.deadline = model, deadline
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

    def run(self) -> tuple[Array, Array]:
        """The last parameters and running sum."""
        size = len(self.running_sum)
        lows, highs = ((end - self.parameters)[self.free] for end in (self.low, self.high))
        constraints = [
            {"type": kind, "fun": lambda x, own=own: own(x).value, "jac": lambda x, own=own: own(x).slopes}
            for kind, own in (("eq", self._misses), ("ineq", self._slacks))
            if len(own(self.unknowns).value)
        ]
        with contextlib.suppress(_OutOfTimeError), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            answer = minimize(
                self._cost,
                self.unknowns,
                jac=True,
                method="SLSQP",
                bounds=[(None, None)] * size + list(zip(lows, highs, strict=True)),
                constraints=constraints,
                options={"maxiter": _MOST_ITERATIONS, "ftol": _TOLERANCE},
            )
            self.unknowns = answer.x
        return self._point(self.unknowns)

    def _point(self, unknowns: Array) -> tuple[Array, Array]:
        change, parameters, size = self.basis @ unknowns, self.parameters.copy(), len(self.running_sum)
        parameters[self.free] += change[size:]
        return np.clip(parameters, self.low, self.high), self.running_sum + change[:size]

    def _at(self, unknowns: Array) -> Linearized:
        if (unknowns != self.unknowns).any():
            if time.perf_counter() > self.deadline:
                raise _OutOfTimeError
            self.unknowns = unknowns.copy()
            self.near = Linearized(self.model, self.model.cost, *self._point(unknowns), self.free)
        return self.near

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
