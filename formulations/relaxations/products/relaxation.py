"""The product relaxation: one semidefinite program that bounds the cost over all the taps at once.

With w as in `lifting`, (deadbeat) is linear in w. Times the squared length of the sensing part, the cost and (tracking)
are linear in w w', and so is each quadratic fact about one factor, times v v' for all the others, and the
sensitivity's limit at a frequency. The relaxation keeps all that, and that w w' is semidefinite and symmetric in each
factor. It forgets only that the rank is one, and is usually tight. The controller is written as z, its running sum.
"""

import time
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ...solvers.crew import Crew
from ..contract import Bound, Relaxation
from ..tap_model import TapModel
from .conditions import Conditions, dearest
from .effort import operations
from .layout import Layout
from .programs import over_minors, over_moments
from .proof import proved_bound

_MOST_WITH_SENSITIVITY = 1e11
"""Beyond so many operations the sensitivity's limit is left out, which may let most of the controller go as well."""
_CONVERGED = 1e-10
"""Relative to the bound, a gap below which rounding undoes what a step gains."""
_DIVERGED = 1e30
"""A bound that has grown to this without proving infeasibility never will."""


class ProductRelaxation(Relaxation):
    """`floor` is a known lower bound. The bounds stop at `known`, and get there soonest if no point is that cheap."""

    name = "the product relaxation"

    def __init__(self, model: TapModel, floor: float, known: float, crew: Crew) -> None:
        self.model, self.floor, self.known, self._crew = model, floor, known, crew
        knows_a_cost = known <= dearest(floor)
        self._layout = Layout(model, knows_a_cost, with_sensitivity=model.most_sensitivity is not None)
        if self._layout.frequencies and self.operations() > _MOST_WITH_SENSITIVITY:
            self._layout = Layout(model, knows_a_cost, with_sensitivity=False)

    def operations(self) -> float:
        return operations(self._layout)

    def bounds(self) -> Iterator[Bound]:
        with suppress(np.linalg.LinAlgError):
            yield from self._bounds(Conditions(self.model, self._layout, self.floor, self.known))

    def _bounds(self, conditions: Conditions) -> Iterator[Bound]:
        if not conditions.kernel.kept.size:
            return
        # The controller may have turned out to have a single entry that matters.
        has_minors = self._layout.has_minors and min(conditions.lifting.sizes) > 1
        started = time.perf_counter()
        for step in (over_minors if has_minors else over_moments)(conditions, self._crew):
            bound, seconds = proved_bound(conditions, step.multipliers), time.perf_counter() - started
            point = conditions.parameters(step.square)
            yield Bound(min(bound, conditions.valid_up_to), point, lacking=step.gap)
            if step.gap < _CONVERGED * max(bound, self.floor) or bound >= min(conditions.valid_up_to, _DIVERGED):
                return
            started = time.perf_counter()
            # A step cannot be interrupted.
            if started + seconds > self.model.deadline:
                return
