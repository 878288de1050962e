"""The product relaxation where it is so small that Clarabel solves it sooner than the search could take two steps.

Clarabel's last dual matrix is singular, and a proof needs a definite one. So a small multiple of the trace of w w' is
taken off the cost, and that multiple of the identity is added to the dual matrix afterwards.
"""

import math
import time
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ...solvers.dense_semidefinite import optimum, root_of
from ..contract import Bound, Relaxation
from ..tap_model import TapModel
from .conditions import Conditions
from .kronecker import pair_count
from .layout import Layout
from .programs import Moments
from .proof import proved_bound

_FIRST_MARGIN = 3e-8
"""That multiple, against the cost's mean eigenvalue. It outweighs Clarabel's error, and seldom costs a gap's worth."""
_OPERATIONS_PER_CUBE = 300
"""Clarabel takes about as long as so many operations on large matrices, for each unit of `_cube`."""
_LONGEST = 16
"""A longer w takes a tenth of a second, and the interior-point method of `ProductRelaxation` is then the quicker."""


class ProductsInOneSolve(Relaxation):
    """`floor` is a known lower bound. The bound may give up a relative `gap` for the sake of its proof."""

    name = "the product relaxation"

    def __init__(self, model: TapModel, floor: float, gap: float) -> None:
        self._model, self._floor, self._gap = model, floor, gap
        self._layout = Layout(model, knows_a_cost=False, with_sensitivity=False)

    def operations(self) -> float:
        if self._model.most_sensitivity is not None or math.prod(self._layout.sizes) > _LONGEST:
            return math.inf
        return _OPERATIONS_PER_CUBE * _cube(self._layout)

    def bounds(self) -> Iterator[Bound]:
        with suppress(np.linalg.LinAlgError):
            yield from self._bounds(Conditions(self._model, self._layout, self._floor, math.inf))

    def _bounds(self, conditions: Conditions) -> Iterator[Bound]:
        whole, kept = conditions.lifting.whole(), conditions.kernel.kept
        moments = Moments.of(conditions, conditions.kernel.rows @ whole[:, 0]) if kept.size else None
        if moments is None:
            return
        stacks = [kept.T @ whole @ kept, *(found.stack.written_out() for found in conditions.inequalities)]
        trace, directions = np.einsum("mii->m", whole[:, 0]), moments.directions()
        margin = _FIRST_MARGIN * (conditions.cost @ trace) / (trace @ trace)
        # The second solve knows the optimum's trace, and so the largest margin that the gap allows.
        for _ in range(2):
            seconds = self._model.deadline - time.perf_counter()
            found = optimum(conditions.cost - margin * trace, moments.start, directions, stacks, seconds)
            if found is None:
                return
            point, (main, *others) = found
            rest = sum(
                stack.reshape(len(stack), -1) @ dual.ravel() for stack, dual in zip(stacks, found[1], strict=True)
            )
            main = main[0] + margin * np.eye(kept.shape[1])
            multipliers = moments.multipliers(conditions.cost - rest - margin * trace, main, list(map(root_of, others)))
            bound = min(proved_bound(conditions, multipliers), conditions.valid_up_to)
            yield Bound(bound, conditions.parameters(conditions.lifting.square.at(point)[0]))
            value = float(conditions.cost @ point)
            if bound >= min(value * (1 - self._gap), conditions.valid_up_to) or not trace @ point > 0:
                return
            margin = self._gap / 2 * value / (trace @ point)


def _cube(layout: Layout) -> int:
    """The entries of all the blocks' triangles, times the square of the first block's."""
    length = math.prod(layout.sizes)
    first = pair_count([max(length - layout.equations, 0)])
    rooms = sum(places[0].stop - places[0].start for places in layout.ends)
    entries = first + rooms * pair_count([math.prod(layout.sizes[layout.split :])])
    for factor in layout.factors.values():
        entries += sum(fact.shape[2] * pair_count([fact.shape[3] * length // factor.size]) for fact in factor.facts)
    return entries * first**2
