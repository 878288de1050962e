"""Whether a design's links, slots and weights are ones that the problem allows."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

from ..problem import Design, Network, Problem, WeightedLink
from ..problem.graph import Edge, find_cycle, on_route


def period_failures(problem: Problem, design: Design, given_schedule: bool) -> Iterator[str]:
    """Only a search over schedules for a continuous plant may choose another period."""
    if design.period == problem.period:
        return
    is_open = any(link.slot is None for network in problem.networks.values() for link in network.links)
    if given_schedule or not is_open or problem.plant.domain != "s" or design.period < 1:
        yield f"the design's period is {design.period}, but the problem's is {problem.period}"


def link_failures(network: Network, links: Sequence[WeightedLink], period: int, given_schedule: bool) -> Iterator[str]:
    """What keeps these links from being a schedule of the network."""
    allowed = {(link.tail, link.head): link for link in network.links}
    used = Counter(link[:2] for link in links)
    for link in links:
        given = allowed.get(link[:2])
        if given is None or (given_schedule and given.slot is None):
            fault = "is not one of the problem's" + (" scheduled links" if given else "")
        elif used[link[:2]] > 1:
            fault = "is used more than once"
        elif given.slot is not None and link.slot != given.slot:
            fault = f"has slot {link.slot}, but the problem gives it slot {given.slot}"
        elif not 1 <= link.slot <= period or link.slot != int(link.slot):
            fault = f"has slot {link.slot}, outside 1..{period}"
        elif not math.isfinite(link.weight):
            fault = "has a weight that is not a finite number"
        elif given.weight is not None and link.weight != given.weight:
            fault = f"has weight {link.weight!r}, but the problem fixes it at {given.weight!r}"
        elif network.weights == "positive" and link.weight < 0:
            fault = f"has weight {link.weight:g}, but weights must be positive"
        else:
            continue
        yield f"link {link.tail}->{link.head} {fault}"

    omitted: list[Edge] = [link for pair, link in allowed.items() if link.slot is not None and pair not in used]
    if omitted:
        for edge in on_route([*links, *omitted], network.source, network.sink):
            if (edge.tail, edge.head) not in used:
                yield f"link {edge.tail}->{edge.head} has a slot in the problem, but is missing"
    if cycle := find_cycle([*links, *omitted]):
        yield f"the links form a cycle: {' -> '.join(cycle)}"
