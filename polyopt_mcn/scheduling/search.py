"""Best-first search over delay sets, with a SAT solver to supply the schedules.

No schedule beats the relaxation with any taps on its delays, and that only gets dearer as delays are taken away. A
tree usually reaches it. Where none does, the schedules with those delays are listed, one for each kind.
"""

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

from ..model.rates import ratio_limits, restricts_taps
from .budget import Budget
from .costs import Costs, Estimate
from .formula import FALSE
from .proposals import SLICES, rated_schedules, tree_schedule
from .rules import Rules
from .schedules import DelaySets, Found, Schedule, routes_of, rules_out

_RATED_PROPOSALS = 4
_TURNS_IN_A_ROW = 8
_TIME_GROWTH = 4
"""Solves that were cut short get this many times as long in the next round."""
_LEAST_GAIN = 0.1
"""Of the gap tolerance. A schedule that gains less than this is only a solver's noise."""


@dataclass
class Group:
    """The schedules that have exactly these delay sets."""

    delays: DelaySets
    bound: float
    switch: int = FALSE
    """While assumed, the kinds of schedule that have been dealt with are excluded."""
    floor: float = math.inf
    """The least bound among those."""
    listed: bool = False
    cut_short: bool = False
    turns: int = 0


class Search:
    """`found` is shared between searches on ever more links."""

    def __init__(self, rules: Rules, costs: Costs, gap: float, found: dict[DelaySets, Found], budget: Budget) -> None:
        self.rules, self.costs, self.gap, self.found, self.budget = rules, costs, gap, found, budget
        self.problem = costs.problem
        self.groups: list[Group] = []
        self.seconds = costs.first_seconds
        """For each solve. It grows when nothing else is left to do."""
        self._places = 1
        self._frontier: list[tuple[float, int, DelaySets, bool]] = []
        self._seen: set[DelaySets] = set()
        possible = [clauses.has_delay for clauses in rules.networks.values()]
        self._push(0.0, tuple(tuple(delay for delay in has if has[delay] != FALSE) for has in possible))

    @property
    def bound(self) -> float:
        """Over every schedule that the rules admit."""
        return min(
            [group.bound for group in self.groups] + [entry[0] for entry in self._frontier[:1]], default=math.inf
        )

    def explore(
        self, places: int, budget: Budget, *, list_all: bool = True, between_steps: Callable[[], None] = lambda: None
    ) -> None:
        """Settle which delay sets take the first places. Without `list_all`, only try the likely schedules.

        `bound` holds only between the steps.
        """
        if places != self._places:
            for group in self.groups:
                self._restart(group)
        self.budget, self._places = budget, places
        while not budget.is_spent():
            between_steps()
            if self._frontier and not self._rules_out(self._frontier[0][0], None):
                self._open_next()
                continue
            unsettled = [group for group in self.groups if list_all and not self._rules_out(group.bound, group.delays)]
            if waiting := [group for group in unsettled if not group.listed]:
                self._list_next(min(waiting, key=lambda group: (group.turns // _TURNS_IN_A_ROW, group.bound)))
            elif any(group.cut_short for group in unsettled):
                self.seconds *= _TIME_GROWTH
                for group in unsettled:
                    self._restart(group)
            else:
                return

    def target(self, delays: DelaySets | None) -> float:
        """The cost that a schedule with these delays must beat to change the ranking."""
        costs = heapq.nsmallest(self._places, (entry.cost for entry in self.found.values()))
        same_delays = self.found[delays].cost if delays is not None and delays in self.found else math.inf
        return min(same_delays, costs[-1] if len(costs) == self._places else math.inf)

    def _rules_out(self, bound: float, delays: DelaySets | None) -> bool:
        return rules_out(self.problem, bound, self.target(delays), self.gap)

    def _push(self, bound: float, delays: DelaySets) -> None:
        if all(delays) and delays not in self._seen:
            self._seen.add(delays)
            heapq.heappush(self._frontier, (bound, sum(map(len, delays)), delays, False))

    def _open_next(self) -> None:
        """A frontier entry stands for its delay sets and all of their subsets."""
        bound, size, delays, solved = heapq.heappop(self._frontier)
        wanted = self.rules.exactly(delays)
        # While there is no cost to beat, a bound rules nothing out, and delays without a schedule need none.
        if not solved and (self.target(None) < math.inf or self.rules.solve(wanted, self.budget, 1) is not False):
            if (bound := max(bound, self._relaxation(delays).bound)) < math.inf:
                heapq.heappush(self._frontier, (bound, size, delays, True))
            return
        exists = self.rules.solve(wanted, self.budget, SLICES)
        core = self.rules.formula.core() if exists is False else None
        for place, (clauses, delay_set) in enumerate(zip(self.rules.networks.values(), delays, strict=True)):
            # A subset that keeps every delay in the core has no schedule either.
            for delay in (delay for delay in delay_set if core is None or clauses.has_delay[delay] in core):
                self._push(bound, (*delays[:place], tuple(k for k in delay_set if k != delay), *delays[place + 1 :]))
        if exists is False:
            return
        relaxation = self._relaxation(delays)
        group = Group(delays, max(bound, relaxation.bound), self.rules.formula.new())
        self.groups.append(group)
        if exists and (schedule := tree_schedule(self.rules, wanted, self.budget)) is not None:
            self._try(group, schedule)
        if exists and relaxation.result.measures and self.problem.node_model == 1:
            proposals = rated_schedules(self.rules, delays, relaxation.result.measures.taps, self.budget)
            for _ in itertools.takewhile(lambda _: not self._rules_out(group.bound, delays), range(_RATED_PROPOSALS)):
                if (schedule := next(proposals, None)) is not None:
                    self._try(group, schedule)

    def _relaxation(self, delays: DelaySets) -> Estimate:
        return self.costs.estimate(self.costs.relaxed(delays, {}), self.target(delays), self.seconds, self.budget)

    def _list_next(self, group: Group) -> None:
        group.turns += 1
        exists = self.rules.solve([group.switch, *self.rules.exactly(group.delays)], self.budget, SLICES)
        if exists:
            self._try(group, self.rules.chosen())
        elif exists is False:
            group.listed, group.bound = True, max(group.bound, group.floor)

    def _restart(self, group: Group) -> None:
        if group.bound < math.inf:
            self.rules.formula.add(-group.switch)
            group.switch, group.floor, group.listed, group.cut_short = self.rules.formula.new(), math.inf, False, False
            if self.seconds > self.costs.first_seconds and not self.budget.is_spent():
                group.bound = max(group.bound, self._relaxation(group.delays).bound)

    def _try(self, group: Group, schedule: Schedule) -> None:
        """Solve a schedule, and exclude from its group as much as the answer covers."""
        for part in parts(schedule):
            relaxed = self.costs.relaxed(group.delays, part)
            estimate = self.costs.estimate(relaxed, self.target(group.delays), self.seconds, self.budget)
            if len(part) == len(schedule) and estimate.cost < self.target(group.delays) * (1 - _LEAST_GAIN * self.gap):
                self.found[group.delays] = Found(group.delays, schedule, estimate.result, estimate.problem is relaxed)
            if len(part) == len(schedule) or self._rules_out(estimate.bound, group.delays):
                group.floor = min(group.floor, estimate.bound)
                group.cut_short |= estimate.result.stopped
                exclude(self.rules, part, group.switch)
                return


def parts(schedule: Schedule) -> list[Schedule]:
    """Each network alone, since one may be hopeless whatever the other does, and then the whole."""
    return [*({role: links} for role, links in schedule.items() if len(schedule) > 1), schedule]


def exclude(rules: Rules, schedule: Schedule, *when: int) -> None:
    """While the literals hold, exclude every schedule that can do no better than this one."""
    differences: list[int] = []
    for role, links in schedule.items():
        routes = routes_of(rules.problem, role, links)
        limited = restricts_taps(routes, ratio_limits(routes, rules.problem.slot))
        differences += rules.networks[role].differences(routes, limited=limited)
    rules.formula.add(*(-literal for literal in when), *differences)
