"""Under loss, two schedules are of one kind if they have the same links, and each relay sends in the same order."""

import itertools
from collections.abc import Hashable, Mapping
from contextlib import suppress

from ...problem import Problem
from ..budget import Budget, UndecidedError
from ..candidates import Candidates
from ..formula import FALSE
from ..rules import widening_rules
from ..schedules import Schedule, routes_of

_MOST_LISTED = 40
_WORK_FOR_LISTING = 300


def kind_of(problem: Problem, schedule: Schedule) -> Hashable:
    """Each link, with the links that pass its signal on within the same frame."""
    kind = set()
    for role, links in schedule.items():
        routes = routes_of(problem, role, links)
        for link, slot in zip(routes.links, routes.slots, strict=True):
            in_time = (routes.links[after].head for after in routes.outgoing[link.head] if routes.slots[after] > slot)
            kind.add((role, link.tail, link.head, frozenset(in_time)))
    return frozenset(kind)


def one_of_each_kind(candidates: Candidates, limits: Mapping[str, int], budget: Budget) -> list[Schedule] | None:
    """None unless there are few kinds."""
    if not candidates.is_small:
        return None
    budget = budget.for_work(_WORK_FOR_LISTING)
    listed: list[Schedule] = []
    with suppress(UndecidedError):
        rules, is_complete = next(widening_rules(candidates, limits, budget))
        while (exists := rules.solve([], budget)) and len(listed) < _MOST_LISTED:
            listed.append(rules.chosen())
            differences = (
                rules.networks[role].differences(routes_of(rules.problem, role, links), limited=True, in_full=True)
                for role, links in listed[-1].items()
            )
            rules.formula.add(FALSE, *itertools.chain(*differences))
        if is_complete and exists is False:
            return listed
    return None
