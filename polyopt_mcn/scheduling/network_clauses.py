"""One network's choice of links and slots, and the delays that follow from it, as clauses."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise

from ..model.routes import Routes
from ..problem import Link
from .formula import FALSE, TRUE, Formula
from .timetable import Timetable


class NetworkClauses:
    """Signals are followed through time, so a cycle would carry one past `max_delay` and needs no rule of its own.

    Links are numbered as in the timetable, and slots by their place in it.
    """

    def __init__(self, formula: Formula, timetable: Timetable, max_delay: int) -> None:
        self.formula, self.network, self.links = formula, timetable.network, timetable.links
        self.slots = timetable.slots
        self.number = {(link.tail, link.head): index for index, link in enumerate(self.links)}
        self.sends: list[dict[int, int]] = [{} for _ in self.links]
        """For each link, by slot: it is used in that slot."""
        self._carries: list[dict[int, int]] = [{} for _ in self.links]
        self._delay_literals: dict[tuple[int, int], int] = {}
        self._order_literals: dict[tuple[int, int, bool], int] = {}
        self._follow_signals(timetable, max_delay)
        self.used = [formula.any_of(by_place.values()) for by_place in self.sends]
        self.incoming: dict[str, list[int]] = defaultdict(list)
        self.outgoing: dict[str, list[int]] = defaultdict(list)
        for index, link in enumerate(self.links):
            if self.sends[index]:
                self.incoming[link.head].append(index)
                self.outgoing[link.tail].append(index)
        self.last = self.incoming[self.network.sink]
        self.has_delay = {
            delay: formula.any_of(self.link_has(index, delay) for index in self.last)
            for delay in range(1, max_delay + 1)
        }
        self._keep_on_route()
        self._keep_given_links()

    def _follow_signals(self, timetable: Timetable, max_delay: int) -> None:
        formula, width = self.formula, timetable.width
        windows = [timetable.window(link, max_delay) for link in self.links]
        by_slot: dict[int | None, list[tuple[int, Link, range]]] = defaultdict(list)
        for index, link in enumerate(self.links):
            by_slot[link.slot] += [(index, link, windows[index])] if windows[index] else []
        arrived: dict[str, list[int]] = {}
        for frame in range(max_delay + 1):
            # A node holds a signal from the slot after its arrival to the same slot of the next frame.
            from_last_frame = {}
            for node, by_place in arrived.items():
                for place in reversed(range(width - 1)):
                    by_place[place] = formula.any_of(by_place[place : place + 2])
                from_last_frame[node] = by_place
            arrived = defaultdict(lambda: [FALSE] * width)
            from_this_frame = {self.network.source: TRUE} if frame == 0 else {}
            for place in range(width):
                time, arriving = frame * width + place, defaultdict(list)
                holds: dict[str, int] = {}
                for index, link, window in by_slot[None] + by_slot[self.slots[place]]:
                    if (node := link.tail) not in holds:
                        earlier = from_last_frame[node][place] if node in from_last_frame else FALSE
                        holds[node] = formula.any_of([earlier, from_this_frame.get(node, FALSE)])
                    if (held := holds[node]) == FALSE:
                        continue
                    if time in window and timetable.openings[index] >> place & 1:
                        if place not in self.sends[index]:
                            self.sends[index][place] = formula.new()
                        self._carries[index][time] = formula.both(self.sends[index][place], held)
                        arriving[link.head].append(self._carries[index][time])
                    elif place in self.sends[index]:
                        formula.add(-self.sends[index][place], -held)
                for node, parts in arriving.items():
                    arrived[node][place] = formula.any_of(parts)
                    from_this_frame[node] = formula.any_of([from_this_frame.get(node, FALSE), arrived[node][place]])

    def _keep_on_route(self) -> None:
        formula = self.formula
        formula.add(FALSE, *(self.used[index] for index in self.last))
        forwards = {node: formula.any_of(self.used[i] for i in ends) for node, ends in self.outgoing.items()}
        fed = {node: formula.any_of(self.used[i] for i in ends) for node, ends in self.incoming.items()}
        for index, link in enumerate(self.links):
            if self.sends[index]:
                formula.at_most_one(self.sends[index].values())
                formula.add(-self.used[index], *self._carries[index].values())
                formula.add(-self.used[index], TRUE if link.tail == self.network.source else fed[link.tail])
                if link.head != self.network.sink:
                    formula.add(-self.used[index], forwards.get(link.head, FALSE))

    def _keep_given_links(self) -> None:
        """A link that has a slot is in use whenever it lies on a route."""
        formula, given = self.formula, [link for link in self.network.links if link.slot is not None]
        nodes = dict.fromkeys(node for link in given for node in (link.tail, link.head))
        fed, feeds = ({node: formula.new() for node in nodes} for _ in range(2))
        for node in nodes:
            ends = [TRUE] if node in (self.network.source, self.network.sink) else []
            for literal in ends + [self.used[index] for index in self.incoming.get(node, ())]:
                formula.add(-literal, fed[node])
                formula.add(-literal, feeds[node])
        for link in given:
            index = self.number.get((link.tail, link.head))
            formula.add(-fed[link.tail], fed[link.head])
            formula.add(-feeds[link.head], feeds[link.tail])
            formula.add(-fed[link.tail], -feeds[link.head], FALSE if index is None else self.used[index])

    def link_has(self, index: int, delay: int) -> int:
        """Some path that ends with the link has this delay."""
        if (index, delay) not in self._delay_literals:
            times = range((delay - 1) * len(self.slots), delay * len(self.slots))
            self._delay_literals[index, delay] = self.formula.any_of(self._carries[index].get(t, FALSE) for t in times)
        return self._delay_literals[index, delay]

    @cached_property
    def trees(self) -> list[int]:
        """Two literals: every relay listens to one link, and every relay sends on one.

        Either way each path has a link of its own, so the weights can give the paths any taps.
        """
        literals = [self.formula.new(), self.formula.new()]
        for literal, by_node in zip(literals, (self.incoming, self.outgoing), strict=True):
            for node, indices in by_node.items():
                if node not in (self.network.source, self.network.sink):
                    self.formula.at_most_one((self.used[index] for index in indices), literal)
        return literals

    def single_route(self) -> list[int]:
        """Literals that ask for one route and no more."""
        one_last_link = self.formula.new()
        self.formula.at_most_one((self.used[index] for index in self.last), one_last_link)
        return [self.trees[0], one_last_link]

    def sink_links(self, delay: int, count: int) -> list[int]:
        """Literals that give exactly `count` of the sink's links this delay."""
        formula, at_least = self.formula, [TRUE] + [FALSE] * (count + 1)
        for index in self.last:
            has = self.link_has(index, delay)
            at_least[1:] = [formula.any_of([same, formula.both(fewer, has)]) for fewer, same in pairwise(at_least)]
        return [at_least[count], -at_least[count + 1]]

    def differences(self, routes: Routes, *, limited: bool, in_full: bool = False) -> Iterator[int]:
        """Literals of which one holds for any schedule that can realize taps which this one cannot.

        A link with one delay can be given any gain, so what lies upstream of it does not matter. And unless rates
        are `limited` link by link, a schedule can do whatever a part of it can. `in_full`, or with fixed weights,
        every link counts, and the order of every two that follow each other.
        """
        in_full = in_full or routes.fixed_weights is not None
        numbers = [self.number[link.tail, link.head] for link in routes.links]
        mixed = [in_full or mask.bit_count() > 1 for mask in routes.delay_masks]
        for node in routes.nodes[1:]:
            leaving = [later for later in routes.outgoing[node] if mixed[later]]
            if not leaving and node != routes.sink:
                continue
            entering = {numbers[earlier]: earlier for earlier in routes.incoming[node]}
            for index in self.incoming[node]:
                if (earlier := entering.get(index)) is None:
                    yield self.used[index]
                    continue
                if limited or in_full:
                    yield -self.used[index]
                if not mixed[earlier]:
                    mask = routes.delay_masks[earlier]
                    yield from (self.link_has(index, delay) for delay in self.has_delay if 1 << delay != mask)
                for later in leaving:
                    yield self._ordered(index, numbers[later], routes.slots[later] <= routes.slots[earlier])

    def _ordered(self, first: int, second: int, in_time: bool) -> int:
        """A literal that has both links used, with the second in a later slot, or else in no later slot."""
        if (first, second, in_time) not in self._order_literals:
            literal = self._order_literals[first, second, in_time] = self.formula.new()
            self.formula.add(-literal, self.used[first])
            for place, sends in self.sends[first].items():
                fitting = (then for other, then in self.sends[second].items() if (other > place) == in_time)
                self.formula.add(-literal, -sends, *fitting)
        return self._order_literals[first, second, in_time]

    def literals(self, links: Sequence[Link]) -> list[int]:
        """Literals that ask for exactly this schedule."""
        places = {self.number[link.tail, link.head]: self.slots.index(link.slot or 0) for link in links}
        return [self.sends[i].get(places[i], FALSE) if i in places else -used for i, used in enumerate(self.used)]

    def chosen(self) -> tuple[Link, ...]:
        """The links and slots of the last solution."""
        holds = self.formula.holds
        return tuple(
            link.model_copy(update={"slot": self.slots[next(p for p, sends in by_place.items() if holds(sends))]})
            for link, by_place, used in zip(self.links, self.sends, self.used, strict=True)
            if holds(used)
        )
