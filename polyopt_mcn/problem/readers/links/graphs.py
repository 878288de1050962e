"""Links from the nodes and edges of a graph file."""

from collections import ChainMap, Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from ... import values
from ...bounds import MAX_NAME_LENGTH, MAX_NODES
from ...faults import first_few, printable
from .columns import Columns
from .headings import is_blank
from .link_list import LinkList

_MOST_ATTRIBUTES = 1_000


@dataclass(slots=True)
class Edge:
    line: int
    source: str | None
    target: str | None
    is_directed: bool | None
    """None where the graph's default holds."""
    attributes: dict[str, str]
    arrows: tuple[bool, bool] | None = None
    """Whether an arrowhead is drawn at the source, and at the target. yEd keeps the direction nowhere else."""


@dataclass
class Graph:
    """The nodes and edges of a file, as they are read. Edges name their nodes by id."""

    found: LinkList
    is_directed: bool = False
    nodes: dict[str, dict[str, str]] = field(default_factory=dict)
    """By id: the node's `label` and `name`, if it has them."""
    edges: list[Edge] = field(default_factory=list)
    defaults: dict[str, str] = field(default_factory=dict)
    """The value of each attribute on an edge that does not give it."""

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
        loops = [edge for edge in self.edges if edge.source == edge.target and edge.source in names]
        if loops:
            looped = first_few([printable(names[str(edge.source)]) for edge in loops])
            found.warn(loops[0].line, f"edges from a node to itself are left out: {looped}")
        for edge in self.edges:
            tail, head = edge.source, edge.target
            if tail not in names or head not in names:
                lost = head if tail in names else tail
                cause = "an edge lacks an end" if lost is None else f"no node has the id {printable(lost)}"
                found.refuse(edge.line, cause)
            elif tail != head:
                attributes = ChainMap(edge.attributes, self.defaults)
                cells = {index: text for index, key in used.items() if (text := attributes.get(key, "").strip())}
                has_slot = not is_blank(cells.get(columns.places.get("slot", -1), ""))
                if edge.arrows == (True, False):
                    tail, head = head, tail
                ends = {"from": names[tail], "to": names[head]}
                columns.add(found, edge.line, cells, ends, both_ways=self._is_both_ways(edge, has_slot))

    def _is_both_ways(self, edge: Edge, has_slot: bool) -> bool:
        """A drawn edge works both ways with two arrowheads, or with none unless a slot shows that it is one link."""
        if edge.arrows is None or (has_slot and not any(edge.arrows)):
            return not (self.is_directed if edge.is_directed is None else edge.is_directed)
        return edge.arrows[0] == edge.arrows[1]

    def _names(self, namings: Sequence[str]) -> dict[str, str]:
        """Each node's name, by its id. Nodes that have the same label are told apart by their ids."""
        found, ends = self.found, self.found.ends
        options = [{node: _label(given.get(key, "")) or node for node, given in self.nodes.items()} for key in namings]
        fitting = [labels for labels in options if ends <= {*labels.values(), *_distinct(labels).values()}]
        labels = (fitting or options)[0]
        names = _distinct(labels)
        renamed = [node for node in names if names[node] != labels[node]]
        if ambiguous := (ends & _repeated(labels)) or _repeated(names):
            label = min(ambiguous)
            choices = first_few([f"'{printable(names[node])}'" for node in renamed if labels[node] == label])
            cure = f"name one of {choices}" if choices else "give each its own label"
            raise found.error(0, f"two nodes are called '{printable(label)}'; {cure}")
        if renamed:
            shown = first_few([printable(names[node]) for node in renamed])
            found.warn(0, f"nodes that share a label are different nodes, named with their ids: {shown}")
        is_by_id = namings[0] == "id" and labels is options[0]
        if is_by_id and any(other[end] != end for other in fitting[1:] for end in ends):
            found.warn(0, "the source and the sink are taken as nodes' ids, but other nodes have them as labels")
        return names


def _label(text: str) -> str:
    """The text on one line, or nothing if it is too long for a name."""
    label = values.one_line(text).strip()
    return label if len(label) <= MAX_NAME_LENGTH else ""


def _repeated(names: dict[str, str]) -> set[str]:
    return {name for name, count in Counter(names.values()).items() if count > 1}


def _distinct(labels: dict[str, str]) -> dict[str, str]:
    repeated = _repeated(labels)
    return {node: f"{label} ({node})" if label in repeated else label for node, label in labels.items()}


def set_attribute(attributes: dict[str, str], key: str, value: str) -> None:
    """Set an attribute. Two different values are joined into text that is no number, and so are refused if read."""
    first = attributes.setdefault(key, value)
    if first != value:
        attributes[key] = f"{printable(first)} and {printable(value)}"
