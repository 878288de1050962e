"""Warnings about a problem that is valid, but may not be what its writer meant."""

from collections.abc import Iterable, Iterator

from .faults import Fault, first_few
from .likeness import look_alikes
from .parts import Link, ProblemFields


def cautions(problem: ProblemFields) -> Iterator[Fault]:
    """The warnings about the links as given, before any is dropped."""
    for role, network in problem.networks.items():
        if alike := look_alikes(nodes_of(network.links)):
            yield Fault((role, "links"), f"these names look alike, but are different nodes: {first_few(alike)}")
        for dropped, fate in ((True, "are left out"), (False, "are kept, as their slot or min_pdr asks")):
            dead = [link for link in network.links if link.pdr == 0 and network.keeps(link) != dropped]
            if dead and not network.min_pdr:
                names = first_few([f"{link.tail}->{link.head}" for link in dead])
                yield Fault((role, "links"), f"links with a delivery ratio of 0 {fate}: {names}")
    if problem.radio and problem.actuation and problem.sensing:
        first, second = nodes_of(problem.actuation.links), nodes_of(problem.sensing.links)
        if alike := look_alikes([name for name in first | second if (name in first) != (name in second)]):
            yield Fault(("radio",), f"these names look alike, but count as different radios: {first_few(alike)}")


def nodes_of(links: Iterable[Link]) -> dict[str, None]:
    return dict.fromkeys(node for link in links for node in (link.tail, link.head))
