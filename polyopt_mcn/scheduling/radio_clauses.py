"""The radio rules as clauses. Slots that a link may not use at all have no variable, and need no clause."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from ..problem.radio import RuleSet, packet_of
from .formula import Formula
from .frame import Frame


class Transmission(NamedTuple):
    role: str
    tail: str
    head: str
    slot: int
    literal: int


class RadioClauses:
    """One set of rules, over those of the transmissions that it governs."""

    def __init__(self, formula: Formula, frame: Frame, rules: RuleSet, transmissions: Iterable[Transmission]) -> None:
        self._formula, self._frame, self._rules = formula, frame, rules
        by_slot = defaultdict(list)
        for transmission in transmissions:
            if transmission.role in rules.networks:
                by_slot[transmission.slot].append(transmission)
        self._uncounted = {slot: self._add_slot(slot, in_slot) for slot, in_slot in by_slot.items()}

    def _add_slot(self, slot: int, transmissions: list[Transmission]) -> list[int]:
        """Returns a literal for each packet."""
        formula, parts = self._formula, defaultdict(list)
        sent, received = defaultdict(list), defaultdict(list)
        for role, tail, head, _, literal in transmissions:
            parts[packet_of(self._frame.problem.node_model, role, tail, head)].append(literal)
            received[head].append(literal)
        for (sender, *_), literals in parts.items():
            sent[sender].append(formula.any_of(literals))
        if self._rules.radio.half_duplex:
            for node in {**sent, **received}:
                formula.at_most_one(sent.get(node, []) + received.get(node, []))
        if self._rules.radio.together is not None:
            for outside in self._frame.senders_beside(slot, self._rules) or [frozenset()]:
                self._take_turns(sent, outside)
        return [packet for packets in sent.values() for packet in packets]

    def _take_turns(self, sent: Mapping[str, list[int]], outside: frozenset[str]) -> None:
        """One list has the slot, and it holds the other loops' senders too."""
        formula, turns = self._formula, defaultdict(list)
        selectors = []
        for group in [*(self._rules.radio.together or ()), *([node] for node in sent)]:
            members = [node for node in group if node in sent and (len(group) > 1 or node not in turns)]
            if members and outside <= set(group):
                selectors.append(formula.new())
                for node in members:
                    turns[node].append(selectors[-1])
        formula.at_most_one(selectors)
        for node, packets in sent.items():
            for packet in packets:
                formula.add(-packet, *turns[node])

    def count_crowded_slots(self) -> bool:
        """Add the channel limit where the last solution breaks it. It is large to state, and rarely binds."""
        if self._rules.radio.channels is None:
            return False
        before = len(self._uncounted)
        for slot, packets in list(self._uncounted.items()):
            if sum(map(self._formula.holds, packets)) > (limit := self._frame.channels_left(slot, self._rules)):
                self._formula.add(self._formula.at_most(self._uncounted.pop(slot), int(limit))[-1])
        return len(self._uncounted) < before
