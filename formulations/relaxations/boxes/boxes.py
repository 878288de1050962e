"""Boxes, held as arrays so that many can be split and bounded at once."""

from dataclasses import dataclass, replace

import numpy as np

from polyopt_mcn.model.series import Array

from .charts import Charts

NARROWEST = 1e-12
"""An axis this narrow is not split: its halves would differ by little more than rounding."""
LEAST_SCALE = 1e-3
"""Stands in for a bound that is still 0, wherever something is measured against the bound."""
_MOST_SLENDER = 1e-6
"""An axis that is this much narrower than the widest waits its turn, so that every axis shrinks in the end."""


@dataclass(frozen=True)
class Boxes:
    """Each array is indexed by the box first. All but the first five fields are hints: any would give a valid bound."""

    chart: Array
    low: Array
    """(box, axis)"""
    high: Array
    sign: Array
    """Under a limit on the sensitivity, the box stands only for its points at which h(1) has this sign."""
    bound: Array
    losses: Array
    """(box, axis): about how much of the bound the axis's width costs."""
    blend: Array
    """How far the cost's tangent follows the unknown, from 0 to 1; see `lagrangian`."""
    limits: Array
    """(box, limit): whether the bound takes the limit into account."""
    cuts: Array
    """(box, slot): the numbers of the `Cuts` that served the box best. There is no slot without a sensitivity limit."""
    spectrum: Array
    """(box, lag): the weights with which the sensitivity joins the box's cost; see `weighting`. All 0 for none."""
    attained: Array
    """What the box's own relaxation gave last, which can be less than a bound that it inherited."""
    retries: Array
    """How often in a row the box was found to lack limits or cuts. Unless 0, it is bounded again and not split."""

    def __len__(self) -> int:
        return len(self.chart)

    def __getitem__(self, chosen: Array | slice) -> "Boxes":
        return Boxes(*(array[chosen] for array in self._arrays()))

    def _arrays(self) -> list[Array]:
        return list(vars(self).values())

    @staticmethod
    def joined(parts: "list[Boxes]") -> "Boxes":
        """All the boxes of the parts."""
        if len(parts) == 1:
            return parts[0]
        return Boxes(*map(np.concatenate, zip(*(part._arrays() for part in parts), strict=True)))

    @property
    def nbytes(self) -> int:
        """The memory that they take."""
        return sum(array.nbytes for array in self._arrays())

    def lacking(self, reached: Array, goal: float) -> Array:
        """What each box has yet to gain from what it has `reached`, or about its bound if the goal is far off."""
        return np.asarray(np.minimum(goal - reached, np.maximum(self.bound, LEAST_SCALE)))

    def split(self, charts: Charts, levels: int) -> "Boxes":
        """Halve each box `levels` times, along the axis that costs most, or the widest where nothing is known."""
        chart, low, high, losses = self.chart, self.low, self.high, self.losses.copy()
        for _ in range(levels):
            widths = high - low
            wide = widths > np.maximum(_MOST_SLENDER * widths.max(axis=1, keepdims=True), NARROWEST)
            known = losses * wide
            axis = np.where(known.any(axis=1), known.argmax(axis=1), widths.argmax(axis=1))
            # A loss falls with the square of the width.
            losses[np.arange(len(axis)), axis] /= 4
            chart, low, high = charts.halves(chart, low, high, axis)
            losses = np.concatenate([losses, losses])
        return replace(self[np.arange(len(chart)) % len(self)], low=low, high=high, losses=losses)
