"""Among schedules of equal cost, the one with fewer links, and then the one with the shorter sensing delay."""

from collections.abc import Sequence

from .budget import Budget
from .schedules import Found, Schedule, delays_of, preference
from .search import Search, exclude, parts

_SLICES = 4
"""Proving a count of links least is far harder than finding it, and no claim rests on that proof."""


def thinned(
    search: Search, best: Found, ceiling: float, budget: Budget, *, runner_up: bool, within: Sequence[int] = ()
) -> Found:
    """The schedule with the fewest links that was found among those that cost at most `ceiling`.

    A `runner_up` keeps its delay sets, and gets less effort. Only schedules that meet the literals `within` count.
    """
    rules, formula = search.rules, search.rules.formula
    always = [formula.new(), *within, *(rules.exactly(best.delays) if runner_up else [])]

    def shrink(roles: Sequence[str], steering: list[int]) -> None:
        """Fewer links in these networks, while the others stay as they are."""
        nonlocal best
        while roles and not budget.is_spent():
            held = rules.holding(best.schedule, but=roles)
            fewer = rules.at_most_links(roles, sum(len(best.schedule[role]) for role in roles) - 1)
            if not rules.solve([*always, *held, *steering, fewer], budget, 1 if runner_up else _SLICES):
                return
            best = if_tied(search, rules.chosen(), ceiling, always[0], budget) or best

    # Narrow questions are quickly answered, and leave less for the wide ones.
    for role, clauses in rules.networks.items():
        shrink([role], [literal for literal in clauses.literals(best.schedule[role]) if literal < 0])
        # A tree's cost is known already, while one whose delays merge needs a solve.
        shrink([role], clauses.trees[:1])
    if not runner_up or rules.candidates.is_small:
        for roles in rules.role_groups:
            shrink(roles, [])
    while not runner_up and (standing := preference(best.schedule)).sensing_delay > 1:
        no_more_links = rules.at_most_links(list(rules.networks), standing.links)
        if not rules.solve(
            [*always, no_more_links, rules.sensing_quicker_than(standing.sensing_delay)], budget, _SLICES
        ):
            break
        best = if_tied(search, rules.chosen(), ceiling, always[0], budget) or best
    formula.add(-always[0])
    return best


def if_tied(search: Search, schedule: Schedule, ceiling: float, switch: int, budget: Budget) -> Found | None:
    """The schedule's design if it costs at most the ceiling. Otherwise its like is excluded."""
    rules, costs = search.rules, search.costs
    delays = delays_of(search.problem, schedule)
    cutoff = ceiling * (1 + search.gap)
    if costs.estimate(costs.relaxed(delays, {}), cutoff, search.seconds, budget).bound > ceiling:
        others = (
            literal
            for clauses, delay_set in zip(rules.networks.values(), delays, strict=True)
            for delay, literal in clauses.has_delay.items()
            if delay not in delay_set
        )
        rules.formula.add(-switch, *others)
        return None
    for part in parts(schedule):
        relaxed = costs.relaxed(delays, part)
        estimate = costs.estimate(relaxed, cutoff, search.seconds, budget)
        if len(part) == len(schedule) and estimate.cost <= ceiling:
            return Found(delays, schedule, estimate.result, estimate.problem is relaxed)
        if len(part) == len(schedule) or estimate.bound > ceiling:
            exclude(rules, part, switch, *rules.exactly(delays))
            break
    return None
