"""The radio rules, as a check on a schedule."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from .faults import Fault, Place, first_few
from .graph import SlottedEdge
from .parts import FrozenDict, Network, ProblemFields, Radio

Schedule = Mapping[str, Sequence[SlottedEdge]]
"""The links in use, by network: "actuation" or "sensing"."""
AnyProblem = TypeVar("AnyProblem", bound=ProblemFields)


@dataclass(frozen=True)
class Airtime:
    """What a design's slots mean on the air. A result records it, so that other loops can keep clear."""

    slot: float
    """The length of a slot, in seconds."""
    tries: int = 1
    """How many slots in a row each transmission takes."""
    node_model: int = 1
    """It decides which links make one packet."""

    @classmethod
    def of(cls, problem: ProblemFields) -> "Airtime":
        """As the problem has it."""
        return cls(problem.slot, problem.tries, problem.node_model)


class RuleSet(NamedTuple):
    """Radio rules, where they stand in the problem, and the networks that they govern."""

    place: Place
    radio: Radio
    networks: Mapping[str, Network]

    @property
    def nodes(self) -> set[str]:
        """Those of the governed networks."""
        return {node for network in self.networks.values() for link in network.links for node in (link.tail, link.head)}


@dataclass
class _SlotUse:
    packets: set[tuple[str, ...]] = field(default_factory=set)
    received: Counter[str] = field(default_factory=Counter)


def rule_sets(problem: ProblemFields) -> list[RuleSet]:
    """The rules at the top level, and then each network's."""
    found = [(("radio",), problem.radio, problem.networks)]
    inside = [((role, "radio"), network.radio, {role: network}) for role, network in problem.networks.items()]
    return [RuleSet(place, radio, networks) for place, radio, networks in (*found, *inside) if radio is not None]


def packet_of(node_model: int, role: str, tail: str, head: str) -> tuple[str, ...]:
    """Equal for the links of one slot that make one packet. It starts with the sender."""
    return (tail, role, head) if node_model == 1 else (tail, role)


def first_slots(problem: ProblemFields) -> range:
    """The slots that a link may have: each begins a run of `tries` slots within the frame."""
    return range(1, problem.period - problem.tries + 2, problem.tries)


def may_send_together(radio: Radio, senders: set[str] | frozenset[str]) -> bool:
    """Whether the rule `together` lets these nodes send in one slot."""
    return radio.together is None or len(senders) < 2 or any(senders <= set(group) for group in radio.together)


def radio_faults(problem: ProblemFields, schedule: Schedule) -> Iterator[Fault]:
    """Each way in which the schedule breaks the problem's radio rules, at the place of those rules."""
    for rules in rule_sets(problem):
        uses: defaultdict[int, _SlotUse] = defaultdict(_SlotUse)
        for role in rules.networks:
            for link in schedule.get(role, ()):
                if link.slot is not None:
                    uses[link.slot].packets.add(packet_of(problem.node_model, role, link.tail, link.head))
                    uses[link.slot].received[link.head] += 1
        for slot, use in sorted(uses.items()):
            yield from (Fault(rules.place, cause) for cause in _broken_rules(rules.radio, slot, problem.tries, use))


def radio_violations(problem: ProblemFields, schedule: Schedule) -> list[str]:
    """One sentence for each way in which the schedule breaks the problem's radio rules."""
    return [": ".join([*map(str, fault.place[:-1]), fault.cause]) for fault in radio_faults(problem, schedule)]


def _broken_rules(radio: Radio, slot: int, tries: int, use: _SlotUse) -> Iterator[str]:
    sent = Counter(packet[0] for packet in use.packets)
    if radio.channels is not None and len(use.packets) > radio.channels:
        yield f"slot {slot} holds {len(use.packets)} packets, but there are only {radio.channels} channels"
    if not may_send_together(radio, set(sent)):
        yield f"in slot {slot}, {', '.join(sorted(sent))} send, but no 'together' list holds them all"
    for node, count in sorted((sent + use.received).items()):
        if radio.half_duplex and count > 1:
            yield (
                f"in slot {slot}, half-duplex node {node} sends {sent[node]} packet(s) "
                f"and receives on {use.received[node]} link(s)"
            )
        if taken := [other for other in (radio.reserved or {}).get(node, ()) if slot <= other < slot + tries]:
            repeat = f", as a repeat of slot {slot}" * (min(taken) > slot)
            action = "sends" if sent[node] else "receives"
            yield f"slot {min(taken)} is reserved at {node}, which {action} in it{repeat}"


def radio_warnings(problem: ProblemFields) -> Iterator[str]:
    """A misspelt name in `together` would silently make its node send alone."""
    for rules in rule_sets(problem):
        listed = {node for group in rules.radio.together or () for node in group}
        if listed and (unknown := sorted(listed - rules.nodes)):
            yield f"radio.together names nodes that no link has: {first_few(unknown)}"


def without_idle_reservations(problem: AnyProblem) -> AnyProblem:
    """For a problem that has lost links: an unchecked copy that reserves no slot of a node which went with them."""
    for rules in rule_sets(problem):
        if rules.radio.reserved:
            nodes = rules.nodes
            reserved = FrozenDict({node: slots for node, slots in rules.radio.reserved.items() if node in nodes})
            update: dict[str, object] = {"radio": rules.radio.model_copy(update={"reserved": reserved or None})}
            if (role := rules.place[0]) in rules.networks:
                update = {str(role): rules.networks[str(role)].model_copy(update=update)}
            problem = problem.model_copy(update=update)
    return problem
