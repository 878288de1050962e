"""Among schedules of equal cost, the one with fewer links."""

import time
from collections.abc import Sequence

from .schedules import Found, Schedule, delays_of
from .search import Search, exclude, parts

_FEW_LINKS = 30
_SLICES = 4
"""Proving a count of links least is far harder than finding it, and no claim rests on that proof."""


def thinned(
    search: Search, best: Found, ceiling: float, deadline: float, *, runner_up: bool, within: Sequence[int] = ()
) -> Found:
    """The schedule with the fewest links that was found among those that cost at most `ceiling`.

    A `runner_up` keeps its delay sets, and gets less effort. Only schedules that meet the literals `within` count.
    """
    rules, formula = search.rules, search.rules.formula
    always = [formula.new(), *within, *(rules.exactly(best.delays) if runner_up else [])]

    def shrink(roles: Sequence[str], steering: list[int]) -> None:
        """Fewer links in these networks, while the others stay as they are."""
        nonlocal best
        while roles and time.perf_counter() < deadline:
            held = rules.holding(best.schedule, but=roles)
            fewer = rules.at_most_links(roles, sum(len(best.schedule[role]) for role in roles) - 1)
            if not rules.solve([*always, *held, *steering, fewer], deadline, 1 if runner_up else _SLICES):
                return
            best = if_tied(search, rules.chosen(), ceiling, always[0], deadline) or best

    # Narrow questions are quickly answered, and leave less for the wide ones.
    for role, clauses in rules.networks.items():
        shrink([role], [own for own in clauses.literals(best.schedule[role]) if own < 0])
        # A tree's cost is known already, while one whose delays merge needs a solve.
        shrink([role], clauses.trees[:1])
    if not runner_up or all(len(clauses.links) <= _FEW_LINKS for clauses in rules.networks.values()):
        for roles in rules.role_groups:
            shrink(roles, [])
    formula.add(-always[0])
    return best


def if_tied(search: Search, schedule: Schedule, ceiling: float, switch: int, deadline: float) -> Found | None:
    """The schedule's design if it costs at most the ceiling. Otherwise its like is excluded."""
    rules, costs = search.rules, search.costs
    delays = delays_of(search.problem, schedule)
    cutoff = ceiling * (1 + search.gap)
    if costs.estimate(costs.relaxed(delays, {}), cutoff, search.seconds, deadline).bound > ceiling:
        others = (
            literal
            for clauses, own in zip(rules.networks.values(), delays, strict=True)
            for delay, literal in clauses.has_delay.items()
            if delay not in own
        )
        rules.formula.add(-switch, *others)
        return None
    for part in parts(schedule):
        relaxed = costs.relaxed(delays, part)
        estimate = costs.estimate(relaxed, cutoff, search.seconds, deadline)
        if len(part) == len(schedule) and estimate.cost <= ceiling:
            return Found(delays, schedule, estimate.result, estimate.problem is relaxed)
        if len(part) == len(schedule) or estimate.bound > ceiling:
            exclude(rules, part, switch, *rules.exactly(delays))
            break
    return None
