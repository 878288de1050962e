"""The search at one period: on the links near a shortest route first, and on more only while the gap is open."""

import math
import time

from ..problem import Problem
from ..settings import Settings
from .costs import Costs
from .formula import UndecidedError
from .rules import delay_limits, timetables, widening_rules
from .schedules import DelaySets, Found, Outcome, ranked, rules_out
from .search import Search
from .thinning import thinned

_EXTRA_SECONDS = 1.5
"""Once the answer's cost is settled, this goes to fewer links, and as much again to the rest of the ranking."""


def search_schedules(problem: Problem, settings: Settings, top: int) -> Outcome:
    """The best schedules, and a bound over all of them."""
    started = time.perf_counter()
    end = started + settings.time_limit * 0.98
    deadline = end - min(settings.time_limit / 10, 2 * _EXTRA_SECONDS)
    costs, outcome, search = Costs(problem, settings), Outcome(0.0), None
    found: dict[DelaySets, Found] = {}

    def is_closed() -> bool:
        target = min((own.cost for own in found.values()), default=math.inf)
        return rules_out(problem, outcome.bound, target, settings.gap)

    def bound_widest() -> None:
        """The one bound that needs no formula on all the links."""
        if widest is not None and not is_closed():
            estimate = costs.estimate(costs.relaxed(widest, {}), math.inf, settings.time_limit / 10, end)
            outcome.bound = max(outcome.bound, estimate.bound)

    widest = None
    try:
        limits = delay_limits(problem, deadline)
        if limits is None or (widest := widest_delays(problem, limits)) is None:
            return Outcome(math.inf)
        outcome.max_delay = limits
        for rules, complete in widening_rules(problem, limits, deadline):
            search, now = Search(rules, costs, settings.gap, found), time.perf_counter()
            search.explore(1, deadline if complete else now + (deadline - now) / 3, list_all=complete)
            outcome.bound = max(outcome.bound, search.bound if complete else 0.0)
            bound_widest()
            if is_closed():
                break
    except UndecidedError as error:
        bound_widest()
        outcome.note = str(error)
        outcome.stopped = not outcome.note
    outcome.stopped = (outcome.stopped or time.perf_counter() >= deadline) and not is_closed()
    outcome.search_seconds = time.perf_counter() - started
    if search is not None and found:
        outcome.ranking = _ranking(search, outcome.bound, top, end)
    outcome.solves, outcome.note = costs.solves, outcome.note or costs.failure
    return outcome


def widest_delays(problem: Problem, limits: dict[str, int]) -> DelaySets | None:
    """Sets that hold the delays of every admissible schedule; None where there is none."""
    widest = []
    for role, table in timetables(problem).items():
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
        # Fewer links must not cost the proof.
        ceiling = max(min(ceiling, bound * (1 + gap)), best.cost)
    thin = thinned(search, best, ceiling, soon(_EXTRA_SECONDS))
    designs = (search.costs.own_design(own, end) for own in (thin, best))
    answer = next((own for own in designs if own and own.cost <= ceiling * (1 + gap / 100)), None)
    if answer is not None:
        found[answer.delays] = answer
    deadline = soon(_EXTRA_SECONDS)
    if top > 1:
        search.explore(top, deadline - (deadline - time.perf_counter()) / 3)
    ranking = [answer] if answer else []
    for own in ranked(found.values(), gap):
        if len(ranking) < top and own is not answer:
            share = soon((deadline - time.perf_counter()) / (top - len(ranking)))
            thin = thinned(search, own, own.cost * (1 + gap / 2), share, runner_up=True)
            ranking += filter(None, [search.costs.own_design(thin, end)])
    ranking = ranked(ranking, gap)
    if answer is not None and ranking[0].cost > ceiling:
        return [answer, *(own for own in ranking if own is not answer)]
    return ranking
