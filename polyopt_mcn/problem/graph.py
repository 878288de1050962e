"""Reachability and order in a list of directed links."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Protocol, TypeVar


class Edge(Protocol):
    @property
    def tail(self) -> str: ...
    @property
    def head(self) -> str: ...


AnyEdge = TypeVar("AnyEdge", bound=Edge)


def reachable(start: str, pairs: Iterable[tuple[str, str]]) -> set[str]:
    """The nodes that some chain of pairs leads to from `start`, which is one of them."""
    following = defaultdict(list)
    for tail, head in pairs:
        following[tail].append(head)
    seen, frontier = {start}, [start]
    while frontier:
        for node in following[frontier.pop()]:
            if node not in seen:
                seen.add(node)
                frontier.append(node)
    return seen


def on_route(links: Sequence[AnyEdge], source: str, sink: str) -> list[AnyEdge]:
    """The links that the source reaches and that reach the sink, in their given order."""
    fed = reachable(source, ((link.tail, link.head) for link in links))
    feeding = reachable(sink, ((link.head, link.tail) for link in links))
    return [link for link in links if link.tail in fed and link.head in feeding]


def node_order(links: Iterable[Edge]) -> list[str]:
    """The nodes of acyclic links, every tail before its heads."""
    tails = defaultdict(list)
    for link in links:
        tails[link.head].append(link.tail)
    return list(TopologicalSorter(tails).static_order())


def find_cycle(links: Iterable[Edge]) -> list[str] | None:
    """The nodes of one cycle, with the first repeated at the end, or None."""
    try:
        node_order(links)
    except CycleError as error:
        return list(error.args[1])
    return None
