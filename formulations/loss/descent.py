"""Local minima of the expected cost within the limits, by sequential quadratic programming with exact gradients."""

import contextlib
import time

import numpy as np
from scipy.optimize import minimize

from polyopt_mcn.model.series import Array
from polyopt_mcn.quiet import ignoring_warnings

from ..recovery.points import Linear
from ..statement.sensitivity import peak, peaks
from .expectation import Expectation
from .space import ANGLES_PER_DEGREE, DesignSpace, Guess, Local

_WORK = 6e8
"""A descent's steps take about so many operations, or half a second. A count, unlike a clock, gives one answer."""
_LEAST_STEPS, _MOST_STEPS = 20, 100
_MENDING_STEPS = 8
"""For a second run, which also limits the sensitivity at the peaks that the first one left between its frequencies."""
_SLIGHT_EXCESS = 1e-5
"""Over the sensitivity's limit, and relative to it. Projecting so little away costs next to nothing."""
_TOLERANCE = 1e-7
"""On the logarithm of the cost, and on the constraints."""
_PATIENCE, _STALLED = 6, 1e-4
"""So many steps that change the cost by less than this fraction end a run. Under a limit on the sensitivity it would
otherwise creep on, into the gaps between its frequencies."""
_UNSTABLE = 1e3
"""Stands for the logarithm of an infinite cost. A line search that meets it takes a tenth of its step."""
_SHARE_CURVATURE = 0.02
"""A first guess at how the logarithm of the cost bends with a share. The method learns the true figure."""
_RIDGE = 1e-13
"""Relative to the largest curvature. Rounding could make the smallest negative."""
_DEPENDENT = 1e-10
"""An equation this weak, relative to the strongest, is left to the others."""
_NEWTON_STEPS = 2
"""These take (deadbeat) from the method's tolerance to rounding."""


class _GiveUpError(Exception):
    pass


def descend(space: DesignSpace, start: Guess, deadline: float, severity: float = 1.0) -> tuple[Guess, bool]:
    """A local minimum near a start that is stable in the mean square, and whether the deadline cut the way short.

    The links lose `severity` times as often as the problem says.
    """
    guess, most = start, space.statement.most_sensitivity
    for steps in (int(np.clip(_WORK / space.work, _LEAST_STEPS, _MOST_STEPS)), _MENDING_STEPS):
        descent = _Descent(space, guess, severity)
        guess = descent.run(steps, deadline) if descent.has_freedom else guess
        if time.perf_counter() > deadline:
            return guess, True
        if most is None or peak(Local(space, guess).sensitivity.value) <= most * (1 + _SLIGHT_EXCESS):
            break
    return guess, False


class _Descent:
    """One run of SLSQP on the logarithm of the cost, in unknowns for which its curvature is about the identity."""

    def __init__(self, space: DesignSpace, start: Guess, severity: float) -> None:
        self._space, self._start, self._severity = space, start, severity
        self._unknowns, self._local = np.zeros(sum(space.sizes)), Local(space, start)
        self._expectation: Expectation = self._local.expectation(severity)
        self.has_freedom = len(self._unknowns) > 0 and 0 < self._expectation.cost < np.inf
        if not self.has_freedom:
            return
        curvature = self._local.curvature(self._expectation) / self._expectation.cost
        sizes, axes = np.linalg.eigh(curvature + np.diag(np.repeat([0, *[_SHARE_CURVATURE] * 2], space.sizes)))
        self._basis = axes / np.sqrt(np.maximum(sizes, _RIDGE * sizes.max()))
        left, strengths, _ = np.linalg.svd(self._local.misses.slopes @ self._basis, full_matrices=False)
        is_strong = strengths > _DEPENDENT * strengths.max(initial=0)
        self._equations = (left[:, is_strong] / strengths[is_strong]).T
        self.has_freedom = len(self._equations) < len(self._unknowns)
        shares = start.actuation, start.sensing
        self._share_rows = [network.limit_rows(part) for network, part in zip(space.networks, shares, strict=True)]
        coefficients = self._local.sensitivity.value
        angles = np.append(np.linspace(0, np.pi, ANGLES_PER_DEGREE * len(coefficients)), peaks(coefficients, 1)[0])
        self._waves = np.exp(-1j * np.outer(angles, np.arange(len(coefficients))))

    def run(self, steps: int, deadline: float) -> Guess:
        last, costs = self._unknowns, []

        def cost(unknowns: Array) -> float:
            if time.perf_counter() > deadline:
                raise _GiveUpError
            self._move_to(unknowns)
            return float(min(np.log(self._expectation.cost), _UNSTABLE))

        def gradient(unknowns: Array) -> Array:
            # It is asked for only at the end of a line search.
            nonlocal last
            costs.append(cost(unknowns))
            if not costs[-1] < _UNSTABLE:
                raise _GiveUpError
            last = self._unknowns
            if len(costs) > _PATIENCE and np.ptp(costs[-_PATIENCE:]) < _STALLED:
                raise _GiveUpError
            return np.asarray(self._local.gradient(self._expectation) @ self._basis / self._expectation.cost)

        constraints = [
            {"type": kind, "fun": lambda x, rows=rows: rows(x).value, "jac": lambda x, rows=rows: rows(x).slopes}
            for kind, rows in (("eq", self._misses), ("ineq", self._slacks))
            if len(rows(last).value)
        ]
        with contextlib.suppress(_GiveUpError), ignoring_warnings(RuntimeWarning):
            options = {"maxiter": steps, "ftol": _TOLERANCE}
            minimize(cost, last, jac=gradient, method="SLSQP", constraints=constraints, options=options)
        for _ in range(_NEWTON_STEPS):
            misses = self._misses(last)
            last = last - np.linalg.lstsq(misses.slopes, misses.value)[0]
        return self._space.moved(self._start, self._basis @ last)

    def _move_to(self, unknowns: Array) -> Local:
        if (unknowns != self._unknowns).any():
            self._unknowns = unknowns.copy()
            self._local = Local(self._space, self._space.moved(self._start, self._basis @ unknowns))
            self._expectation = self._local.expectation(self._severity)
        return self._local

    def _misses(self, unknowns: Array) -> Linear:
        misses = self._move_to(unknowns).misses
        return Linear(self._equations @ misses.value, self._equations @ misses.slopes @ self._basis)

    def _slacks(self, unknowns: Array) -> Linear:
        local, most = self._move_to(unknowns), self._space.statement.most_sensitivity
        shares = local.guess.actuation, local.guess.sensing
        parts = [local.excess] + [
            Linear(rows @ part, rows @ slopes)
            for rows, part, slopes in zip(self._share_rows, shares, self._space.slopes[1:], strict=True)
        ]
        if most is not None:
            responses = self._waves @ local.sensitivity.value / most
            slopes = (responses.conj()[:, None] * self._waves).real @ local.sensitivity.slopes / most
            parts.append(Linear((np.abs(responses) ** 2 - 1) / 2, slopes))
        values, slopes = np.concatenate([part.value for part in parts]), np.vstack([part.slopes for part in parts])
        return Linear(-values, -slopes @ self._basis)
