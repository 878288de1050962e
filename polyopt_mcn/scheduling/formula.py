"""A Boolean formula that grows between calls of an incremental SAT solver."""

import math
from collections.abc import Iterable, Mapping, Sequence

from pysat.card import ITotalizer
from pysat.solvers import Minisat22

from .budget import Budget

TRUE, FALSE = 1, -1
"""A literal is a variable's number, or its negative."""

_PROPAGATIONS_PER_SLICE = 100_000
_VARIABLES_BETWEEN_CHECKS = 256
"""Some milliseconds of building, against which a look at the clock costs nothing."""
_WORK_PER_VARIABLE, _WORK_PER_PROPAGATION, _WORK_PER_VALUE_READ = 1e-2, 1e-4, 1e-4
"""In the units of `Budget`."""


class Formula:
    """Clauses, and the last answer to them."""

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self.is_built = False
        """Until then, making variables may raise UndecidedError. Later ones belong to a step that must be finished."""
        self._solver = Minisat22()
        self._count = 1
        self._model: list[int] = []
        self._solver.add_clause([TRUE])

    def new(self) -> int:
        """A fresh variable."""
        self._count += 1
        if not self._count % _VARIABLES_BETWEEN_CHECKS:
            self._budget.spend(_WORK_PER_VARIABLE * _VARIABLES_BETWEEN_CHECKS)
            if not self.is_built:
                self._budget.check()
        return self._count

    def add(self, *literals: int) -> None:
        """Require at least one of the literals."""
        if TRUE not in literals:
            self._solver.add_clause(literals)

    def any_of(self, literals: Iterable[int]) -> int:
        """A literal that is true exactly when one of these is."""
        parts = [literal for literal in literals if literal != FALSE]
        if len(parts) < 2 or TRUE in parts:
            return TRUE if TRUE in parts else parts[0] if parts else FALSE
        result = self.new()
        self.add(-result, *parts)
        for part in parts:
            self.add(result, -part)
        return result

    def both(self, first: int, second: int) -> int:
        """A literal that is true exactly when these two are."""
        if FALSE in (first, second) or TRUE in (first, second):
            return FALSE if FALSE in (first, second) else first * second
        result = self.new()
        self.add(result, -first, -second)
        self.add(-result, first)
        self.add(-result, second)
        return result

    def at_most_one(self, literals: Iterable[int], when: int = TRUE) -> None:
        """Allow at most one of the literals, if `when` holds."""
        earlier = FALSE
        for literal in literals:
            if literal != FALSE:
                self.add(-when, -earlier, -literal)
                earlier = self.any_of([earlier, literal])

    def at_most(self, literals: Sequence[int], most: int) -> list[int]:
        """Entry n, for n up to `most`, is a literal that allows at most n of these."""
        if not literals:
            return [TRUE] * (most + 1)
        with ITotalizer(list(literals), ubound=most, top_id=self._count) as counter:
            self._solver.append_formula(counter.cnf.clauses)
            self._count = max(counter.top_id, self._count)
            return [-counter.rhs[count] if count < len(literals) else TRUE for count in range(most + 1)]

    def weighing_at_most(self, weights: Mapping[int, int], most: int) -> list[int]:
        """Entry n, for n up to `most`, is a literal that holds the sum of the true literals' weights to n."""
        exceeds = [FALSE] * (most + 1)
        for literal, weight in weights.items():
            if weight:
                before, exceeds = exceeds, [self.new() for _ in exceeds]
                for total, now in enumerate(exceeds):
                    self.add(now, -before[total])
                    self.add(now, -literal, FALSE if total < weight else -before[total - weight])
        return [-literal for literal in exceeds]

    def solve(self, assumptions: Sequence[int], budget: Budget, slices: float = math.inf) -> bool | None:
        """None if the budget or the number of slices, each about ten milliseconds, runs out first."""
        done = 0
        while done < slices and not budget.is_spent():
            done += 1
            self._solver.prop_budget(_PROPAGATIONS_PER_SLICE)
            before = self._solver.accum_stats()["propagations"]
            # Without expect_interrupt, PySAT would put a Ctrl-C handler of its own in place.
            answer: bool | None = self._solver.solve_limited(list(assumptions), expect_interrupt=True)
            propagations = self._solver.accum_stats()["propagations"] - before
            budget.spend(_WORK_PER_PROPAGATION * propagations + _WORK_PER_VALUE_READ * self._count)
            if answer is not None:
                self._model = self._solver.get_model() if answer else []
                return answer
        return None

    def holds(self, literal: int) -> bool:
        """The literal's value in the last solution."""
        return (abs(literal) <= len(self._model) and self._model[abs(literal) - 1] > 0) == (literal > 0)

    def core(self) -> set[int]:
        """Assumptions of the last call that contradict the formula."""
        return set(self._solver.get_core() or ())
