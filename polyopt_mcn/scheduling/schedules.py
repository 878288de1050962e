"""Schedules, and what a search knows about them."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from ..engine.status import closes_gap
from ..errors import InputError
from ..model.routes import Routes
from ..problem import Design, Link, Network, Problem
from ..problem.graph import longest_delay
from ..problem.parts import Objective
from ..problem.radio import rule_sets, without_idle_reservations
from ..result import Result

Schedule = Mapping[str, tuple[Link, ...]]
"""The links in use, each with its slot, for every network that has links to choose."""
DelaySets = tuple[tuple[int, ...], ...]
"""The set D of each such network, in the order of `open_roles`."""

TIE_FRACTION = 0.25
"""Of the gap tolerance, for ties on the way. They are broken again at the end, and solves have gaps too."""
_LEAST_RATIO = 1e-9
"""A link that delivers nothing counts as this, so that fewer such links still win."""
_LOSS_DIGITS = 9
"""Products of delivery ratios that agree this far are equal."""
_NO_COST = 1e-20
"""Costs this close are equal, where a relative gap means nothing."""


def link_loss(link: Link) -> float:
    """Minus the logarithm of its delivery ratio, so that a sum stands for their product. It is 0 if none is known."""
    return 0.0 if link.pdr is None else -math.log(max(link.pdr, _LEAST_RATIO))


def total_loss(links: Iterable[Link]) -> float:
    """The sum of `link_loss`."""
    return round(math.fsum(map(link_loss, links)), _LOSS_DIGITS)


class Preference(NamedTuple):
    """Among schedules of equal cost, the least wins."""

    loss: float
    links: int
    sensing_delay: int
    """The cost does not see it, but the response to a load does."""


def preference(schedule: Schedule) -> Preference:
    """The schedule's place among those of equal cost."""
    links = [link for used in schedule.values() for link in used]
    return Preference(total_loss(links), len(links), longest_delay(schedule["sensing"]) if "sensing" in schedule else 0)


def open_roles(problem: Problem) -> list[str]:
    """The networks that have a link without a slot."""
    return [role for role, network in problem.networks.items() if any(link.slot is None for link in network.links)]


def with_schedule(problem: Problem, schedule: Schedule) -> Problem:
    """An unchecked copy with only these links, and without the keys that only the other links gave a meaning."""
    networks = {role: problem.networks[role].with_links(links) for role, links in schedule.items()}
    narrowed = without_idle_reservations(problem.model_copy(update=networks))
    has_ratios = any(link.pdr is not None for network in narrowed.networks.values() for link in network.links)
    return narrowed if has_ratios else without_loss(narrowed)


def without_loss(problem: Problem) -> Problem:
    """The problem of the least cost on paper. It has the same designs."""
    return problem.model_copy(update={"objective": problem.objective.model_copy(update={"under_loss": False})})


def at_period(problem: Problem, period: int) -> Problem:
    """Like `replace`, which on a mesh takes a second to check links that no period concerns. Raises InputError."""
    if period == problem.period:
        return problem
    given = (
        link.slot + problem.tries - 1 for network in problem.networks.values() for link in network.links if link.slot
    )
    reserved = (
        slot for rules in rule_sets(problem) for slots in (rules.radio.reserved or {}).values() for slot in slots
    )
    if max([0, *given, *reserved]) > period:
        return problem.replace(period=period)
    one_link = Network.model_construct(source="a", sink="b", links=(Link.model_construct(tail="a", head="b", slot=1),))
    stand_ins = {"radio": None, "objective": Objective(), **dict.fromkeys(problem.networks, one_link)}
    problem.model_copy(update=stand_ins).replace(period=period)
    return problem.model_copy(update={"period": period})


def routes_of(problem: Problem, role: str, links: Iterable[Link]) -> Routes:
    """One network under a schedule."""
    return Routes(problem.networks[role].with_links(list(links)), problem.node_model)


def delays_of(problem: Problem, schedule: Schedule) -> DelaySets:
    """The delay set of each network in the schedule."""
    return tuple(routes_of(problem, role, links).delays for role, links in schedule.items())


def scheduled(problem: Problem, design: Design) -> Problem:
    """The problem with the design's period, links and slots, and without the other candidates."""
    if not isinstance(problem, Problem) or not isinstance(design, Design):
        raise InputError(
            f"scheduled takes a Problem and a Design, not {type(problem).__name__} and {type(design).__name__}"
        )
    schedule = {}
    for role, network in problem.networks.items():
        given = {(link.tail, link.head): link for link in network.links}
        if any(link[:2] not in given for link in getattr(design, role)):
            raise InputError(f"{problem.name}: {role}: the design uses a link that the problem does not have")
        schedule[role] = tuple(given[link[:2]].model_copy(update={"slot": link.slot}) for link in getattr(design, role))
    return with_schedule(problem, schedule).replace(period=design.period)


def rules_out(problem: Problem, bound: float, target: float, gap: float) -> bool:
    """Whether a bound leaves no room to beat the target by more than the gap."""
    return bound == math.inf or closes_gap(problem, target, bound, gap)


@dataclass(frozen=True)
class Found:
    """A schedule, and a verified design for it or for one that realizes the same taps."""

    delays: DelaySets
    schedule: Schedule
    result: Result
    on_these_links: bool = True
    """Whether the design is on the schedule's very links."""

    @property
    def cost(self) -> float:
        return self.result.cost or 0.0


Report = Callable[[Found | None, float], None]
"""Takes the best schedule so far, and a bound over all schedules."""


@dataclass
class Outcome:
    """What a search at one period ends with."""

    bound: float
    """Over all admissible schedules; infinite when none has a design."""
    ranking: list[Found] = field(default_factory=list)
    """The best schedule for each of the best delay sets. The answer comes first."""
    stopped: bool = False
    """Whether the clock ended the search or any step of it."""
    interrupted: bool = False
    note: str = ""
    max_delay: dict[str, int] = field(default_factory=dict)
    solves: int = 0
    search_seconds: float = 0.0
    """Until the cost and the bound stood, before the work on ties and on the ranking."""


def ranked(found: Iterable[Found], gap: float) -> list[Found]:
    """By cost, and by `preference` among costs that are equal within the gap."""
    rest, result = sorted(found, key=lambda entry: entry.cost), []
    while rest:
        tied = [entry for entry in rest if entry.cost <= rest[0].cost * (1 + gap) + _NO_COST]
        result += sorted(tied, key=lambda entry: (preference(entry.schedule), entry.delays))
        rest = rest[len(tied) :]
    return result
