"""The admissible schedules on some links and slots, as a formula that can be asked for one."""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence

from ..problem.graph import on_route
from ..problem.radio import rule_sets
from .budget import Budget, UndecidedError
from .candidates import Candidates
from .formula import FALSE, TRUE, Formula
from .frame import Links
from .network_clauses import NetworkClauses
from .radio_clauses import RadioClauses, Transmission
from .schedules import DelaySets, Schedule

_MOST_COMBINATIONS = 200_000
"""Links times slots times frames. A formula of this size takes some 200 MB."""
_SLOTS_FOR_BRANCHES = 4
"""The first formula has this many slots more than plain routes need."""


class Rules:
    """Every admissible schedule on these links that fits into `most_slots` slots between any two given ones.

    The schedules to `keep` are among them too. Building raises UndecidedError.
    """

    def __init__(
        self,
        candidates: Candidates,
        links: Links,
        max_delay: Mapping[str, int],
        budget: Budget,
        *,
        most_slots: float,
        keep: Collection[Schedule] = (),
    ) -> None:
        self.candidates, self.problem = candidates, candidates.problem
        self.max_delay, self.most_slots = max_delay, most_slots
        links = {role: candidates.among(role, listed, *(kept[role] for kept in keep)) for role, listed in links.items()}
        kept_slots = (link.slot or 0 for schedule in keep for used in schedule.values() for link in used)
        self.slots = sorted({*candidates.frame.enough_slots(links, most_slots), *kept_slots})
        tables = {role: candidates.timetable(role, listed, self.slots) for role, listed in links.items()}
        delays = {role: min(max_delay[role], table.most_delay) for role, table in tables.items()}
        size = sum(
            len(table.window(link, delays[role])) // (table.width if link.slot else 1)
            for role, table in tables.items()
            for link in table.links
        )
        if size > _MOST_COMBINATIONS:
            raise UndecidedError(f"the links, slots and delays have {size:,} combinations, too many to search")
        self.formula = Formula(budget)
        self.networks = {role: NetworkClauses(self.formula, table, delays[role]) for role, table in tables.items()}
        self._counters: dict[tuple[str, ...], list[int]] = {}
        sent = list(self._transmissions())
        self._radios = [RadioClauses(self.formula, candidates.frame, rules, sent) for rules in rule_sets(self.problem)]
        self.formula.is_built = True

    def _transmissions(self) -> Iterator[Transmission]:
        for role, network in self.problem.networks.items():
            if (clauses := self.networks.get(role)) is None:
                for link in on_route(network.links, network.source, network.sink):
                    yield Transmission(role, link.tail, link.head, link.slot or 0, TRUE)
                continue
            for link, sends in zip(clauses.links, clauses.sends, strict=True):
                for place, literal in sends.items():
                    yield Transmission(role, link.tail, link.head, self.slots[place], literal)

    def solve(self, assumptions: Sequence[int], budget: Budget, slices: float = math.inf) -> bool | None:
        """Whether there is such a schedule; None if that was not settled."""
        while answer := self.formula.solve(assumptions, budget, slices):
            if not any(radio.count_crowded_slots() for radio in self._radios):
                break
        return answer

    def chosen(self) -> Schedule:
        """The schedule that `solve` found."""
        return {role: clauses.chosen() for role, clauses in self.networks.items()}

    def covers(self, schedule: Schedule) -> bool:
        """Whether the formula has the schedule's links and slots."""
        return all(
            (link.tail, link.head) in self.networks[role].number and link.slot in self.slots
            for role, links in schedule.items()
            for link in links
        )

    def at_most_links(self, roles: Sequence[str], most: int) -> int:
        """A literal that allows these networks at most so many links together."""
        if most >= len(self._counters.get(tuple(roles), ())):
            used = [literal for role in roles for literal in self.networks[role].used if literal != FALSE]
            self._counters[tuple(roles)] = self.formula.at_most(used, most)
        return self._counters[tuple(roles)][most]

    def holding(self, schedule: Schedule, but: Sequence[str]) -> list[int]:
        """Literals that keep the networks as the schedule has them, but for some."""
        kept = (role for role in self.networks if role not in but)
        return [literal for role in kept for literal in self.networks[role].literals(schedule[role])]

    @property
    def role_groups(self) -> list[tuple[str, ...]]:
        """Each network alone, and then all together."""
        return list(dict.fromkeys([*((role,) for role in self.networks), tuple(self.networks)]))

    def exactly(self, delays: DelaySets) -> list[int]:
        """Literals that ask for these delay sets."""
        literals = []
        for clauses, wanted in zip(self.networks.values(), delays, strict=True):
            literals += [clauses.has_delay.get(delay, FALSE) for delay in wanted]
            literals += [-literal for delay, literal in clauses.has_delay.items() if delay not in wanted]
        return literals

    def sensing_quicker_than(self, delay: int) -> int:
        """A literal that holds every sensing path below this delay. It is false where that network is not open."""
        if "sensing" not in self.networks:
            return FALSE
        return -self.formula.any_of(literal for k, literal in self.networks["sensing"].has_delay.items() if k >= delay)


def widening_rules(
    candidates: Candidates, max_delay: Mapping[str, int], budget: Budget, keep: Collection[Schedule] = ()
) -> Iterator[tuple[Rules, bool]]:
    """Rules on ever more links and slots, and whether they admit every schedule. Raises UndecidedError."""
    corridors = {role: list(candidates.corridors(role)) for role in candidates.links}
    hops = {role: finder.fewest_hops for role, finder in candidates.finders.items()}
    most_slots = math.inf if candidates.is_small else candidates.slots_for(hops) + _SLOTS_FOR_BRANCHES
    for step in itertools.count(1):
        links = {role: widths[:step][-1] for role, widths in corridors.items()}
        rules = Rules(candidates, links, max_delay, budget, most_slots=most_slots, keep=keep)
        has_all_links = all(step >= len(widths) for widths in corridors.values())
        is_complete = has_all_links and set(candidates.frame.enough_slots(links)) <= set(rules.slots)
        yield rules, is_complete
        if is_complete:
            return
        most_slots *= 2
