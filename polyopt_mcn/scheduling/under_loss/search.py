"""The search at one period for the least expected cost. Every link counts there, so it tries likely schedules."""

import itertools
import math
import time
from collections.abc import Hashable, Iterator
from dataclasses import replace

import numpy as np

from ...model.plant import sample_plant
from ...model.routes import Routes
from ...problem import Problem
from ...problem.graph import on_route
from ...settings import Settings
from ..beside import OtherLoops
from ..budget import Budget, UndecidedError
from ..candidates import Candidates
from ..costs import Costs, Estimate
from ..delay_limits import delay_limits, sure_limits
from ..detours import Detours
from ..plain import delay_choices, plain_schedule, plain_within
from ..schedules import (
    TIE_FRACTION,
    DelaySets,
    Found,
    Outcome,
    Report,
    Schedule,
    delays_of,
    ranked,
    routes_of,
    with_schedule,
    without_loss,
)
from ..widening import PORTION_BEFORE_VERIFYING, search_within
from .bundles import bundled
from .kinds import kind_of, one_of_each_kind

_NOISE_PRICES = (4.0, 64.0, 16.0, 1.0)
"""What noise may cost against lag, the likeliest first; see `bundles`."""
_PORTION_FOR_A_SOLVE = 0.5
"""Of the time that is left."""
_LEAST_GAIN_OF_A_DETOUR = 0.002
"""A network with a detour gets no parallel routes, which mostly gain more than this."""
_WORK_ON_PAPER = 1500
_PLACES_ON_PAPER, _GAP_ON_PAPER = 3, 0.01
"""The search without loss only suggests schedules, so it need not prove much."""
_IDLE_GAIN = 1e-4
"""Of the network's largest gain. A link that carries less is tried without."""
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
    outcome.note = outcome.note or (_NOTE if search.found else search.costs.failure)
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
        self.tie_gap = TIE_FRACTION * settings.gap
        self._best_start: float | None = None
        self._unstable: list[Schedule] = []
        """Those that may meet the limits, but got no design that is stable in the mean square."""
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
        if (everything := one_of_each_kind(candidates, limits, self.budget)) is not None:
            bounds = [self._estimate(schedule).bound for schedule in everything]
            outcome.bound = max(outcome.bound, min(bounds, default=math.inf))
            return
        starts = itertools.chain([plain] if plain else [], self._at_other_delays(top))
        if (start := min(starts, key=self._cost, default=None)) is not None:
            self._improve(start)
        for schedule in self._best_on_paper():
            self._improve(schedule)
        for best in ranked(self.found.values(), self.tie_gap)[:1]:
            self._estimate(_without_idle_links(self.problem, best))

    def _cost_before_any_input(self) -> float:
        """Whatever is lost, the output stays at 0 until the quickest signal has crossed the network and the plant."""
        table = self.candidates.timetables.get("actuation")
        delay = table.least_delay if table else Routes(self.problem.actuation, self.problem.node_model).delays[0]
        return ((delay or 0) + sample_plant(self.problem).lag) * self.problem.reference**2

    def _cost(self, schedule: Schedule) -> float:
        return self._estimate(schedule).cost

    def _estimate(self, schedule: Schedule) -> Estimate:
        """Solve the schedule, unless its like has been solved, and keep it if it is the best with its delays."""
        key = kind_of(self.problem, schedule)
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
            elif estimate.bound < math.inf:
                self._unstable.append(schedule)
        return self._solved[key]

    def _improve(self, start: Schedule) -> None:
        """Add detours while they pay, and then parallel routes; but only to a start that beats the earlier ones."""
        if self._best_start is not None and self._cost(start) >= self._best_start:
            return
        bases, detours = [start], Detours(self.candidates, self.budget, self._cost, _LEAST_GAIN_OF_A_DETOUR)
        for role in reversed(list(start)):
            bases.append(detours.added(bases[-1], role, self.outcome.max_delay[role]))
        self._best_start = self._cost(bases[-1])
        if not self.found:
            # Parallel routes may yet steady one of them, and fewer detours leave them more slots.
            bases = self._unstable[::-1] or bases

        def with_bundles(base: Schedule, noise_price: float) -> float:
            return self._cost(bundled(self.candidates, base, noise_price, self.budget))

        # A network has either detours or parallel routes, so each base leaves the latter to other networks.
        base = min(reversed(bases), key=lambda base: with_bundles(base, _NOISE_PRICES[0]))
        for noise_price in _NOISE_PRICES[1:]:
            with_bundles(base, noise_price)

    def _at_other_delays(self, top: int) -> Iterator[Schedule]:
        """Plain schedules with at most one frame more in all, and with more while the ranking has places to fill."""
        choices = sorted(
            delay_choices(self.candidates, self.outcome.max_delay), key=lambda delays: sum(delays.values())
        )
        for delays in choices:
            if len(self.found) < top or sum(delays.values()) <= sum(choices[0].values()) + 1:
                yield from filter(None, [plain_within(self.candidates, delays, self.budget, exactly=True)])

    def _best_on_paper(self) -> Iterator[Schedule]:
        """Where plain routes and detours gave no design, or where that search is quick."""
        if self.found and not self.candidates.is_small:
            return
        candidates = Candidates(without_loss(self.problem), self.candidates.frame.others)
        budget = self.budget.for_work(_WORK_ON_PAPER) if self.found else self.budget
        budget = budget.until(budget.deadline - _PORTION_FOR_A_SOLVE * budget.seconds_left)
        on_paper = search_within(
            candidates, replace(self.settings, gap=_GAP_ON_PAPER), budget, _PLACES_ON_PAPER, lambda *_: None
        )
        self.outcome.solves += on_paper.solves
        if on_paper.interrupted:
            raise KeyboardInterrupt
        if on_paper.bound == math.inf:
            # The limits are those of the loop without loss.
            self.outcome.bound = math.inf
        yield from (entry.schedule for entry in on_paper.ranking)


def _without_idle_links(problem: Problem, found: Found) -> Schedule:
    """Without the candidates to which the design gives next to nothing."""
    schedule = {}
    for role, links in found.schedule.items():
        routes, network = routes_of(problem, role, links), problem.networks[role]
        weights = {link[:2]: link.weight for link in getattr(found.result.design, role)}
        gains = np.abs(routes.gains(np.abs([weights[link.tail, link.head] for link in routes.links]))[0])
        busy = [link for link, gain in zip(routes.links, gains, strict=True) if gain >= _IDLE_GAIN * gains.max()]
        kept = on_route(busy, network.source, network.sink)
        has_given_slots = any(link.slot for link in network.links)
        schedule[role] = tuple(kept) if kept and not has_given_slots else links
    return schedule
