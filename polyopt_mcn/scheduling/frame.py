"""The slots in which a link may send, and a few of them that stand for all.

Only the order of the slots matters, and what other traffic leaves free in them.
"""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cache, reduce
from itertools import islice, pairwise
from operator import or_
from typing import NamedTuple

from ..problem import Link, Problem
from ..problem.radio import RuleSet, first_slots, rule_sets
from .beside import OtherLoops

Links = Mapping[str, Sequence[Link]]
"""By role."""

_NOT_WORTH_THINNING = 2
"""A stretch of the frame is kept whole unless it has more than this many slots for each one that is wanted."""


class _Closure(NamedTuple):
    """What other traffic forbids one network in one slot."""

    busy: frozenset[str] = frozenset()
    senders: frozenset[str] | None = None
    """The only nodes that may send, if there is such a rule."""


class Frame:
    """A slot here is the first of a link's tries, and stands for all of them."""

    def __init__(self, problem: Problem, others: OtherLoops) -> None:
        self.problem, self.others, self.slots = problem, others, first_slots(problem)
        self._given = sorted(
            {link.slot for network in problem.networks.values() for link in network.links if link.slot}
        )
        self._closures = {role: self._closures_of(role) for role in problem.networks}

    def _first_of(self, slot: int) -> int:
        return slot - (slot - 1) % self.problem.tries

    def _closures_of(self, role: str) -> dict[int, _Closure]:
        governing = [rules for rules in rule_sets(self.problem) if role in rules.networks]
        busy: defaultdict[int, set[str]] = defaultdict(set)
        for slot in self.others.cells:
            busy[self._first_of(slot)] |= self.others.nodes(slot)
        for rules in governing:
            for node, slots in (rules.radio.reserved or {}).items():
                for slot in slots:
                    busy[self._first_of(slot)].add(node)
        return {slot: _Closure(frozenset(nodes), self._senders(slot, governing)) for slot, nodes in busy.items()}

    def _senders(self, slot: int, governing: Sequence[RuleSet]) -> frozenset[str] | None:
        allowed: list[frozenset[str]] = []
        for rules in governing if self.others.cells else ():
            if self.channels_left(slot, rules) < 1:
                return frozenset()
            for outside in self.senders_beside(slot, rules) if rules.radio.together is not None else ():
                groups = (group for group in rules.radio.together or () if outside <= set(group))
                allowed.append(frozenset(node for group in groups for node in group))
        return frozenset.intersection(*allowed) if allowed else None

    def channels_left(self, slot: int, rules: RuleSet) -> float:
        """How many packets the other loops leave room for."""
        used = max(len(self.others.packets(slot + repeat, rules)) for repeat in range(self.problem.tries))
        return max((rules.radio.channels or math.inf) - used, 0)

    def capacity(self, rules: RuleSet) -> float:
        """How many packets the whole frame has room for."""
        if rules.radio.channels is None:
            return math.inf
        shared = {first for slot in self.others.cells if (first := self._first_of(slot)) in self.slots}
        left = sum(self.channels_left(slot, rules) for slot in shared)
        return left + rules.radio.channels * (len(self.slots) - len(shared))

    def senders_beside(self, slot: int, rules: RuleSet) -> list[frozenset[str]]:
        """The other loops' senders, for each of the tries in which they have any."""
        packets = (self.others.packets(slot + repeat, rules) for repeat in range(self.problem.tries))
        return [frozenset(sender for sender, _ in in_try) for in_try in packets if in_try]

    def openings(self, role: str, links: Sequence[Link], slots: Sequence[int]) -> list[int]:
        """For each link, a mask in which bit n is set if it may send in the nth of these slots."""
        busy: defaultdict[str, int] = defaultdict(int)
        invited: defaultdict[str, int] = defaultdict(int)
        bits, open_to_all = {slot: 1 << place for place, slot in enumerate(slots)}, 0
        for slot, bit in bits.items():
            closure = self._closures[role].get(slot, _Closure())
            open_to_all |= bit if closure.senders is None else 0
            for by_node, nodes in ((busy, closure.busy), (invited, closure.senders or ())):
                for node in nodes:
                    by_node[node] |= bit
        return [
            (open_to_all | invited[link.tail]) & ~(busy[link.tail] | busy[link.head]) & bits.get(link.slot or 0, -1)
            for link in links
        ]

    def enough_slots(self, links: Links, most: float = math.inf) -> list[int]:
        """Slots in which any schedule that gives a slot to at most so many of these links has its equal.

        Between any two given slots, each of those links can have a slot to itself, in any order.
        """
        free = {role: [link for link in listed if link.slot is None] for role, listed in links.items()}
        count = int(min(most, sum(map(len, free.values()))))
        open_links = self._open_links(free)
        closed = {slot for role in links for slot in self._closures[role]}
        kept, stretches = list(self._given), _between(self.slots, self._given)
        while stretches:
            stretch = stretches.pop()
            unclosed = list(islice((slot for slot in stretch if slot not in closed), count))
            if len(unclosed) == count:
                kept += unclosed
            elif len(stretch) <= _NOT_WORTH_THINNING * count:
                kept += stretch
            else:
                masks = {slot: open_links(slot) for slot in stretch}
                taken, starved = _in_rounds(masks, count)
                if starved:
                    # Some links run out of slots. With their last ones set apart, the rest may have enough.
                    taken = [slot for slot, mask in masks.items() if mask & starved][-count:]
                    stretches += _between(stretch, taken)
                kept += taken
        return sorted(kept)

    def _open_links(self, links: Links) -> Callable[[int], int]:
        """From a slot to a mask of the links that may send in it."""

        @cache
        def under(closures: tuple[_Closure, ...]) -> int:
            flags = [
                link.tail not in busy and link.head not in busy and (senders is None or link.tail in senders)
                for (busy, senders), listed in zip(closures, links.values(), strict=True)
                for link in listed
            ]
            return int.from_bytes(bytes(flags))

        return lambda slot: under(tuple(self._closures[role].get(slot, _Closure()) for role in links))


def _between(slots: range, cuts: Sequence[int]) -> list[range]:
    """The stretches that the cuts leave."""
    return [slots[bisect_right(slots, low) : bisect_left(slots, high)] for low, high in pairwise([0, *cuts, math.inf])]


def _in_rounds(masks: Mapping[int, int], rounds: int) -> tuple[list[int], int]:
    """Slots that offer every link one in each round, and the links that were left waiting if the slots ran out."""
    everyone = waiting = reduce(or_, masks.values(), 0)
    taken = []
    for slot, mask in masks.items():
        if mask & waiting:
            taken.append(slot)
            waiting &= ~mask
            if not waiting and (rounds := rounds - 1):
                waiting = everyone
    return taken, waiting
