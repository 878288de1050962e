"""Plain schedules: one route in each network. They give a design at once, and the search goes on from there."""

import itertools
from collections.abc import Iterator, Mapping

from ..problem import Link
from .budget import Budget
from .candidates import Candidates
from .frame import Links
from .rules import Rules
from .schedules import DelaySets, Schedule, total_loss

_SLICES = 5
"""Finding slots for a few given links is easy, unless they do not fit."""
_MOST_DELAYS = 3
"""Of each network, from the least on."""


def delay_choices(candidates: Candidates, limits: Mapping[str, int]) -> Iterator[dict[str, int]]:
    """One delay for each network, the likeliest to be cheap first: the cost sees the actuation delay most."""
    options = (table.delays_within(limits[role])[:_MOST_DELAYS] for role, table in candidates.timetables.items())
    return (dict(zip(candidates.links, delays, strict=True)) for delays in itertools.product(*options))


def plain_schedule(candidates: Candidates, limits: Mapping[str, int], budget: Budget) -> Schedule | None:
    """The most reliable routes at the least delays, or else the quickest, if they fit. Raises UndecidedError."""
    schedules = (plain_within(candidates, delays, budget) for delays in delay_choices(candidates, limits))
    return next((schedule for schedule in schedules if schedule is not None), None)


def plain_within(
    candidates: Candidates, delays: Mapping[str, int], budget: Budget, *, exactly: bool = False
) -> Schedule | None:
    """The same for one choice of delays, which the routes may undercut unless they must have them `exactly`."""
    choices = itertools.product(*(_plain_routes(candidates, role, delay) for role, delay in delays.items()))
    for routes in sorted(choices, key=lambda routes: total_loss(itertools.chain(*routes))):
        links, delay_sets = dict(zip(delays, routes, strict=True)), tuple((delay,) for delay in delays.values())
        if (schedule := slotted(candidates, links, delay_sets, budget, exactly=exactly)) is not None:
            return schedule
    return None


def _plain_routes(candidates: Candidates, role: str, delay: int) -> list[tuple[Link, ...]]:
    """The most reliable route that can have this delay, those with a hop less and with the fewest, and the quickest."""
    finder = candidates.finders[role]
    best = finder.cheapest(finder.losses, delay * len(candidates.frame.slots))
    shorter = (finder.cheapest(finder.losses, hops) for hops in (len(best) - 1, finder.fewest_hops))
    routes = [tuple(finder.links[index] for index in route) for route in (best, *shorter)]
    return list(dict.fromkeys(filter(None, [*routes, tuple(candidates.timetables[role].quickest_route())])))


def slotted(
    candidates: Candidates, links: Links, delays: DelaySets, budget: Budget, *, exactly: bool = True
) -> Schedule | None:
    """Slots for all these links that give them these delays, or no longer ones, if some are found."""
    if not candidates.has_room_for({role: len({link.tail for link in listed}) for role, listed in links.items()}):
        return None
    longest = {role: delay_set[-1] for role, delay_set in zip(links, delays, strict=True)}
    most_slots = candidates.slots_for({role: len(listed) for role, listed in links.items()})
    rules = Rules(candidates, links, longest, budget, most_slots=most_slots)
    wanted = rules.exactly(delays) if exactly else []
    for role, clauses in rules.networks.items():
        wanted += [clauses.used[clauses.number[link.tail, link.head]] for link in links[role]]
    return rules.chosen() if rules.solve(wanted, budget, _SLICES) else None


def any_plain_schedule(rules: Rules, budget: Budget) -> Schedule | None:
    """Where the best routes do not fit: any single routes that the rules admit, at the least delays."""
    single = [literal for clauses in rules.networks.values() for literal in clauses.single_route()]
    for delays in delay_choices(rules.candidates, rules.max_delay):
        if rules.solve([*single, *rules.exactly(tuple((delay,) for delay in delays.values()))], budget, _SLICES):
            return rules.chosen()
    return None
