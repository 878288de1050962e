"""The convex problem at one set of taps, under a limit on the sensitivity. Any answer gives valid `Cuts`."""

from dataclasses import dataclass, replace

import numpy as np

from polyopt_mcn.model.series import Array

from ...solvers.peak_limited import PeakAnswer, PeakLimited, shortest_step
from ...solvers.steps import MET, dense_steps
from ..tap_model import Objective, TapModel, has_gain, mixed

_FIXED = 1e-11
"""A row that no step moves by more than this, relative to the sizes of both, is fixed by the equations."""
_IDLE = 1e-6
"""Limits whose multipliers add up to less than this fraction of the bound do not bind."""


@dataclass(frozen=True)
class Solved:
    bound: float
    """About the optimum, or less where the solve ended early. It proves nothing."""
    cut: Array
    """The frequencies' multipliers, summed: cut p <= 1 for every polynomial with |p| <= 1 on the unit circle."""
    angles: Array
    on_angles: Array
    """The weights, of sum 1 or 0, that the cut gives those frequencies."""
    on_limits: Array
    running_sum: Array | None = None
    """A z that meets every constraint."""
    bought: float = 0.0
    """The part of the bound that pays for slack."""


class AtTaps:
    """Solves end once they have proved `plenty`. The limit is loosened as if h(1) were `least_gain` at least."""

    def __init__(
        self, model: TapModel, objective: Objective, taps: tuple[Array, Array], plenty: float, least_gain: float = 0.0
    ) -> None:
        self._model, self._plenty, (self._actuation, sensing) = model, plenty, taps
        sensing = sensing / np.linalg.norm(sensing)
        self._gain = max(float(sensing.sum()), least_gain)
        self._is_exact = bool(has_gain(sensing)) and sensing.sum() >= least_gain
        self._matrix, self._limits = mixed(self._actuation, objective.matrices), mixed(self._actuation, model.limits)
        self._equations, self._values = model.equations_at(self._actuation, sensing)
        self._sensitivity, self._constant = model.sensitivity_at(self._actuation, sensing, self._gain)

    def exactly(self, goal: float, near: Array | None = None) -> Solved | None:
        """An optimum above the `goal` is worked out only roughly.

        Equations that have no solution take the values that they have at the z `near`, which still gives cuts.
        """
        rows = self._matrix, self._equations, self._limits, self._sensitivity
        answer, is_exact = self._solve(*rows, self._values, goal), self._is_exact
        if answer is None and near is not None:
            answer, is_exact = self._solve(*rows, self._equations @ near, goal), False
        return None if answer is None else _solved(answer, answer.point if is_exact else None, 0.0)

    def with_slack(self, spreads: Array, known: float) -> Solved | None:
        """A solve whose cuts serve for sensing taps that differ by about the rows of `spreads` too.

        It is worked out only roughly once it has passed a `known` bound.

        Where the taps allow no design, or only a dear one, the best multipliers are huge, and their rows cancel at
        those taps alone. So each spread brings in a copy of z, priced like z, that acts through the spread in place of
        the taps. For the multipliers, that is a price on how far their rows move along it.
        """
        model, poles = self._model, len(self._values) - 1
        moved = [
            np.vstack([model.equations_at(self._actuation, spread)[0][1:], rows])
            for spread in spreads
            for rows in model.sensitivity_at(self._actuation, spread, self._gain)[:1]
        ]
        try:
            inverse = np.linalg.inv(np.linalg.qr(self._matrix, mode="r"))
        except np.linalg.LinAlgError:
            return None
        # The copies act only through these rows, so as many unknowns as there are rows stand for them all.
        slack = np.asarray(np.linalg.qr(np.hstack([rows @ inverse for rows in moved]).T, mode="r")).T
        extra = slack.shape[1]
        matrix = np.pad(self._matrix, ((0, extra), (0, extra)))
        matrix[-extra:, -extra:] = np.eye(extra)
        equations = np.hstack([self._equations, np.vstack([np.zeros(extra), slack[:poles]])])
        limits, sensitivity = np.pad(self._limits, ((0, 0), (0, extra))), np.hstack([self._sensitivity, slack[poles:]])
        answer = self._solve(matrix, equations, limits, sensitivity, self._values, known)
        return None if answer is None else _solved(answer, None, float((answer.stationary[-extra:] ** 2).sum()))

    def _solve(
        self, matrix: Array, equations: Array, limits: Array, sensitivity: Array, values: Array, goal: float
    ) -> PeakAnswer | None:
        steps = dense_steps(matrix, np.zeros(len(matrix)), equations, values)
        if steps is None:
            return None
        floor = max(float(((matrix @ steps.start) ** 2).sum()) - 1, 0)
        # A limit that the equations alone put at its end, as on the final error, would get an endless multiplier.
        reach = np.linalg.norm(steps.on_step(np.eye(len(steps.start))))
        kept = np.linalg.norm(steps.on_step(limits), axis=1) > _FIXED * reach * np.linalg.norm(limits, axis=1)
        kept |= limits @ steps.start > self._model.ceilings + MET
        problem = PeakLimited(steps, floor, limits[kept], self._model.ceilings[kept], sensitivity, self._constant)
        answer, on_limits = shortest_step(problem, self._model.deadline, goal, self._plenty), np.zeros(len(limits))
        on_limits[kept] = answer.on_rows
        return replace(answer, on_rows=on_limits)


def _solved(answer: PeakAnswer, running_sum: Array | None, bought: float) -> Solved:
    on_limits = np.maximum(answer.on_rows, 0) * (answer.on_rows.sum() > _IDLE * answer.bound)
    cut, on_angles = (part / (answer.cut_ceiling or 1) for part in (answer.cut, answer.on_angles))
    return Solved(answer.bound, cut, answer.angles, on_angles, on_limits, running_sum, bought)
