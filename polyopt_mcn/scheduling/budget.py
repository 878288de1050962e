"""Limits on a search. Counted work steers it, so that it repeats itself; the clock only ends it, and that is noted."""

import math
import time
from dataclasses import dataclass, field, replace


class UndecidedError(Exception):
    """The budget ran out, or a formula would be too large to build."""


@dataclass
class _Meter:
    work: float = 0.0
    cut_short: bool = False


@dataclass(frozen=True)
class Budget:
    """A deadline, and an amount of work. A unit of work is counted, not timed, and takes about a millisecond.

    Budgets that are made from one another share their count.
    """

    deadline: float
    """On the clock of `time.perf_counter`."""
    _most_work: float = math.inf
    _meter: _Meter = field(default_factory=_Meter)

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.perf_counter()

    @property
    def work_left(self) -> float:
        return self._most_work - self._meter.work

    @property
    def cut_short(self) -> bool:
        """Whether the clock has ended any step, so that another run may go another way."""
        return self._meter.cut_short

    def for_work(self, work: float) -> "Budget":
        """The part of this budget that allows so much more work at most."""
        return replace(self, _most_work=min(self._most_work, self._meter.work + work))

    def until(self, deadline: float) -> "Budget":
        """The same work, with another deadline."""
        return replace(self, deadline=deadline)

    def spend(self, work: float, *, cut_short: bool = False) -> None:
        """Count a step, and whether the clock ended it."""
        self._meter.work += work
        self._meter.cut_short |= cut_short

    def is_spent(self) -> bool:
        """Whether to stop. Ask only before work that would otherwise be done, since a late answer is noted."""
        if self.work_left <= 0:
            return True
        is_late = self.seconds_left <= 0
        self._meter.cut_short |= is_late
        return is_late

    def check(self) -> None:
        """Raise UndecidedError if the budget is spent."""
        if self.is_spent():
            raise UndecidedError
