"""Among schedules of equal cost, the one whose links deliver best. `thinning` breaks the ties that remain."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from ..problem import Link
from .budget import Budget, UndecidedError
from .formula import FALSE
from .rules import Rules
from .schedules import Found, Preference, Schedule, link_loss, preference, total_loss
from .search import Search
from .thinning import if_tied, thinned

_POOLS = (30, 60, 120)
"""How many of each network's most reliable links are tried in turn, besides those in use."""
_UNITS = 60
"""The loss to beat is split into so many whole units, which the formula can add up."""
_SLICES = 4
_MOST_MISSES = 100
"""How often one descent may be offered a schedule that is no better, or no tie."""


def preferred(search: Search, best: Found, ceiling: float, budget: Budget, *, runner_up: bool = False) -> Found:
    """The schedule of least `preference` that was found among those that cost at most `ceiling`.

    A `runner_up` keeps its delay sets, and gets less effort.
    """
    rules, candidates = search.rules, search.rules.candidates
    standing, ideal = preference(best.schedule), _ideal(rules)
    if standing <= (ideal._replace(sensing_delay=standing.sensing_delay) if runner_up else ideal):
        return best
    if not any(finder.losses.any() for finder in candidates.finders.values()):
        return thinned(search, best, ceiling, budget, runner_up=runner_up) if rules.covers(best.schedule) else best
    if budget.is_spent():
        return best
    orders = {
        role: finder.by_reliability([delay * len(candidates.frame.slots) for delay in delays])
        for (role, finder), delays in zip(candidates.finders.items(), best.delays, strict=True)
    }
    with suppress(UndecidedError):
        for size in _POOLS[:1] if runner_up else _POOLS:
            links = {role: order[:size] for role, order in orders.items()}
            pool = Rules(candidates, links, rules.max_delay, budget, most_slots=rules.most_slots, keep=[best.schedule])
            narrow = Search(pool, search.costs, search.gap, {}, budget)
            narrow.seconds, is_whole = search.seconds, all(len(order) <= size for order in orders.values())
            best = _Descent(narrow, best, ceiling, budget, runner_up).run(is_whole)
            no_worse = list(_no_other_lossy_link(pool, best.schedule))
            best = thinned(narrow, best, ceiling, budget, runner_up=runner_up, within=no_worse)
            if is_whole or not preference(best.schedule).loss:
                break
    return best


def _ideal(rules: Rules) -> Preference:
    """No schedule is preferred to the most reliable routes, were they to need no frame more than the quickest."""
    candidates, links = rules.candidates, []
    for role, finder in candidates.finders.items():
        most_hops = rules.max_delay[role] * len(candidates.frame.slots)
        links += [finder.links[index] for index in finder.cheapest(finder.losses, most_hops)]
    sensing = candidates.timetables.get("sensing")
    return Preference(total_loss(links), len(links), (sensing and sensing.least_delay) or 0)


def _no_other_lossy_link(rules: Rules, schedule: Schedule) -> Iterator[int]:
    for role, clauses in rules.networks.items():
        pairs = {(link.tail, link.head) for link in schedule[role]}
        for link, used in zip(clauses.links, clauses.used, strict=True):
            if link_loss(link) and (link.tail, link.head) not in pairs:
                yield -used


class _Descent:
    """Asks for ever less loss. Losses are rounded down for the formula, and each answer is then weighed exactly."""

    def __init__(self, search: Search, best: Found, ceiling: float, budget: Budget, runner_up: bool) -> None:
        self.search, self.rules, self.best = search, search.rules, best
        self.ceiling, self.budget = ceiling, budget
        self._switch = self.rules.formula.new()
        self._always = [self._switch, *(self.rules.exactly(best.delays) if runner_up else [])]

    def run(self, is_whole: bool) -> Found:
        """Last it tries the schedules that rounding cannot tell apart; only trees, unless the rules hold all links."""
        for roles in self.rules.role_groups:
            while (loss := self._loss(roles)) > 0 and not self.budget.is_spent():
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
            for clauses in networks
            for link, used in zip(clauses.links, clauses.used, strict=True)
        }
        at_most = self.rules.formula.weighing_at_most(weights, _UNITS)
        # A tree's cost is known already, while one whose delays merge needs a solve.
        rounds: list[tuple[list[int], bool]] = [
            ([clauses.trees[kind] for clauses in networks], False) for kind in (0, 1)
        ]
        for steering, with_equals in [*rounds, ([] if is_whole else rounds[0][0], True)]:
            misses = 0
            while misses < _MOST_MISSES and self._loss(roles) > unit * _UNITS / 2:
                now = sum(int(link_loss(link) / unit) for role in roles for link in self.best.schedule[role])
                most = min(round(self._loss(roles) / unit), _UNITS) if with_equals else now - 1
                held = self.rules.holding(self.best.schedule, but=roles)
                if most < 0 or not self.rules.solve(
                    [*self._always, *held, *steering, at_most[most]], self.budget, _SLICES
                ):
                    break
                misses += not self._take(self.rules.chosen())

    def _take(self, schedule: Schedule) -> bool:
        """Keep the schedule if it is a better tie. Otherwise exclude it."""
        offered, to_beat = preference(schedule), preference(self.best.schedule)
        if offered < to_beat:
            tied = if_tied(self.search, schedule, self.ceiling, self._switch, self.budget)
            self.best = tied or self.best
            return tied is not None
        # Whatever holds its worst links is no better either.
        worst: list[Link] = []
        unused = []
        used = [(role, link) for role, links in schedule.items() for link in links]
        for role, link in sorted(used, key=lambda entry: -link_loss(entry[1])):
            if total_loss(worst) <= to_beat.loss:
                clauses = self.rules.networks[role]
                worst.append(link)
                unused.append(-clauses.used[clauses.number[link.tail, link.head]])
        may_be_quicker = (offered.loss, offered.links) == (to_beat.loss, to_beat.links)
        quicker = self.rules.sensing_quicker_than(to_beat.sensing_delay) if may_be_quicker else FALSE
        self.rules.formula.add(-self._switch, *unused, quicker)
        return False
