"""Links from the nodes and edges of a graph file."""

from collections import ChainMap
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ...bounds import MAX_NODES
from ...faults import printable
from .columns import Columns
from .link_list import LinkList

_MOST_ATTRIBUTES = 1_000


class Edge(NamedTuple):
    line: int
    source: str | None
    target: str | None
    is_directed: bool | None
    """None leaves it to the graph."""
    attributes: dict[str, str]


@dataclass
class Graph:
    """Edges name their nodes by id."""

    found: LinkList
    is_directed: bool = False
    nodes: dict[str, dict[str, str]] = field(default_factory=dict)
    """By id: the node's `label` and `name`, if it has them."""
    edges: list[Edge] = field(default_factory=list)
    defaults: dict[str, str] = field(default_factory=dict)
    """For the edges' attributes."""

    def add_node(self, line: int, identity: str | None, names: dict[str, str]) -> None:
        if identity is None or identity in self.nodes:
            cause = "a node has no id" if identity is None else f"two nodes have the id {printable(identity)}"
            raise self.found.error(line, cause)
        if len(self.nodes) >= MAX_NODES:
            raise self.found.error(line, f"the nodes are over the limit of {MAX_NODES:,}")
        self.nodes[identity] = names

    def add_edge(self, edge: Edge) -> None:
        self.edges.append(edge)
        self.found.require_room(edge.line, len(self.edges))

    def to_links(self, namings: Sequence[str]) -> None:
        """Nodes go by the first of the `namings` (id, label or name) under which the source and the sink exist."""
        found, names = self.found, self._names(namings)
        headings = list(dict.fromkeys([*self.defaults, *(key for edge in self.edges for key in edge.attributes)]))
        if len(headings) > _MOST_ATTRIBUTES:
            raise found.error(0, f"the edges' attributes are over the limit of {_MOST_ATTRIBUTES:,}")
        try:
            columns = Columns(headings, of_graph=True)
        except ValueError as error:
            raise found.error(0, str(error)) from None
        columns.announce(found, 0)
        used = {index: headings[index] for index in columns.used}
        for line, source, target, is_directed, own in self.edges:
            if source not in names or target not in names:
                lost = target if source in names else source
                found.refuse(line, "an edge lacks an end" if lost is None else f"no node has the id {printable(lost)}")
                continue
            attributes = ChainMap(own, self.defaults)
            cells = {index: text for index, key in used.items() if (text := attributes.get(key, "").strip())}
            both_ways = not (self.is_directed if is_directed is None else is_directed)
            columns.add(found, line, cells, {"from": names[source], "to": names[target]}, both_ways=both_ways)

    def _names(self, namings: Sequence[str]) -> dict[str, str]:
        options = [{own: names.get(key, "").strip() or own for own, names in self.nodes.items()} for key in namings]
        fitting = [names for names in options if self.found.ends <= set(names.values())] or options[:1]
        names, ends = fitting[0], self.found.ends
        owners: dict[str, str] = {}
        for identity, name in names.items():
            if owners.setdefault(name, identity) != identity:
                raise self.found.error(0, f"two nodes are called '{printable(name)}'; give each its own label")
        differs = any(other[owners[end]] != end for other in fitting[1:] for end in ends)
        if differs and namings[0] == "id":
            self.found.warn(0, "the source and the sink are taken as nodes' ids, but other nodes have them as labels")
        return names


def set_attribute(attributes: dict[str, str], key: str, value: str) -> None:
    """A second, different value must not replace the first unseen: together they are no number, and so are refused."""
    first = attributes.setdefault(key, value)
    if first != value:
        attributes[key] = f"{printable(first)} and {printable(value)}"
