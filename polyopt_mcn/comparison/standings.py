"""Several methods' results for one problem, held against each other."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from ..engine.status import refutes_bound
from ..result import Result, Status, relative_gap
from .timekeeping import late_answer
from .traces import sign_of


class Tightness(NamedTuple):
    """The relaxation's gap to the optimum lies between `least` and `most`, as a fraction of the best cost."""

    kind: Literal["tight", "loose", "undecided"]
    least: float | None = None
    most: float | None = None


class Standings:
    """The best verified cost, and the best bound that it does not refute. Answers that came late are evidence too."""

    def __init__(self, results: Sequence[Result]) -> None:
        results = [*results, *filter(None, map(late_answer, results))]
        self.sense = next((result.sense for result in results if result.sense), None)
        """See `Result.sense`."""
        self.answer = "design" if self.sense is None else "point"
        """The word for what a method finds."""
        sign = sign_of(self.sense)
        answered = (result for result in results if result.cost is not None)
        self.best = min(answered, key=lambda result: sign * (result.cost or 0.0), default=None)
        self.cost = self.best.cost if self.best else None
        bounded = (result for result in results if result.lower_bound is not None and not self.refutes(result))
        self.strongest = max(bounded, key=lambda result: sign * (result.lower_bound or 0.0), default=None)
        self.bound = self.strongest.lower_bound if self.strongest else None
        self.infeasible = self.best is None and any(result.status == Status.INFEASIBLE for result in results)
        self.inconsistencies = [text for result in results if (text := self.refutes(result))]

    def gap(self, cost: float | None, bound: float | None) -> float | None:
        """The relative gap between two of this problem's values."""
        return relative_gap(cost, bound, self.sense)

    def refutes(self, result: Result) -> str | None:
        """How the best design contradicts the result's claim, if it does."""
        if self.best is None or self.cost is None:
            return None
        evidence = f"{self.best.method} has a verified {self.answer} that costs {self.cost:.9g}"
        if result.status == Status.INFEASIBLE:
            return f"{result.method} says infeasible, but {evidence}"
        if result.lower_bound is not None and refutes_bound(self.cost, result.lower_bound, sense=self.sense):
            kind = "upper" if self.sense == "max" else "lower"
            return f"{result.method} gives the {kind} bound {result.lower_bound:.9g}, but {evidence}"
        return None

    def design_gap(self, result: Result) -> float | None:
        """From the result's cost to the best valid bound."""
        gap = self.gap(result.cost, self.bound)
        return None if gap is None else max(gap, 0.0)

    def bound_gap(self, result: Result) -> float | None:
        """From the result's bound to the best design. Only a refuted bound's is negative."""
        gap = self.gap(self.cost, result.lower_bound)
        return gap if gap is None or self.refutes(result) else max(gap, 0.0)

    def tightness(self, result: Result, gap: float) -> Tightness:
        """A relaxation is loose only where another bound, or a proof of infeasibility, shows it."""
        if self.infeasible and result.status == Status.INFEASIBLE:
            return Tightness("tight")
        if result.lower_bound is None or self.refutes(result):
            return Tightness("undecided")
        most = self.bound_gap(result)
        if most is not None and most <= gap:
            return Tightness("tight", 0.0, most)
        # A relaxation that was cut off, or solved only in part, has not shown its value.
        if result.stopped or result.details.get("incomplete"):
            return Tightness("undecided", None, most)
        if self.infeasible:
            return Tightness("loose", math.inf, math.inf)
        least = self.gap(self.bound, result.lower_bound) or 0.0
        return Tightness("loose" if least > gap else "undecided", least, most)
