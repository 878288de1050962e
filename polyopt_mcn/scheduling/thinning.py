"""Among schedules of equal cost, the one with fewer links."""

import time

from .formula import FALSE
from .schedules import DelaySets, Found, Schedule, routes_of
from .search import Search, exclude, parts

_SLICES = 2
"""Proving a count of links least is far harder than finding it, and no claim rests on that proof."""


def thinned(search: Search, best: Found, ceiling: float, deadline: float, *, same_delays: bool = False) -> Found:
    """The schedule with the fewest links that the time allowed to find, among those that cost at most `ceiling`."""
    rules, formula = search.rules, search.rules.formula
    always = [formula.new(), *(rules.exactly(best.delays) if same_delays else [])]
    used = [literal for clauses in rules.networks.values() for literal in clauses.used if literal != FALSE]
    at_most = formula.at_most(used, best.links)
    # The narrow questions, about one network while the other stays, are quickly answered and leave less to do.
    for free in [*({role} for role in rules.networks if len(rules.networks) > 1), set(rules.networks)] * len(
        rules.networks
    ):
        while time.perf_counter() < deadline:
            held = [
                own
                for role in best.schedule
                if role not in free
                for own in rules.networks[role].literals(best.schedule[role])
            ]
            if not rules.solve([*always, *held, at_most[best.links - 1]], deadline, _SLICES):
                break
            best = _if_tied(search, rules.chosen(), ceiling, always[0], deadline) or best
    formula.add(-always[0])
    return best


def _if_tied(search: Search, schedule: Schedule, ceiling: float, switch: int, deadline: float) -> Found | None:
    """The schedule's design if it costs at most the ceiling. Otherwise its like is excluded."""
    rules, costs = search.rules, search.costs
    delays: DelaySets = tuple(routes_of(search.problem, role, links).delays for role, links in schedule.items())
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
