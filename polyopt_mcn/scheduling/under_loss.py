"""The search at one period for the least expected cost. Every link counts there, so it tries likely schedules."""

import itertools
import math
import time
from collections.abc import Hashable, Iterator
from contextlib import suppress

from ..model.plant import sample_plant
from ..model.routes import Routes
from ..problem import Problem
from ..settings import Settings
from .beside import OtherLoops
from .budget import Budget, UndecidedError
from .bundles import bundled
from .candidates import Candidates
from .costs import Costs, Estimate
from .delay_limits import delay_limits, sure_limits
from .formula import FALSE
from .plain import delay_choices, plain_schedule, plain_within
from .rules import widening_rules
from .schedules import (
    DelaySets,
    Found,
    Outcome,
    Report,
    Schedule,
    delays_of,
    ranked,
    routes_of,
    rules_out,
    with_schedule,
    without_loss,
)
from .widening import PORTION_BEFORE_VERIFYING, search_within

_NOISE_PRICES = (4.0, 16.0, 1.0, 64.0)
"""What noise may cost against lag, the likeliest first; see `bundles`."""
_PORTION_FOR_A_SOLVE = 0.5
"""Of the time that is left."""
_MOST_LISTED = 24
"""Where there are no more distinct schedules than this, all are solved."""
_WORK_FOR_LISTING, _WORK_ON_PAPER = 300, 1500
_PLACES_ON_PAPER = 4
_NOTE = "under loss, the bound counts little more than the frames before any input can arrive"


def search_under_loss(problem: Problem, others: OtherLoops, settings: Settings, top: int, report: Report) -> Outcome:
    """The best schedules that were found, and a bound over all of them."""
    started = time.perf_counter()
    budget = Budget(started + settings.time_limit * PORTION_BEFORE_VERIFYING)
    search = _LossSearch(Candidates(problem, others), settings, budget, report)
    outcome = search.outcome
    try:
        search.run(top)
    except UndecidedError as error:
        outcome.note = str(error)
    except KeyboardInterrupt:
        outcome.interrupted = True
    outcome.ranking = ranked(search.found.values(), search.tie_gap)[:top]
    outcome.note = outcome.note or search.costs.failure or _NOTE * bool(search.found)
    outcome.solves += search.costs.solves
    outcome.stopped, outcome.search_seconds = budget.cut_short, time.perf_counter() - started
    return outcome


class _LossSearch:
    """At any moment, `outcome.bound` holds and `found` has verified designs on their schedules' very links."""

    def __init__(self, candidates: Candidates, settings: Settings, budget: Budget, report: Report) -> None:
        self.candidates, self.problem, self.settings = candidates, candidates.problem, settings
        self.budget, self._report = budget, report
        self.costs, self.outcome = Costs(self.problem, settings), Outcome(0.0)
        self.found: dict[DelaySets, Found] = {}
        self.tie_gap = settings.gap / 4
        self._best_start = math.inf
        self._solved: dict[Hashable, Estimate] = {}

    def run(self, top: int) -> None:
        """The steps that are likeliest to pay come first. Raises UndecidedError."""
        candidates, outcome = self.candidates, self.outcome
        if candidates.lacks_room():
            outcome.bound = math.inf
            return
        outcome.bound, outcome.max_delay = self._cost_before_any_input(), sure_limits(candidates)
        if (plain := plain_schedule(candidates, outcome.max_delay, self.budget)) is not None:
            self._cost(plain)
        if (limits := delay_limits(candidates, self.budget, plain)) is None:
            outcome.bound = math.inf
            return
        outcome.max_delay = limits
        if plain is not None:
            self._add_parallel_routes(plain)
        if (everything := self._few_schedules()) is not None:
            bounds = [self._estimate(schedule).bound for schedule in everything]
            outcome.bound = max(outcome.bound, min(bounds, default=math.inf))
            return
        for schedule in self._at_other_delays(top):
            self._start_from(schedule)
        for schedule in self._best_on_paper():
            self._start_from(schedule)

    def _cost_before_any_input(self) -> float:
        """Whatever is lost, the output stays at 0 until the quickest signal has crossed the network and the plant."""
        table = self.candidates.timetables.get("actuation")
        delay = table.least_delay if table else Routes(self.problem.actuation, self.problem.node_model).delays[0]
        return ((delay or 0) + sample_plant(self.problem).lag) * self.problem.reference**2

    @property
    def _best_cost(self) -> float:
        return min((entry.cost for entry in self.found.values()), default=math.inf)

    def _cost(self, schedule: Schedule) -> float:
        return self._estimate(schedule).cost

    def _estimate(self, schedule: Schedule) -> Estimate:
        """Solve the schedule, unless its like has been solved, and keep it if it is the best with its delays."""
        routes = [routes_of(self.problem, role, links) for role, links in schedule.items()]
        key = tuple(frozenset(_turns(network)) for network in routes)
        if key not in self._solved:
            if self._solved:
                self.budget.check()
            seconds = self.budget.seconds_left * (_PORTION_FOR_A_SOLVE if schedule else 1)
            estimate = self.costs.solve(with_schedule(self.problem, schedule), math.inf, seconds, self.budget)
            self._solved[key] = estimate
            if estimate.cost < math.inf:
                new = Found(delays_of(self.problem, schedule), schedule, estimate.result)
                self.found[new.delays] = ranked([self.found.get(new.delays, new), new], self.tie_gap)[0]
                self._report(ranked(self.found.values(), 0.0)[0], self.outcome.bound)
        return self._solved[key]

    def _start_from(self, schedule: Schedule) -> None:
        """Parallel routes are tried only where the schedule beats those that were started from before."""
        if self._cost(schedule) < self._best_start:
            self._add_parallel_routes(schedule)

    def _add_parallel_routes(self, start: Schedule) -> None:
        """At each price of noise for both networks, and then at the next best price for one of them."""
        delays = delays_of(self.problem, start)
        self._best_start = min(self._best_start, self._cost(start))
        if self._estimate(start).bound == math.inf or any(len(delay_set) > 1 for delay_set in delays):
            return

        def cost_at(prices: dict[str, float]) -> float:
            return self._cost(bundled(self.candidates, start, delays, prices, self.budget))

        costs = {price: cost_at(dict.fromkeys(start, price)) for price in _NOISE_PRICES}
        best, second = sorted(costs, key=costs.__getitem__)[:2]
        for role in start if len(start) > 1 else ():
            cost_at(dict.fromkeys(start, best) | {role: second})

    def _few_schedules(self) -> list[Schedule] | None:
        """One of every kind, if there are few."""
        budget, listed = self.budget.for_work(_WORK_FOR_LISTING), []
        if not self.candidates.is_small:
            return None
        with suppress(UndecidedError):
            rules, _ = next(widening_rules(self.candidates, self.outcome.max_delay, budget))
            while (exists := rules.solve([], budget)) and len(listed) < _MOST_LISTED:
                listed.append(rules.chosen())
                differences = (
                    rules.networks[role].differences(routes_of(self.problem, role, links), limited=True, in_full=True)
                    for role, links in listed[-1].items()
                )
                rules.formula.add(FALSE, *itertools.chain(*differences))
            if exists is False:
                return listed
        return None

    def _at_other_delays(self, top: int) -> Iterator[Schedule]:
        """Plain schedules with at most one frame more in all, and with more while the ranking has places to fill."""
        choices = sorted(
            delay_choices(self.candidates, self.outcome.max_delay), key=lambda delays: sum(delays.values())
        )
        for delays in choices:
            if len(self.found) < top or sum(delays.values()) <= sum(choices[0].values()) + 1:
                yield from filter(None, [plain_within(self.candidates, delays, self.budget, exactly=True)])

    def _best_on_paper(self) -> list[Schedule]:
        """Several delays may be needed for any design, or may gain more than their noise costs."""
        if rules_out(self.problem, self.outcome.bound, self._best_cost, self.settings.gap):
            return []
        candidates = Candidates(without_loss(self.problem), self.candidates.frame.others)
        budget = self.budget.for_work(_WORK_ON_PAPER) if self.found else self.budget
        budget = budget.until(budget.deadline - _PORTION_FOR_A_SOLVE * budget.seconds_left)
        on_paper = search_within(candidates, self.settings, budget, _PLACES_ON_PAPER, lambda *_: None)
        self.outcome.solves += on_paper.solves
        if on_paper.interrupted:
            raise KeyboardInterrupt
        if on_paper.bound == math.inf:
            # The limits are those of the loop without loss.
            self.outcome.bound = math.inf
        return [entry.schedule for entry in on_paper.ranking]


def _turns(routes: Routes) -> Iterator[tuple[str, str, str, bool]]:
    """Each link, and each link after it with whether that one sends later in the frame. Loss sees no more than this."""
    for link, slot in zip(routes.links, routes.slots, strict=True):
        yield link.tail, link.head, "", False
        for after in routes.outgoing[link.head]:
            yield link.tail, link.head, routes.links[after].head, routes.slots[after] > slot
