"""The radio rules, as a check on a schedule."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

from .faults import first_few
from .graph import SlottedEdge
from .parts import ProblemFields, Radio

Schedule = Mapping[str, Sequence[SlottedEdge]]
"""The links in use, by network: "actuation" or "sensing"."""


def radio_violations(problem: ProblemFields, schedule: Schedule) -> list[str]:
    """One sentence for each way in which the schedule breaks the problem's radio rules."""
    found = list(_violations(problem.radio, problem.node_model, schedule))
    for role, network in problem.networks.items():
        own = {role: schedule.get(role, ())}
        found += [f"{role}: {text}" for text in _violations(network.radio, problem.node_model, own)]
    return found


def radio_warnings(problem: ProblemFields) -> Iterator[str]:
    """A misspelt name in `together` would silently make its node send alone."""
    networks = problem.networks
    for radio, governed in [
        (problem.radio, list(networks.values())),
        *((own.radio, [own]) for own in networks.values()),
    ]:
        if radio is not None and radio.together:
            nodes = {node for network in governed for link in network.links for node in (link.tail, link.head)}
            if unknown := sorted({node for group in radio.together for node in group} - nodes):
                yield f"radio.together names nodes that no link has: {first_few(unknown)}"


def _violations(radio: Radio | None, node_model: int, schedule: Schedule) -> Iterator[str]:
    if radio is None:
        return
    packets: defaultdict[int, set[tuple[str, str, str]]] = defaultdict(set)
    received: defaultdict[int, Counter[str]] = defaultdict(Counter)
    for role, links in schedule.items():
        for link in links:
            if link.slot is not None:
                packets[link.slot].add((link.tail, role, link.head if node_model == 1 else ""))
                received[link.slot][link.head] += 1
    for slot in sorted(packets):
        sent = Counter(tail for tail, _, _ in packets[slot])
        if radio.channels is not None and len(packets[slot]) > radio.channels:
            yield f"slot {slot} holds {len(packets[slot])} packets, but there are only {radio.channels} channels"
        if radio.together is not None and len(sent) > 1 and not any(set(sent) <= set(g) for g in radio.together):
            yield f"in slot {slot}, {', '.join(sorted(sent))} send, but no 'together' list holds them all"
        if radio.half_duplex:
            for node in sorted(node for node, uses in (sent + received[slot]).items() if uses > 1):
                yield (
                    f"in slot {slot}, half-duplex node {node} sends {sent[node]} packet(s) "
                    f"and receives on {received[slot][node]} link(s)"
                )
