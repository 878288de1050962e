"""The admissible schedules of a problem, as a formula that can be asked for one."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

from ..problem import Link, Problem
from ..problem.graph import on_route
from .candidates import Timetable, corridors, distinct_slots, usable_links
from .formula import FALSE, TRUE, Formula, UndecidedError, check_time
from .network_clauses import NetworkClauses
from .radio_clauses import RadioClauses, Transmission
from .schedules import DelaySets, Schedule, open_roles

_MOST_CELLS = 500_000
"""Links times slots times frames. A formula of this size takes some hundreds of MB."""
_SLICES_ON_SOME_LINKS = 60
"""A formula on only some of the links cannot show that there is no schedule, so it gets little time."""
DEFAULT_SLACK = 2
"""By default, a path may take this many frames more than the least that its network needs."""


class Rules:
    """Every admissible schedule that uses only the given links."""

    def __init__(
        self, problem: Problem, tables: Mapping[str, Timetable], max_delay: Mapping[str, int], deadline: float
    ) -> None:
        self.problem, self.max_delay, self.formula = problem, max_delay, Formula(deadline)
        self.networks = {
            role: NetworkClauses(self.formula, table, min(max_delay[role], table.most_delay))
            for role, table in tables.items()
        }
        self._counters: dict[tuple[str, ...], list[int]] = {}
        transmissions = list(self._transmissions())
        governed = [(problem.radio, transmissions)] + [
            (problem.networks[role].radio, [own for own in transmissions if own.role == role]) for role in tables
        ]
        self._radios = [RadioClauses(self.formula, radio, problem.node_model, own) for radio, own in governed if radio]
        # What is added later belongs to a step of a search, which must not be left half done.
        self.formula.build_until = math.inf

    def _transmissions(self) -> Iterator[Transmission]:
        for role, network in self.problem.networks.items():
            if (clauses := self.networks.get(role)) is None:
                for link in on_route(network.links, network.source, network.sink):
                    yield Transmission(role, link.tail, link.head, link.slot or 0, TRUE)
                continue
            for link, sends in zip(clauses.links, clauses.sends, strict=True):
                for place, literal in sends.items():
                    yield Transmission(role, link.tail, link.head, clauses.slots[place], literal)

    def solve(self, assumptions: Sequence[int], deadline: float, slices: float = math.inf) -> bool | None:
        """Whether there is such a schedule; None if that was not settled."""
        while answer := self.formula.solve(assumptions, deadline, slices):
            if not any(radio.count_crowded_slots() for radio in self._radios):
                break
        return answer

    def chosen(self) -> Schedule:
        """The schedule that `solve` found."""
        return {role: clauses.chosen() for role, clauses in self.networks.items()}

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
        for clauses, own in zip(self.networks.values(), delays, strict=True):
            literals += [clauses.has_delay.get(delay, FALSE) for delay in own]
            literals += [-literal for delay, literal in clauses.has_delay.items() if delay not in own]
        return literals


def timetables(
    problem: Problem, deadline: float, links: Mapping[str, Sequence[Link]] | None = None
) -> dict[str, Timetable]:
    """For each network that has links to choose; by default on all of its usable links. Raises UndecidedError."""
    slots, tables = distinct_slots(problem), {}
    for role in links or open_roles(problem):
        check_time(deadline)
        network = problem.networks[role]
        tables[role] = Timetable(network, links[role] if links else usable_links(problem, network), slots)
    return tables


def widening_rules(problem: Problem, max_delay: Mapping[str, int], deadline: float) -> Iterator[tuple[Rules, bool]]:
    """Rules on ever more of the links, and whether they hold them all. Raises UndecidedError."""
    steps = {}
    for role in open_roles(problem):
        check_time(deadline)
        steps[role] = list(corridors(problem.networks[role], usable_links(problem, problem.networks[role])))
    count = max(map(len, steps.values()), default=1)
    for step in range(count):
        links = {role: own[min(step, len(own) - 1)] for role, own in steps.items()}
        yield rules_on(problem, links, max_delay, deadline), step == count - 1


def rules_on(
    problem: Problem, links: Mapping[str, Sequence[Link]], max_delay: Mapping[str, int], deadline: float
) -> Rules:
    """Rules on just these links. Raises UndecidedError."""
    tables = timetables(problem, deadline, links)
    cells = sum(
        len(table.window(link, min(max_delay[role], table.most_delay))) // (table.width if link.slot else 1)
        for role, table in tables.items()
        for link in table.links
    )
    if cells > _MOST_CELLS:
        raise UndecidedError(f"the links, slots and delays have {cells:,} combinations, too many to search")
    return Rules(problem, tables, max_delay, deadline)


def has_schedule(problem: Problem, max_delay: Mapping[str, int], deadline: float) -> bool:
    """Whether the rules admit any schedule. Raises UndecidedError."""
    for rules, complete in widening_rules(problem, max_delay, deadline):
        answer = rules.solve([], deadline, math.inf if complete else _SLICES_ON_SOME_LINKS)
        if answer is None and complete:
            raise UndecidedError
        if answer:
            return True
    return False


def alone(problem: Problem, role: str) -> Problem:
    """The problem without its other network."""
    return problem.model_copy(update={other: None for other in problem.networks if other != role})


def least_delay(problem: Problem, role: str, deadline: float) -> int | None:
    """The least longest delay that the network can have on its own, if any. Raises UndecidedError."""
    problem = alone(problem, role)
    table = timetables(problem, deadline)[role]
    if table.least_delay is None or _one_slot_is_too_few(problem, table):
        return None
    low = table.least_delay
    for step in itertools.count():
        high = min(table.least_delay + (1 << step) - 1, table.most_delay)
        if has_schedule(problem, {role: high}, deadline):
            break
        if high == table.most_delay:
            return None
        low = high + 1
    return next((delay for delay in range(low, high) if has_schedule(problem, {role: delay}, deadline)), high)


def _one_slot_is_too_few(problem: Problem, table: Timetable) -> bool:
    """The commonest obstacle, which would take the longest delays to prove: a relay cannot both hear and send."""
    half_duplex = any(radio and radio.half_duplex for radio in (problem.radio, table.network.radio))
    return half_duplex and problem.period == 1 and table.least_delay != 1


def delay_limits(problem: Problem, deadline: float) -> dict[str, int] | None:
    """Each open network's `max_delay`, given or by default; None if one has no schedule. Raises UndecidedError."""
    limits = {}
    for role in open_roles(problem):
        if (given := problem.networks[role].max_delay) is not None:
            limits[role] = given
        elif (least := least_delay(problem, role, deadline)) is not None:
            limits[role] = least + DEFAULT_SLACK
        else:
            return None
    return limits
