"""The links and the slots that a schedule can choose from."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property

from ..model.rates import gain_ratio_limit
from ..problem import Link, Network, Problem
from ..problem.graph import on_route
from ..problem.radio import rule_sets
from .beside import OtherLoops
from .frame import Frame
from .route_finder import RouteFinder
from .schedules import open_roles
from .timetable import Timetable

_FEW_LINKS = 30
_FIRST_CORRIDOR = 100
_GROWTH = 3
_SPARE_SLOTS = 4
"""Besides a slot for each hop, so that routes which meet at a node can give way to each other."""


def link_kappa(problem: Problem, network: Network, link: Link) -> float:
    """The gain ratio that the rate limit allows the link, or in node model 2 its sender."""
    max_rate = link.max_rate if problem.node_model == 1 else network.node_max_rate.get(link.tail)
    return gain_ratio_limit(network.quantizer, max_rate or network.max_rate, problem.slot)


def _usable_links(problem: Problem, network: Network) -> list[Link]:
    """The links that can lie on a route without closing a cycle or breaking a rate limit."""
    source, sink, node_limits = network.source, network.sink, network.node_max_rate
    # On a mesh nearly all links have the network's limit, which is worked out once.
    usual = gain_ratio_limit(network.quantizer, network.max_rate, problem.slot)
    links = [
        link
        for link in network.links
        if link.head not in (source, link.tail)
        and link.tail != sink
        and (link_kappa(problem, network, link) if link.max_rate or link.tail in node_limits else usual) >= 1
    ]
    return on_route(links, source, sink)


class Candidates:
    """A problem's choices. Each mapping has the roles of the networks that have a link without a slot."""

    def __init__(self, problem: Problem, others: OtherLoops) -> None:
        self.problem, self.frame = problem, Frame(problem, others)
        self.links = {role: _usable_links(problem, problem.networks[role]) for role in open_roles(problem)}
        self._by_ends = {role: {(link.tail, link.head): link for link in links} for role, links in self.links.items()}
        self._given = {role: [link for link in links if link.slot] for role, links in self.links.items()}

    @property
    def is_small(self) -> bool:
        """Whether a formula on all the links and slots is quick to build and to ask."""
        return sum(map(len, self.links.values())) <= _FEW_LINKS

    def alone(self, role: str) -> "Candidates":
        """Without the other network."""
        absent = {other: None for other in self.problem.networks if other != role}
        return Candidates(self.problem.model_copy(update=absent), self.frame.others)

    def among(self, role: str, *groups: Iterable[Link]) -> list[Link]:
        """These links as the problem has them, each once, and with them all that have a given slot."""
        pairs = dict.fromkeys((link.tail, link.head) for link in itertools.chain(*groups, self._given[role]))
        return [self._by_ends[role][pair] for pair in pairs]

    def timetable(self, role: str, links: Sequence[Link], slots: Sequence[int]) -> Timetable:
        """For some of a network's links, in some of the slots."""
        return Timetable(self.problem.networks[role], links, slots, self.frame.openings(role, links, slots))

    @cached_property
    def timetables(self) -> dict[str, Timetable]:
        """On all the links, with enough slots for any one route. No schedule is quicker."""
        tables = {}
        for role, links in self.links.items():
            longest_route = len({link.head for link in links})
            tables[role] = self.timetable(role, links, self.frame.enough_slots({role: links}, longest_route))
        return tables

    @cached_property
    def finders(self) -> dict[str, RouteFinder]:
        """On the links that have a slot to send in."""
        return {
            role: RouteFinder(
                table.network, [link for link, mask in zip(table.links, table.openings, strict=True) if mask]
            )
            for role, table in self.timetables.items()
        }

    def lacks_room(self) -> bool:
        """Whether counting shows that there is no schedule, which a SAT solver would take very long to find."""
        if any(table.least_delay is None for table in self.timetables.values()):
            return True
        return not self.has_room_for({role: finder.fewest_hops for role, finder in self.finders.items()})

    def has_room_for(self, senders: Mapping[str, int]) -> bool:
        """Whether the frame may hold so many sending nodes in each open network, as far as counting shows."""
        for rules in rule_sets(self.problem):
            needed = [
                senders.get(role) or RouteFinder(network, network.links).fewest_hops
                for role, network in rules.networks.items()
            ]
            relay_has_one_slot = rules.radio.half_duplex and len(self.frame.slots) == 1 and max(needed, default=0) > 1
            if relay_has_one_slot or sum(needed) > self.frame.capacity(rules):
                return False
        return True

    def slots_for(self, hops: Mapping[str, int]) -> int:
        """How many slots are likely to do for one route of so many hops in each network."""
        needs = [0, *hops.values()]
        for rules in rule_sets(self.problem):
            at_once = 1 if rules.radio.together is not None else rules.radio.channels or math.inf
            needs.append(math.ceil(sum(hops.get(role, 0) for role in rules.networks) / at_once))
        return max(needs) + _SPARE_SLOTS

    def corridors(self, role: str) -> Iterator[list[Link]]:
        """Growing sets of a network's links, those nearest to a shortest route first. The last holds them all."""
        finder, size = self.finders[role], _FIRST_CORRIDOR
        hops = [0 if link.slot else count for link, count in zip(finder.links, finder.hops_through, strict=True)]
        while size < len(hops) and (most := max(sorted(hops)[size], finder.fewest_hops)) < max(hops):
            corridor = [link for link, count in zip(finder.links, hops, strict=True) if count <= most]
            yield corridor
            size = len(corridor) * _GROWTH
        yield list(finder.links)
