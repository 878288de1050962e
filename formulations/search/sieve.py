"""Boxes of the sensing taps alone, with Q left free, ahead of a tree that has both networks' taps.

Under a limit on the sensitivity most sensing taps are too dear whatever the actuation taps are. The sieve shows that
once, where the tree would have to for each of its many ranges of actuation taps.
"""

import numpy as np

from ..relaxations.boxes.bounding import Bounded
from ..relaxations.boxes.boxes import Boxes
from ..relaxations.boxes.charts import Charts
from ..relaxations.tap_model import TapModel
from .branching import BoxTree
from .incumbent import Incumbent

_MOST_LOSS, _MOST_LOSS_PER_GAP = 0.02, 1.0
"""A box passes once it lacks no cuts, and its width costs less than these fractions of its bound and of the gap."""


class Sieve(BoxTree):
    """Takes over the tree's boxes before it has begun, and passes back those that a free Q cannot close."""

    _most_levels = 1
    """No box is split before it has to be, since the tree then has to bound each part for all its actuation taps."""

    def __init__(self, tree: BoxTree, floor: float) -> None:
        exact = tree.model
        model = TapModel(exact.statement, None, exact.sensing, exact.deadline)
        incumbent = Incumbent(model, model.cost, np.inf, tree.incumbent.seed)
        charts, limits = Charts(model.actuation, model.sensing), np.zeros(len(model.ceilings), dtype=bool)
        super().__init__(incumbent, charts, floor, tree.gap, limits)
        self._tree, self._tree_roots = tree, tree.give_up_boxes()
        assert self.cutter is not None
        self.cutter.heir = tree.cutter

    @property
    def goal(self) -> float:
        """The tree's: a point with a free Q is no design."""
        return self._tree.goal

    def _still_open(self, found: Bounded) -> Boxes:
        assert self.cutter is not None
        boxes = found.boxes
        self.cutter.tighten(found, self.goal)
        allowed = np.minimum(_MOST_LOSS * boxes.bound, _MOST_LOSS_PER_GAP * (self.goal - self._floor))
        passes = (boxes.retries == 0) & (boxes.losses.sum(axis=1) < allowed)
        passes &= found.is_weighted | self.cutter.is_near_a_point(found, self.goal)
        self._tree.take_on(self._with_actuation(boxes[passes]))
        return boxes[~passes]

    def _with_actuation(self, boxes: Boxes) -> Boxes:
        """Each box once for every chart of the actuation taps."""
        roots, actuation, charts = self._tree_roots, self._tree.model.actuation, self._tree.charts
        sensing = slice(actuation.dimension, None)
        matches = boxes.sign[:, None] == roots.sign
        for of_box, of_root in (
            (self.charts.axes + actuation.size, charts.axes),
            (self.charts.low, charts.low),
            (self.charts.high, charts.high),
        ):
            matches &= (of_box[boxes.chart, None] == of_root[roots.chart, sensing]).all(axis=2)
        box, root = np.nonzero(matches)
        wider = roots[root]
        wider.low[:, sensing], wider.high[:, sensing] = boxes.low[box], boxes.high[box]
        wider.bound[:] = boxes.bound[box]
        return wider
