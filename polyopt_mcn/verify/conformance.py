"""Whether a design's links, slots and weights are ones that the problem allows."""

import math
from collections.abc import Iterator, Sequence

from ..problem import Design, Link, Network, Problem, WeightedLink
from ..problem.graph import Edge, find_cycle, node_order, on_route


def period_failures(problem: Problem, design: Design, given_schedule: bool) -> Iterator[str]:
    """Only a search over schedules for a continuous plant may choose another period."""
    if design.period == problem.period:
        return
    is_open = any(link.slot is None for network in problem.networks.values() for link in network.links)
    if given_schedule or not is_open or problem.plant.domain != "s" or design.period < 1:
        yield f"the design's period is {design.period}, but the problem's is {problem.period}"


class Wiring:
    """A design's links in one network, held against the problem's."""

    def __init__(
        self, network: Network, links: Sequence[WeightedLink], period: int, tries: int, given_schedule: bool
    ) -> None:
        self._network, self._period, self._tries, self._given_schedule = network, period, tries, given_schedule
        allowed = {(link.tail, link.head): link for link in network.links}
        used: set[tuple[str, str]] = set()
        faults = []
        for link in links:
            pair = link[:2]
            if fault := "is used more than once" if pair in used else self._fault(link, allowed.get(pair)):
                faults.append(f"link {link.tail}->{link.head} {fault}")
            used.add(pair)
        omitted: list[Edge] = [link for pair, link in allowed.items() if link.slot is not None and pair not in used]
        every = [*links, *omitted]
        for edge in on_route(every, network.source, network.sink) if omitted else ():
            if (edge.tail, edge.head) not in used:
                faults.append(f"link {edge.tail}->{edge.head} has a slot in the problem, but is missing")

        rank = {node: place for place, node in enumerate(node_order(every))}
        if all(edge.head in rank for edge in every):
            self.in_order = _routes(sorted(links, key=lambda link: rank[link.tail]), network.source, network.sink)
            """The links that lie on a route, by tail: a node's links come together, after all the links into it."""
        else:
            faults.append(f"the links form a cycle: {' -> '.join(find_cycle(every) or ())}")
            self.in_order = on_route(links, network.source, network.sink)
        if not self.in_order:
            faults.append(f"the links give no route from {network.source} to {network.sink}")
        routed = set(self.in_order) if len(self.in_order) < len(links) else None
        self.links = list(links) if routed is None else [link for link in links if link in routed]
        """The same links, in the design's order."""
        self.failures = list(dict.fromkeys(faults))

    def _fault(self, link: WeightedLink, given: Link | None) -> str | None:
        slot, weight, tries = link.slot, link.weight, self._tries
        if given is None or (self._given_schedule and given.slot is None):
            return "is not one of the problem's" + (" scheduled links" if given else "")
        if given.slot is not None and slot != given.slot:
            return f"has slot {slot}, but the problem gives it slot {given.slot}"
        if not 1 <= slot <= self._period or slot != int(slot):
            return f"has slot {slot}, outside 1..{self._period}"
        if (slot - 1) % tries:
            return f"has slot {slot}, but with {tries} tries a slot is 1 more than a multiple of {tries}"
        if slot + tries - 1 > self._period:
            return f"has slot {slot}, from which its {tries} tries do not fit in the frame of {self._period} slots"
        if not math.isfinite(weight):
            return "has a weight that is not a finite number"
        if given.weight is not None and weight != given.weight:
            return f"has weight {weight!r}, but the problem fixes it at {given.weight!r}"
        if weight < 0 and self._network.weights == "positive":
            return f"has weight {weight:g}, but weights must be positive"
        return None


def _routes(in_order: list[WeightedLink], source: str, sink: str) -> list[WeightedLink]:
    """Of links in topological order, those that the source reaches and that reach the sink."""
    fed, feeding = {source}, {sink}
    for tail, head, _, _ in in_order:
        if tail in fed:
            fed.add(head)
    for tail, head, _, _ in reversed(in_order):
        if head in feeding:
            feeding.add(tail)
    return [link for link in in_order if link.tail in fed and link.head in feeding]
