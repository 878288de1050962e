"""Reachability and order in a list of directed links."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Protocol, TypeVar


class Edge(Protocol):
    @property
    def tail(self) -> str: ...
    @property
    def head(self) -> str: ...


class SlottedEdge(Edge, Protocol):
    @property
    def slot(self) -> int | None: ...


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
    pairs = [(link.tail, link.head) for link in links]
    fed, feeding = reachable(source, pairs), reachable(sink, [(head, tail) for tail, head in pairs])
    return [link for link, (tail, head) in zip(links, pairs, strict=True) if tail in fed and head in feeding]


def node_order(links: Iterable[Edge]) -> list[str]:
    """The nodes, every tail before its heads. Those on or behind a cycle are left out."""
    heads: defaultdict[str, list[str]] = defaultdict(list)
    waiting: defaultdict[str, int] = defaultdict(int)
    for link in links:
        head = link.head
        heads[link.tail].append(head)
        waiting[head] += 1
    order = [node for node in heads if node not in waiting]
    for node in order:
        for head in heads[node]:
            waiting[head] -= 1
            if not waiting[head]:
                order.append(head)
    return order


def find_cycle(links: Sequence[Edge]) -> list[str] | None:
    """The nodes of one cycle, with the first repeated at the end, or None."""
    ordered = set(node_order(links))
    previous = {link.head: link.tail for link in links if link.tail not in ordered}
    if not previous:
        return None
    node = next(iter(previous))
    walk: dict[str, int] = {}
    while node not in walk:
        walk[node] = len(walk)
        node = previous[node]
    return [node, *reversed(list(walk)[walk[node] :])]


def longest_delay(links: Sequence[SlottedEdge]) -> int:
    """The largest delay of a path through acyclic links that all have slots and lie on a route."""
    rank = {node: place for place, node in enumerate(node_order(links))}
    arrivals: defaultdict[str, tuple[int, int]] = defaultdict(lambda: (1, 0))
    for link in sorted(links, key=lambda link: rank[link.tail]):
        frame, slot = arrivals[link.tail]
        arrivals[link.head] = max(arrivals[link.head], (frame + ((link.slot or 0) <= slot), link.slot or 0))
    return max(frame for frame, _ in arrivals.values())
