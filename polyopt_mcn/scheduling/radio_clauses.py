"""The radio rules as clauses."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from ..problem import Radio
from .formula import Formula


class Transmission(NamedTuple):
    role: str
    tail: str
    head: str
    slot: int
    literal: int


class RadioClauses:
    """One set of rules over the transmissions that it governs."""

    def __init__(self, formula: Formula, radio: Radio, node_model: int, transmissions: Iterable[Transmission]) -> None:
        self.formula, self.radio = formula, radio
        by_slot = defaultdict(list)
        for transmission in transmissions:
            by_slot[transmission.slot].append(transmission)
        self._uncounted = [self._add_slot(node_model, own) for own in by_slot.values()]

    def _add_slot(self, node_model: int, transmissions: list[Transmission]) -> list[int]:
        formula, parts = self.formula, defaultdict(list)
        sent, received = defaultdict(list), defaultdict(list)
        for role, tail, head, _, literal in transmissions:
            parts[tail, role, head if node_model == 1 else ""].append(literal)
            received[head].append(literal)
        for (tail, _, _), literals in parts.items():
            sent[tail].append(formula.any_of(literals))
        if self.radio.half_duplex:
            for node in {**sent, **received}:
                formula.at_most_one(sent.get(node, []) + received.get(node, []))
        if self.radio.together is not None:
            turns = defaultdict(list)
            selectors = []
            for group in [*self.radio.together, *([node] for node in sent)]:
                if members := [node for node in group if node in sent and (len(group) > 1 or node not in turns)]:
                    selectors.append(formula.new())
                    for node in members:
                        turns[node].append(selectors[-1])
            formula.at_most_one(selectors)
            for node, packets in sent.items():
                for packet in packets:
                    formula.add(-packet, *turns[node])
        return [packet for packets in sent.values() for packet in packets]

    def count_crowded_slots(self) -> bool:
        """Add the channel limit where the last solution breaks it. It is large to state, and rarely binds."""
        limit = self.radio.channels
        if limit is None:
            return False
        crowded = [packets for packets in self._uncounted if sum(map(self.formula.holds, packets)) > limit]
        for packets in crowded:
            self._uncounted.remove(packets)
            self.formula.add(self.formula.at_most(packets, limit)[-1])
        return bool(crowded)
