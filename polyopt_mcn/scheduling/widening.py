"""The search at one period: on the links near a shortest route first, and on more only while the gap is open."""

import functools
import math
import time

from ..problem import Problem
from ..settings import Settings
from .costs import Costs
from .formula import UndecidedError
from .rules import delay_limits, timetables, widening_rules
from .schedules import DelaySets, Found, Outcome, Report, ranked, rules_out
from .search import Search
from .ties import preferred

_EXTRA_SECONDS = 1.5
"""Once the answer's cost is settled, this goes to ties, and as much again to the rest of the ranking."""
_SHARE_BEFORE_VERIFYING = 0.98
_SECONDS_WITHOUT_BOUND = 2.0
"""A search on some of the links proves nothing. If it takes longer than this, a bound is fetched to show meanwhile."""
_OVERTIME_SECONDS = 0.4
"""Rather than lose its answer, the search may overrun by this much to put the design on the answer's own links."""
_SIDE_SHARE = 0.1
"""Of the time limit: the most that is kept back for ties, or spent on a bound to show meanwhile."""
_SOLVER_NOISE = 0.01
"""Of the gap tolerance. Solving a schedule again may raise its cost by this much."""


def search_schedules(problem: Problem, settings: Settings, top: int, report: Report = lambda *_: None) -> Outcome:
    """The best schedules, and a bound over all of them."""
    started = time.perf_counter()
    widening = _Widening(problem, settings, started + settings.time_limit * _SHARE_BEFORE_VERIFYING, report)
    outcome, costs = widening.outcome, widening.costs
    try:
        search = widening.run()
        outcome.search_seconds = time.perf_counter() - started
        if search is not None and search.found:
            outcome.ranking = _ranking(search, outcome.bound, top, widening.end)
    except KeyboardInterrupt:
        outcome.interrupted, outcome.ranking = True, costs.best_so_far(widening.found.values())
    outcome.solves, outcome.note = costs.solves, outcome.note or costs.failure
    return outcome


class _Widening:
    """At any moment, `outcome.bound` holds and `found` has verified designs."""

    def __init__(self, problem: Problem, settings: Settings, end: float, report: Report) -> None:
        self.problem, self.settings, self.end, self._report = problem, settings, end, report
        self.costs, self.outcome = Costs(problem, settings), Outcome(0.0)
        self.found: dict[DelaySets, Found] = {}
        self._bound_due = time.perf_counter() + _SECONDS_WITHOUT_BOUND

    def run(self) -> Search | None:
        """The last and widest search, if one was begun."""
        problem, outcome, search, widest = self.problem, self.outcome, None, None
        deadline = self.end - min(_SIDE_SHARE * self.settings.time_limit, 2 * _EXTRA_SECONDS)
        try:
            limits = delay_limits(problem, deadline)
            if limits is None or (widest := widest_delays(problem, limits, self.end)) is None:
                outcome.bound = math.inf
                return None
            outcome.max_delay = limits
            for rules, complete in widening_rules(problem, limits, deadline):
                search, now = Search(rules, self.costs, self.settings.gap, self.found), time.perf_counter()
                take_stock = functools.partial(self._take_stock, search if complete else None, widest)
                until = deadline if complete else now + (deadline - now) / 3
                search.explore(1, until, list_all=complete, between_steps=take_stock)
                take_stock()
                self._bound_widest(widest)
                if self._is_closed():
                    break
        except UndecidedError as error:
            self._bound_widest(widest)
            outcome.note = str(error)
            outcome.stopped = not outcome.note
        outcome.stopped = (outcome.stopped or time.perf_counter() >= deadline) and not self._is_closed()
        return search

    @property
    def _best_cost(self) -> float:
        return min((own.cost for own in self.found.values()), default=math.inf)

    def _is_closed(self) -> bool:
        return rules_out(self.problem, self.outcome.bound, self._best_cost, self.settings.gap)

    def _take_stock(self, on_all_links: Search | None, widest: DelaySets) -> None:
        if on_all_links is not None:
            self.outcome.bound = max(self.outcome.bound, on_all_links.bound)
        self._report(self._best_cost, self.outcome.bound)
        if self.found and not self.outcome.bound and time.perf_counter() > self._bound_due:
            self._bound_widest(widest)

    def _bound_widest(self, widest: DelaySets | None) -> None:
        """The one bound that needs no formula on all the links."""
        if widest is not None and not self._is_closed():
            relaxed = self.costs.relaxed(widest, {})
            estimate = self.costs.estimate(relaxed, math.inf, _SIDE_SHARE * self.settings.time_limit, self.end)
            self.outcome.bound = max(self.outcome.bound, estimate.bound)
            self._report(self._best_cost, self.outcome.bound)


def widest_delays(problem: Problem, limits: dict[str, int], deadline: float) -> DelaySets | None:
    """Sets that hold the delays of every admissible schedule; None where there is none. Raises UndecidedError."""
    widest = []
    for role, table in timetables(problem, deadline).items():
        if table.least_delay is None or table.least_delay > limits[role]:
            return None
        widest.append(tuple(range(table.least_delay, min(limits[role], table.most_delay) + 1)))
    return tuple(widest)


def _ranking(search: Search, bound: float, top: int, end: float) -> list[Found]:
    def soon(seconds: float) -> float:
        return min(end, time.perf_counter() + seconds)

    found, gap = search.found, search.gap
    best = min(found.values(), key=lambda own: own.cost)
    ceiling = best.cost * (1 + gap)
    if rules_out(search.problem, bound, best.cost, gap):
        # Breaking a tie must not cost the proof.
        ceiling = max(min(ceiling, bound * (1 + gap)), best.cost)
    chosen = preferred(search, best, ceiling, min(soon(_EXTRA_SECONDS), end - 2 * best.result.seconds.total))
    designs = (search.costs.own_design(own, end + _OVERTIME_SECONDS) for own in (chosen, best))
    answer = next((own for own in designs if own and own.cost <= ceiling * (1 + _SOLVER_NOISE * gap)), None)
    if answer is not None:
        found[answer.delays] = answer
    deadline = soon(_EXTRA_SECONDS)
    if top > 1:
        search.explore(top, deadline - (deadline - time.perf_counter()) / 3)
    ranking = [answer] if answer else []
    for own in ranked(found.values(), gap):
        if len(ranking) < top and own is not answer and (time.perf_counter() < end or own.is_own or not ranking):
            share = soon((deadline - time.perf_counter()) / (top - len(ranking)))
            chosen = preferred(search, own, own.cost * (1 + gap / 2), share, runner_up=True)
            ranking += filter(None, [search.costs.own_design(chosen, end)])
    ranking = ranked(ranking, gap)
    if answer is not None and ranking[0].cost > ceiling:
        return [answer, *(own for own in ranking if own is not answer)]
    return ranking
