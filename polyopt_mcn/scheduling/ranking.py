"""Once the least cost stands: the choice among its ties, and the places after the first."""

from contextlib import suppress

from .budget import Budget, UndecidedError
from .plain import delay_choices, plain_within
from .schedules import Found, ranked, rules_out
from .search import Search
from .ties import preferred

_WORK_FOR_TIES, _WORK_FOR_PLACES = 1000, 1000
"""Enough to settle both on a small network. On a mesh the choice is good, but not proved."""
_PORTION_FOR_FINDING_PLACES = 2 / 3
"""The rest goes to the ties of those places."""
SOLVER_NOISE = 0.01
"""Of the gap tolerance. Solving a schedule again may raise its cost by this much."""


def final_ranking(search: Search, bound: float, top: int, budget: Budget) -> list[Found]:
    """The best schedule for each of the `top` best delay sets, each with a design on its very links."""
    found, gap = search.found, search.gap
    least = min(entry.cost for entry in found.values())
    ceiling = least * (1 + gap)
    if rules_out(search.problem, bound, least, gap):
        # Breaking a tie must not cost the proof.
        ceiling = max(min(ceiling, bound * (1 + gap)), least)
    answer = _answer(search, ceiling, budget)
    ranking = [answer] if answer else []
    if answer is not None:
        found[answer.delays] = answer
    places = budget.for_work(_WORK_FOR_PLACES)
    if top > 1:
        _fill_with_single_routes(search, top, places)
        search.explore(top, places.for_work(_PORTION_FOR_FINDING_PLACES * _WORK_FOR_PLACES))
    for entry in ranked(found.values(), gap):
        if (
            len(ranking) < top
            and entry is not answer
            and (entry.on_these_links or not ranking or not budget.is_spent())
        ):
            turn = places.for_work(places.work_left / (top - len(ranking)))
            chosen = preferred(search, entry, entry.cost * (1 + gap / 2), turn, runner_up=True)
            ranking += filter(None, [search.costs.on_its_links(chosen, budget)])
    ranking = ranked(ranking, gap)
    if answer is not None and ranking[0].cost > ceiling:
        return [answer, *(entry for entry in ranking if entry is not answer)]
    return ranking


def _fill_with_single_routes(search: Search, top: int, budget: Budget) -> None:
    """They are quick to solve, and the search for places then has costs to beat."""
    candidates = search.rules.candidates
    with suppress(UndecidedError):
        for delays in delay_choices(candidates, search.rules.max_delay):
            if len(search.found) >= top or budget.is_spent():
                return
            schedule = plain_within(candidates, delays, budget, exactly=True)
            if schedule is not None and (found := search.costs.design_for(schedule, search.seconds, budget)):
                search.found.setdefault(found.delays, found)


def _answer(search: Search, ceiling: float, budget: Budget) -> Found | None:
    """The preferred schedule among those that cost at most the ceiling."""
    best = ranked((entry for entry in search.found.values() if entry.cost <= ceiling), search.gap)[0]
    before_last_solve = budget.until(budget.deadline - 2 * best.result.seconds.total)
    chosen = preferred(search, best, ceiling, before_last_solve.for_work(_WORK_FOR_TIES))
    designs = filter(None, (search.costs.on_its_links(entry, budget) for entry in (chosen, best)))
    return next((entry for entry in designs if entry.cost <= ceiling * (1 + SOLVER_NOISE * search.gap)), None)
