"""Among schedules of equal cost, the one whose links deliver best, and then the one with fewer links."""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress

from ..problem import Link
from .candidates import usable_links
from .formula import UndecidedError
from .reliable_links import by_reliability
from .rules import Rules, rules_on
from .schedules import Found, Schedule, link_loss, preference, total_loss
from .search import Search
from .thinning import if_tied, thinned

_POOLS = (30, 60, 120)
"""How many of each network's most reliable links are tried in turn, besides those in use."""
_UNITS = 60
"""The loss to beat is split into so many whole units, which the formula can add up."""
_SLICES = 4
_MOST_MISSES = 100
"""How often one descent may be offered a schedule that is no better, or no tie."""


def preferred(search: Search, best: Found, ceiling: float, deadline: float, *, runner_up: bool = False) -> Found:
    """The schedule of least `preference` that was found among those that cost at most `ceiling`.

    A `runner_up` keeps its delay sets, and gets less effort.
    """
    problem = search.problem
    if not any(link_loss(link) for role in best.schedule for link in problem.networks[role].links):
        return thinned(search, best, ceiling, deadline, runner_up=runner_up)
    if time.perf_counter() >= deadline:
        return best
    orders = {
        role: by_reliability(
            problem.networks[role],
            usable_links(problem, problem.networks[role]),
            [delay * problem.period for delay in delays],
        )
        for role, delays in zip(best.schedule, best.delays, strict=True)
    }
    with suppress(UndecidedError):
        for size in _POOLS[:1] if runner_up else _POOLS:
            links = {role: _pool(own, size, best.schedule[role]) for role, own in orders.items()}
            narrow = Search(rules_on(problem, links, search.rules.max_delay, deadline), search.costs, search.gap, {})
            narrow.seconds, is_whole = search.seconds, all(len(own) <= size for own in orders.values())
            best = _Descent(narrow, best, ceiling, deadline, runner_up).run(is_whole)
            no_worse = list(_no_other_lossy_link(narrow.rules, best.schedule))
            best = thinned(narrow, best, ceiling, deadline, runner_up=runner_up, within=no_worse)
            if is_whole or not preference(best.schedule)[0]:
                break
    return best


def _pool(by_merit: Sequence[Link], size: int, in_use: Sequence[Link]) -> list[Link]:
    pairs = {(link.tail, link.head) for link in in_use}
    return [own for place, own in enumerate(by_merit) if place < size or own.slot or (own.tail, own.head) in pairs]


def _no_other_lossy_link(rules: Rules, schedule: Schedule) -> Iterator[int]:
    for role, clauses in rules.networks.items():
        pairs = {(link.tail, link.head) for link in schedule[role]}
        for link, used in zip(clauses.links, clauses.used, strict=True):
            if link_loss(link) and (link.tail, link.head) not in pairs:
                yield -used


class _Descent:
    """Asks for ever less loss. Losses are rounded down for the formula, and each answer is then weighed exactly."""

    def __init__(self, search: Search, best: Found, ceiling: float, deadline: float, runner_up: bool) -> None:
        self.search, self.rules, self.best = search, search.rules, best
        self.ceiling, self.deadline = ceiling, deadline
        self._switch = self.rules.formula.new()
        self._always = [self._switch, *(self.rules.exactly(best.delays) if runner_up else [])]

    def run(self, is_whole: bool) -> Found:
        """Last it tries the schedules that rounding cannot tell apart; only trees, unless the rules hold all links."""
        for roles in self.rules.role_groups:
            while (loss := self._loss(roles)) > 0 and time.perf_counter() < self.deadline:
                self._lower(roles, loss / _UNITS, is_whole)
                if self._loss(roles) > loss / 2:
                    break
        self.rules.formula.add(-self._switch)
        return self.best

    def _loss(self, roles: Sequence[str]) -> float:
        return total_loss(link for role in roles for link in self.best.schedule[role])

    def _lower(self, roles: Sequence[str], unit: float, is_whole: bool) -> None:
        """Less loss in these networks, until it has halved and deserves a finer unit."""
        networks = [self.rules.networks[role] for role in roles]
        weights = {
            used: int(link_loss(link) / unit)
            for own in networks
            for link, used in zip(own.links, own.used, strict=True)
        }
        at_most = self.rules.formula.weighing_at_most(weights, _UNITS)
        # A tree's cost is known already, while one whose delays merge needs a solve.
        rounds: list[tuple[list[int], bool]] = [([own.trees[kind] for own in networks], False) for kind in (0, 1)]
        for steering, with_equals in [*rounds, ([] if is_whole else rounds[0][0], True)]:
            misses = 0
            while misses < _MOST_MISSES and self._loss(roles) > unit * _UNITS / 2:
                now = sum(int(link_loss(link) / unit) for role in roles for link in self.best.schedule[role])
                most = min(round(self._loss(roles) / unit), _UNITS) if with_equals else now - 1
                held = self.rules.holding(self.best.schedule, but=roles)
                if most < 0 or not self.rules.solve(
                    [*self._always, *held, *steering, at_most[most]], self.deadline, _SLICES
                ):
                    break
                misses += not self._take(self.rules.chosen())

    def _take(self, schedule: Schedule) -> bool:
        """Keep the schedule if it is a better tie. Otherwise exclude it."""
        to_beat = preference(self.best.schedule)
        if preference(schedule) < to_beat:
            tied = if_tied(self.search, schedule, self.ceiling, self._switch, self.deadline)
            self.best = tied or self.best
            return tied is not None
        # Whatever holds its worst links is no better either.
        worst: list[Link] = []
        unused = []
        for role, link in sorted(
            ((role, link) for role, own in schedule.items() for link in own), key=lambda own: -link_loss(own[1])
        ):
            if total_loss(worst) <= to_beat[0]:
                clauses = self.rules.networks[role]
                worst.append(link)
                unused.append(-clauses.used[clauses.number[link.tail, link.head]])
        self.rules.formula.add(-self._switch, *unused)
        return False
