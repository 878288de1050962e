"""Several methods' results for one problem, held against each other."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from ..engine.status import refutes_bound
from ..result import Result, Status, relative_gap


class Tightness(NamedTuple):
    """The relaxation's gap to the optimum lies between `least` and `most`, as a share of the best cost."""

    kind: Literal["tight", "loose", "undecided"]
    least: float | None = None
    most: float | None = None


class Standings:
    """The best verified cost, and the best bound that it does not refute."""

    def __init__(self, results: Sequence[Result]) -> None:
        designs = (result for result in results if result.cost is not None)
        self.best = min(designs, key=lambda result: result.cost or 0.0, default=None)
        self.cost = self.best.cost if self.best else None
        bounds = (result for result in results if result.lower_bound is not None and not self.refutes(result))
        self.strongest = max(bounds, key=lambda result: result.lower_bound or 0.0, default=None)
        self.bound = self.strongest.lower_bound if self.strongest else None
        self.infeasible = self.best is None and any(result.status == Status.INFEASIBLE for result in results)
        self.inconsistencies = [text for result in results if (text := self.refutes(result))]

    def refutes(self, result: Result) -> str | None:
        """How the best design contradicts the result's claim, if it does."""
        if self.best is None or self.cost is None:
            return None
        design = f"{self.best.method} has a verified design that costs {self.cost:.9g}"
        if result.status == Status.INFEASIBLE:
            return f"{result.method} says infeasible, but {design}"
        if result.lower_bound is not None and refutes_bound(self.cost, result.lower_bound):
            return f"{result.method} gives the lower bound {result.lower_bound:.9g}, but {design}"
        return None

    def design_gap(self, result: Result) -> float | None:
        """From the result's cost to the best valid bound."""
        gap = relative_gap(result.cost, self.bound)
        return None if gap is None else max(gap, 0.0)

    def bound_gap(self, result: Result) -> float | None:
        """From the result's bound to the best design. Only a refuted bound's is negative."""
        gap = relative_gap(self.cost, result.lower_bound)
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
        least = relative_gap(self.bound, result.lower_bound) or 0.0
        return Tightness("loose" if least > gap else "undecided", least, most)
