"""How a problem's fields must fit together."""

import math
from collections.abc import Iterator
from difflib import get_close_matches

from .bounds import MAX_DEAD_TIME_FRAMES
from .cautions import nodes_of
from .faults import Fault, Place, printable
from .graph import find_cycle, longest_delay, on_route, reachable
from .likeness import look_alikes
from .parts import Link, Network, ProblemFields
from .radio import RuleSet, first_slots, radio_faults, rule_sets

NO_NAME = "\ufffd"
"""Stands in for a name that had a fault of its own."""
SAME_TIME = 1e-9
"""Two times this close, relatively, differ only by the rounding of a product such as 3 x 0.1."""
_NO_FRAMES = 1e-12
"""A dead time this short is a rounded 0."""
_SHOWN_AT_EACH_END = 5
"""Nodes of a long cycle, or slots of a long frame."""


def kept_links(network: Network) -> list[Link]:
    """The links that deliver well enough."""
    return [link for link in network.links if network.keeps(link)]


def consistency_faults(problem: ProblemFields, damaged: set[Place]) -> Iterator[Fault]:
    """Every fault between fields. `damaged` places had faults of their own, so what rests on them is not judged."""
    sections = {place[0] for place in damaged if place}
    if not sections & {"plant", "slot", "period"}:
        yield from _plant_faults(problem, networks_known=not sections & {"actuation", "sensing"})
    has_rules = problem.radio or any(network.quantizer or network.radio for network in problem.networks.values())
    if has_rules and "node_model" not in problem.model_fields_set | sections:
        sections.add("node_model")
        yield Fault(("node_model",), "is missing: rates and radio rules depend on it; give 1 or 2")
    slots_known = not sections & {"period", "tries"}
    if slots_known and problem.tries > problem.period:
        slots_known = False
        yield Fault(("tries",), f"{problem.tries} tries take {problem.tries} slots, but the period is {problem.period}")
    schedule = {}
    for role, network in problem.networks.items():
        faults = list(_link_faults(problem, network, slots_known))
        places = {place[1:] for place in damaged if place[:1] == (role,)}
        if not places and "node_model" not in sections:
            faults += _rate_faults(problem, network)
        if not any(place[-1:] in [(), ("source",), ("sink",), ("links",), ("from",), ("to",)] for place in places):
            faults += _route_faults(network)
        if not faults and not places:
            slotted = [link for link in kept_links(network) if link.slot is not None]
            schedule[role] = on_route(slotted, network.source, network.sink)
            if schedule[role] and network.max_delay and (delay := longest_delay(schedule[role])) > network.max_delay:
                cause = f"is {network.max_delay}, but the given slots make a path of delay {delay}"
                faults.append(Fault(("max_delay",), cause))
        yield from (fault._replace(place=(role, *fault.place)) for fault in faults)
    if not sections & {"actuation", "sensing"}:
        yield from _objective_faults(problem)
        for rules in rule_sets(problem):
            yield from _reservation_faults(rules, math.inf if "period" in sections else problem.period)
    if not sections & {"radio", "node_model"}:
        for fault in radio_faults(problem, schedule):
            yield fault._replace(cause=f"the given slots break the radio rules: {fault.cause}")


def _objective_faults(problem: ProblemFields) -> Iterator[Fault]:
    links = (link for network in problem.networks.values() for link in network.links)
    if problem.objective.under_loss and all(link.pdr is None for link in links):
        cause = "needs delivery ratios, but no link has one: give the links a pdr, or leave this key out"
        yield Fault(("objective", "under_loss"), cause)


def _reservation_faults(rules: RuleSet, period: float) -> Iterator[Fault]:
    nodes = rules.nodes if rules.radio.reserved else set()
    for node, slots in (rules.radio.reserved or {}).items():
        place = (*rules.place, "reserved", node)
        if node not in nodes:
            spellings = {name.casefold(): name for name in sorted(nodes)}
            hints = [
                f"; did you mean '{spellings[near]}'?" for near in get_close_matches(node.casefold(), spellings, 1)
            ]
            yield Fault(place, "no link has this node" + "".join(hints))
        elif max(slots, default=0) > period:
            yield Fault(place, f"slot {max(slots)} is out of range: the period allows 1 to {period}")


def _plant_faults(problem: ProblemFields, networks_known: bool) -> Iterator[Fault]:
    plant, frame = problem.plant, problem.frame
    frames = plant.delay / frame
    if len(plant.num) > len(plant.den):
        degrees = f"num has degree {len(plant.num) - 1} and den {len(plant.den) - 1}"
        yield Fault(("plant",), f"the plant is improper: {degrees}")
    elif len(plant.num) == len(plant.den) and frames < SAME_TIME and networks_known and not problem.networks:
        yield Fault(("plant",), "the plant is biproper, and with neither a network nor dead time the loop is algebraic")
    if frames > MAX_DEAD_TIME_FRAMES:
        yield Fault(("plant", "delay"), f"is {frames:.6g} frames, over the limit of {MAX_DEAD_TIME_FRAMES:,}")
    elif plant.domain == "z" and not math.isclose(frames, round(frames), rel_tol=SAME_TIME, abs_tol=_NO_FRAMES):
        yield Fault(
            ("plant", "delay"), f"a discrete plant's dead time must be whole frames of {frame:g} s, not {frames:.6g}"
        )
    if plant.sample_time is not None and plant.domain == "s":
        yield Fault(("plant", "sample_time"), "a continuous plant has none")
    elif plant.sample_time is not None and not math.isclose(plant.sample_time, frame, rel_tol=SAME_TIME):
        cause = f"the plant's sample time is {plant.sample_time:g} s, but a frame lasts {frame:g} s (period x slot)"
        yield Fault(("plant", "sample_time"), cause)


def _link_faults(problem: ProblemFields, network: Network, slots_known: bool) -> Iterator[Fault]:
    seen: dict[tuple[str, str], Link] = {}
    for index, link in enumerate(network.links):
        pair = link.tail, link.head
        if pair in seen and link.tail != link.head and NO_NAME not in pair:
            other = [key for key in ("slot", "pdr") if getattr(link, key) != getattr(seen[pair], key)]
            hint = f", with another {' and '.join(other)}; a link has one, so keep one of the two" * bool(other)
            yield Fault(("links", index), f"the link {link.tail}->{link.head} is repeated{hint}")
        seen.setdefault(pair, link)
        if slots_known and link.slot is not None and link.slot not in first_slots(problem):
            yield Fault(("links", index, "slot"), _why_not_a_slot(problem, link.slot))
        if link.weight is not None and link.weight < 0 and network.weights == "positive":
            yield Fault(("links", index, "weight"), f"is {link.weight:g}, but the network's weights must be positive")


def _why_not_a_slot(problem: ProblemFields, slot: int) -> str:
    if problem.tries == 1:
        return f"slot {slot} is out of range: the period allows 1 to {problem.period}"
    slots = first_slots(problem)
    allowed = [*slots] if len(slots) <= _SHOWN_AT_EACH_END else [*slots[:3], "...", slots[-1]]
    return (
        f"slot {slot} does not fit {problem.tries} tries: a link takes {problem.tries} slots in a row, "
        f"and at a period of {problem.period} the first of them must be {'one of ' * (len(slots) > 1)}"
        + ", ".join(map(str, allowed))
    )


def _rate_faults(problem: ProblemFields, network: Network) -> Iterator[Fault]:
    links = network.links
    for key, needed, cause in (
        ("weight", any(link.weight is not None for link in links), "fix the weights of all links or of none"),
        ("pdr", network.min_pdr is not None, "min_pdr needs every link's delivery ratio"),
    ):
        lacking = [index for index, link in enumerate(links) if needed and getattr(link, key) is None]
        if lacking:
            yield Fault(
                ("links", lacking[0]),
                f"has no {key}" + f", nor have {len(lacking) - 1} more" * (len(lacking) > 1) + f": {cause}",
            )
    limited = [index for index, link in enumerate(links) if link.max_rate is not None]
    if limited and problem.node_model == 2:
        yield Fault(("links", limited[0], "max_rate"), "node model 2 rates nodes, not links: use node_max_rate")
    if network.node_max_rate and problem.node_model == 1:
        yield Fault(("node_max_rate",), "node model 1 rates links, not nodes: give the links a max_rate")
    elif network.node_max_rate:
        nodes = nodes_of(links)
        for node in network.node_max_rate:
            if node not in nodes or node == network.sink:
                yield Fault(
                    ("node_max_rate", node), "the sink sends nothing" if node in nodes else "no link has this node"
                )
    quantizer = network.quantizer
    if quantizer is None and (limited or network.max_rate or network.node_max_rate):
        place: Place = ("max_rate",) if network.max_rate else ()
        yield Fault(place, "a rate limit needs a quantizer, such as quantizer: {range: 500, step: 0.1}")
    if quantizer is not None and quantizer.step > 2 * quantizer.range:
        yield Fault(("quantizer", "step"), "is wider than the quantizer's whole range")


def _route_faults(network: Network) -> Iterator[Fault]:
    if network.source == network.sink:
        yield Fault(("sink",), "is the source too; for a wire, leave the network out")
        return
    links = kept_links(network)
    if cycle := find_cycle([link for link in links if link.slot is not None]):
        index = next(i for i, link in enumerate(network.links) if [link.tail, link.head] == cycle[-2:])
        first, last = cycle[:_SHOWN_AT_EACH_END], cycle[-_SHOWN_AT_EACH_END:]
        shown = cycle if len(cycle) <= len(first + last) else [*first, "...", *last]
        yield Fault(("links", index), f"the scheduled links form a cycle: {' -> '.join(shown)}")
    if network.sink not in reachable(network.source, ((link.tail, link.head) for link in links)):
        nodes = nodes_of(network.links)
        lost = [end for end in (network.source, network.sink) if end not in nodes]
        hints = [f"; no link has the node {end}" for end in lost]
        hints += [f"; {pair} are different nodes" for pair in look_alikes([*lost, *nodes])[:3]]
        if not "".join(lost).isascii() and (accented := [name for name in nodes if not name.isascii()]):
            hints.append(
                f"; if '{printable(accented[0])}' is garbled, name its file's encoding, as in encoding: cp1250"
            )
        if len(links) < len(network.links):
            rule = "min_pdr" if network.min_pdr else "a delivery ratio of 0"
            hints.append(f"; {rule} drops {len(network.links) - len(links)} of the {len(network.links)} links")
        yield Fault(("links",), f"no route leads from {network.source} to {network.sink}{''.join(hints)}")
