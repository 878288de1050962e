"""One solved level of a program: what it showed, and in which other terms it might show more."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from polyopt_mcn.model.series import Array
from polyopt_mcn.result import Status

from ...relaxations.moments.general.extraction import typical_sizes
from ...relaxations.moments.general.scaling import BADLY_SCALED, Scaled
from ...relaxations.moments.solving import MomentRelaxation
from ...relaxations.moments.sparsity import TermSparse

_SUPPORT = 2e-6
"""A proved bound this near the solver's value, relative to the larger of that and 1, shows the relaxation's value."""


@dataclass(frozen=True)
class Solved:
    """Figures are in the units of the program's objective."""

    scaled: Scaled
    relaxation: MomentRelaxation
    bound: float
    value: float | None
    """As the solver has it."""

    @property
    def is_supported(self) -> bool:
        """Whether the bound is the relaxation's value, so that solving it in another way could add nothing."""
        if self.value is None or self.relaxation.answer.claim.lower_bound is None:
            return self.bound == math.inf or self.relaxation.answer.is_unbounded
        return self.value - self.bound <= _SUPPORT * max(abs(self.value), 1)

    @property
    def merit(self) -> tuple[float, bool]:
        """The bound, and then whether the solver converged."""
        return self.bound, self.relaxation.answer.claim.lower_bound is not None

    def other_terms(self, best_point: Array | None) -> Iterator[tuple[Scaled, bool]]:
        """Other ways to the same bound, and for each whether it is the same relaxation in other variables."""
        scaled, level, moments = self.scaled, self.relaxation.level, self.relaxation.answer.point
        if moments is not None and (sizes := typical_sizes(level, moments)).max() > BADLY_SCALED:
            yield (scaled := scaled.resized(np.maximum(sizes, 1))), True
        centred = scaled
        # A shift would fill in the terms that term sparsity leaves out.
        if best_point is not None and len(best_point) == level.problem.free and not isinstance(level, TermSparse):
            centred = self.scaled.centred(best_point)
        if scaled.can_be_completed:
            yield replace(centred, is_completed=True), False
        if unpriced := scaled.unpriced:
            yield replace(scaled, without_rows=unpriced), False
        if (centred.centres != scaled.centres).any():
            yield centred, True

    def shortfall(self) -> str | None:
        """Why there is no bound, or why it may be below the relaxation's value."""
        run, answer = self.relaxation.run, self.relaxation.answer
        solver = run.solver or "clarabel"
        if answer.is_unbounded:
            return f"{solver} finds that the relaxation has no finite value"
        if answer.claim.status == Status.INFEASIBLE:
            return f"{solver}'s claim of infeasibility is withheld, since it is not proved within the tolerance"
        return None if self.is_supported else self.relaxation.shortfall(self.bound)

    def report(self, sparsity: str, *, is_flat: bool, is_proved: bool) -> dict[str, Any]:
        """An entry of details["orders"]."""
        level = self.relaxation.level
        constraints = [*level.problem.equalities, *level.problem.inequalities]
        return {
            "order": level.order,
            "sparsity": sparsity,
            **level.sizes,
            "left_out": sum(constraint.degree > 2 * level.order for constraint in constraints),
            "flat": is_flat,
            "proved": is_proved,
            "shortfall": None if is_proved else self.shortfall(),
        }


def summary(report: dict[str, Any]) -> str:
    """A report in words. It has no figures, since the program may stand for a maximum or for a control problem."""
    sparsity = "" if report["sparsity"] == "none" else f" with the sparsity '{report['sparsity']}'"
    ending = "flat" if report["flat"] else "proved" if report["proved"] else report["shortfall"] or "a gap is left"
    left_out = f", without {report['left_out']} constraints of too high a degree" if report["left_out"] else ""
    return f"order {report['order']}{sparsity}{left_out}: {ending}"
