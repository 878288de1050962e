"""What one run scores: when it reached each goal, and its gaps against time."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from itertools import pairwise
from typing import NamedTuple

from ..comparison.standings import Standings
from ..comparison.traces import Step
from ..result import Status
from .rows import Row

SAME_COST = 2e-5
"""A design this close to the best known cost, relatively, is as good: twice the default gap tolerance."""
_NO_COST = 1e-20
"""A control problem's cost of zero is met only up to rounding."""


class Goal(StrEnum):
    SOLVED = "solved"
    """A verified design of the method's own, or a proof that there is none."""
    BEST = "best"
    """That proof, or a design of its own at the best known cost."""
    PROVED = "proved"
    """Optimal or infeasible by its own bound, which no design refutes."""
    FINISHED = "proved in a box"
    """Proved, or a best known design that meets a box bound."""


class Gaps(NamedTuple):
    """A run's relative gaps from this time on. Each is at most 1, which it is while one of its values is missing."""

    seconds: float
    primal_dual: float = 1.0
    """Between its cost and its bound. A proof makes it 0."""
    cost: float = 1.0
    """From its cost to the best known one."""
    bound: float = 1.0
    """From its bound to the best known cost."""


@dataclass(frozen=True)
class Score:
    limit: float
    """The time limit."""
    reached: Mapping[Goal, float]
    """After how many seconds each goal was reached, if it was."""
    gaps: Sequence[Gaps]
    """In the order of time, from 0 on."""

    @property
    def integral(self) -> float:
        """Berthold's primal-dual integral, in seconds: the area under the primal-dual gap, up to the time limit."""
        steps = [*(step for step in self.gaps if step.seconds < self.limit), Gaps(self.limit)]
        return sum(step.primal_dual * (after.seconds - step.seconds) for step, after in pairwise(steps))


def score(row: Row, standings: Standings) -> Score:
    """A claim that some design refutes earns nothing, and nor do the bounds that led up to it."""
    trace, result = row.credited_trace, row.credited
    if refuted := standings.refutes(result):
        trace = [step._replace(bound=None) for step in trace]
    costs = [step for step in trace if step.cost is not None]
    reached = {Goal.SOLVED: costs[0].seconds} if costs else {}
    if best := [step for step in costs if is_best(standings, step.cost)]:
        reached[Goal.BEST] = best[0].seconds
    gaps = [Gaps(0.0), *(_gaps(step, standings) for step in trace)]
    if result.status == Status.INFEASIBLE and not refuted:
        reached = dict.fromkeys(Goal, row.method_seconds)
        gaps.append(Gaps(row.method_seconds, 0.0, 0.0, 0.0))
    elif result.status == Status.OPTIMAL and not refuted:
        reached[Goal.PROVED] = reached[Goal.FINISHED] = row.proof_seconds
        gaps.append(Gaps(row.proof_seconds, primal_dual=0.0))
    elif _meets_its_box_bound(row, standings):
        reached[Goal.FINISHED] = row.method_seconds
    return Score(row.limits.time_limit, reached, _lowest(gaps))


def virtual_best(scores: Sequence[Score]) -> Score:
    """Of several runs on one problem: the quickest to each goal, and at each time the smallest of each gap."""
    times = {goal: [score.reached[goal] for score in scores if goal in score.reached] for goal in Goal}
    longest = max(scores, key=lambda score: score.limit)
    reached = {goal: min(seconds) for goal, seconds in times.items() if seconds}
    return replace(longest, reached=reached, gaps=_lowest(step for score in scores for step in score.gaps))


def is_best(standings: Standings, cost: float | None) -> bool:
    """Whether the cost is the best known one."""
    if cost is None or standings.cost is None:
        return False
    return (standings.gap(cost, standings.cost) or 0.0) <= SAME_COST or abs(cost - standings.cost) <= _NO_COST


def _meets_its_box_bound(row: Row, standings: Standings) -> bool:
    """It counts only at the best known cost, where no better design is known to lie outside the box."""
    gap = standings.gap(row.cost, row.box_bound)
    return gap is not None and -SAME_COST <= gap <= row.limits.gap and is_best(standings, row.cost) and not row.late


def _gaps(step: Step, standings: Standings) -> Gaps:
    pairs = (step.cost, step.bound), (step.cost, standings.cost), (standings.cost, step.bound)
    gaps = (standings.gap(*pair) for pair in pairs)
    return Gaps(step.seconds, *(1.0 if gap is None else min(max(gap, 0.0), 1.0) for gap in gaps))


def _lowest(steps: Iterable[Gaps]) -> list[Gaps]:
    """In the order of time, each with the smallest gaps so far."""
    lowest = [Gaps(0.0)]
    for step in sorted(steps):
        gaps = tuple(map(min, step[1:], lowest[-1][1:]))
        if gaps != lowest[-1][1:]:
            lowest.append(Gaps(step.seconds, *gaps))
    return lowest
