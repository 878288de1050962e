"""The search at one period: plain routes, then the links near a shortest route, and more while the gap is open."""

import functools
import math
import time
from contextlib import suppress

from ..problem import Problem
from ..settings import Settings
from .beside import OtherLoops
from .budget import Budget, UndecidedError
from .candidates import Candidates
from .costs import Costs
from .delay_limits import delay_limits, limits_at_most, sure_limits, widest_delays
from .detours import Detours
from .plain import any_plain_schedule, plain_schedule
from .ranking import SOLVER_NOISE, final_ranking
from .rules import widening_rules
from .schedules import TIE_FRACTION, DelaySets, Found, Outcome, Report, Schedule, ranked, rules_out
from .search import Search

PORTION_BEFORE_VERIFYING = 0.98
_PORTION_FOR_TIES, _MOST_SECONDS_FOR_TIES = 0.1, 3.0
"""Of the time limit: what is kept back for ties and for the ranking, should the gap stay open."""
_PORTION_FOR_PLAIN = 0.5
"""Of the time that is left: what the first design may take."""
_WORK_FOR_DETOURS = 1500
_WORK_ON_SOME_LINKS = 3000
"""A search that leaves links or slots out proves nothing, so it must make way for the next."""


def search_schedules(
    problem: Problem, others: OtherLoops, settings: Settings, top: int, report: Report = lambda *_: None
) -> Outcome:
    """The best schedules, and a bound over all of them."""
    budget = Budget(time.perf_counter() + settings.time_limit * PORTION_BEFORE_VERIFYING)
    return search_within(Candidates(problem, others), settings, budget, top, report)


def search_within(candidates: Candidates, settings: Settings, budget: Budget, top: int, report: Report) -> Outcome:
    """`search_schedules`, as a part of another search."""
    started = time.perf_counter()
    for_ties = min(_PORTION_FOR_TIES * settings.time_limit, _MOST_SECONDS_FOR_TIES)
    widening = _Widening(candidates, settings, budget.until(budget.deadline - for_ties), report)
    outcome, costs, found = widening.outcome, widening.costs, widening.found
    try:
        widening.run()
        outcome.search_seconds = time.perf_counter() - started
        if widening.search is not None and found:
            outcome.ranking = final_ranking(widening.search, outcome.bound, top, budget)
        else:
            outcome.ranking = costs.best_so_far(found.values(), budget)
    except KeyboardInterrupt:
        outcome.interrupted, outcome.ranking = True, costs.best_so_far(found.values(), Budget(time.perf_counter()))
    outcome.solves, outcome.note, outcome.stopped = costs.solves, outcome.note or costs.failure, budget.cut_short
    return outcome


class _Widening:
    """At any moment, `outcome.bound` holds and `found` has verified designs."""

    def __init__(self, candidates: Candidates, settings: Settings, budget: Budget, report: Report) -> None:
        self.candidates, self.settings, self.budget, self._report = candidates, settings, budget, report
        self.costs, self.outcome = Costs(candidates.problem, settings), Outcome(0.0)
        self.found: dict[DelaySets, Found] = {}
        self.search: Search | None = None
        """The last and widest that was begun."""
        self._last_moved: Found | None = None

    def run(self) -> None:
        try:
            if (limits := self._start()) is not None:
                self._widen(limits)
        except UndecidedError as error:
            self.outcome.note = str(error)

    def _start(self) -> dict[str, int] | None:
        """Get a design and a bound that need no large formula. Returns the limits on delays if the search goes on."""
        candidates, outcome = self.candidates, self.outcome
        if candidates.lacks_room():
            outcome.bound = math.inf
            return None
        outcome.max_delay = sure_limits(candidates)
        plain = plain_schedule(candidates, outcome.max_delay, self.budget)
        if plain is not None:
            self._try_plain(plain)
            self._bound_within(limits_at_most(candidates, plain))
        limits = None if outcome.bound == math.inf else delay_limits(candidates, self.budget, plain)
        if limits is None:
            outcome.bound = math.inf
            return None
        outcome.max_delay = limits
        self._bound_within(limits)
        if plain is not None:
            self._add_detours(plain)
        return None if outcome.bound == math.inf else limits

    def _add_detours(self, schedule: Schedule) -> None:
        """On a large mesh they are found far sooner than the trees that the search asks for, and have fewer links."""
        budget = self.budget.for_work(_WORK_FOR_DETOURS)

        def cost(trial: Schedule) -> float:
            budget.check()
            return self._try(trial, self.costs.first_seconds)

        detours = Detours(self.candidates, budget, cost, self.settings.gap)
        with suppress(UndecidedError):
            for role in reversed(list(schedule)):
                if not self._is_closed():
                    schedule = detours.added(schedule, role, self.outcome.max_delay[role])

    def _widen(self, limits: dict[str, int]) -> None:
        keep = [entry.schedule for entry in self.found.values()]
        for rules, is_complete in widening_rules(self.candidates, limits, self.budget, keep):
            self.search = Search(rules, self.costs, self.settings.gap, self.found, self.budget)
            if not self.found and (plain := any_plain_schedule(rules, self.budget)) is not None:
                self._try_plain(plain)
            if not self._is_closed():
                budget = self.budget if is_complete else self.budget.for_work(_WORK_ON_SOME_LINKS)
                take_stock = functools.partial(self._take_stock, self.search if is_complete else None)
                self.search.explore(1, budget, list_all=is_complete, between_steps=take_stock)
                take_stock()
            if self._is_closed():
                return
            keep[:] = [entry.schedule for entry in self.found.values()]

    def _try(self, schedule: Schedule, seconds: float) -> float:
        """Its cost. It is kept if it is the best with its delays."""
        if (found := self.costs.design_for(schedule, seconds, self.budget)) is None:
            return math.inf
        self.found[found.delays] = ranked(
            [self.found.get(found.delays, found), found], TIE_FRACTION * self.settings.gap
        )[0]
        self._take_stock()
        return found.cost

    def _try_plain(self, schedule: Schedule) -> None:
        self._try(schedule, _PORTION_FOR_PLAIN * self.budget.seconds_left if schedule else math.inf)

    def _bound_within(self, limits: dict[str, int]) -> None:
        """The one bound that needs no formula: any taps on every delay."""
        if (widest := widest_delays(self.candidates, limits)) is None:
            self.outcome.bound = math.inf
        elif not self._is_closed():
            relaxed = self.costs.relaxed(widest, {})
            estimate = self.costs.estimate(relaxed, self._best_cost, self.costs.first_seconds, self.budget)
            self.outcome.bound = max(self.outcome.bound, estimate.bound)
            self._take_stock()

    @property
    def _best_cost(self) -> float:
        return min((entry.cost for entry in self.found.values()), default=math.inf)

    def _is_closed(self) -> bool:
        return rules_out(self.candidates.problem, self.outcome.bound, self._best_cost, self.settings.gap)

    def _take_stock(self, on_all_links: Search | None = None) -> None:
        if on_all_links is not None:
            self.outcome.bound = max(self.outcome.bound, on_all_links.bound)
        best = min(self.found.values(), key=lambda entry: entry.cost, default=None)
        if best is not None and not best.on_these_links and best is not self._last_moved:
            # A caller that cannot wait for the end needs the design itself.
            self._last_moved, moved = best, self.costs.on_its_links(best, self.budget)
            if moved is not None and moved.cost <= best.cost * (1 + SOLVER_NOISE * self.settings.gap):
                best = self.found[best.delays] = moved
        self._report(best, self.outcome.bound)
