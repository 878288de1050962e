"""GraphML and GEXF.

networkx's readers would do for tidy files. But they build the whole tree before a limit can apply, know no lines,
refuse graphs that mix directed and undirected edges, and leave attributes' defaults out.
"""

from ...faults import printable
from ..xml_elements import XmlReader
from .graphs import Edge, Graph, set_attribute
from .link_list import LinkList

_DIRECTED = dict.fromkeys(("directed", "dir", "true", "1"), True)
_DIRECTED |= dict.fromkeys(("undirected", "und", "mutual", "simple", "sim", "double", "dou", "false", "0"), False)
"""The short words, simple and double are those of GEXF 1.0."""
_UNSUPPORTED = {
    "hyperedge": "joins more than two nodes",
    "locator": "names another file",
    "include": "names another file",
}


def read_xml_graph(found: LinkList, data: bytes) -> None:
    """Add the links of a GraphML or GEXF file. Raises InputError."""
    reader = _Reader(Graph(found))
    reader.read(data)
    reader.graph.to_links(("id", "label", "name"))


class _Reader(XmlReader):
    """The two formats differ in little but their words, so one reader knows both."""

    def __init__(self, graph: Graph) -> None:
        super().__init__(graph.found.file)
        self.graph, self.graphs = graph, 0
        self.titles: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        """The names of the declared attributes, by their ids."""
        self.owners: list[tuple[str, dict[str, str]]] = []
        """The nodes and edges that are open, with their attributes."""
        self.directed: list[bool] = []
        """For each graph that is open, whether its edges are directed unless they say otherwise."""
        self.kinds: tuple[str, ...] = ()
        self.key = ""

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        get = attributes.get
        if not self.around and tag not in ("graphml", "gexf"):
            raise self.refusal(f"XML that starts with <{printable(tag)}> is neither GraphML nor GEXF")
        if tag == "data":
            self.key = get("key", "")
        elif tag == "attvalue":
            self._set(get("for") or get("id", ""), get("value", ""))
        elif "data" in self.around:
            self._read_drawing(tag, attributes)
        elif tag == "edge":
            weight = {"weight": attributes["weight"]} if "weight" in attributes else {}
            stated = self._stated_direction(get("directed") or get("type") or get("isDirect"))
            is_directed = all(self.directed[-1:]) if stated is None else stated
            self.graph.add_edge(Edge(self.line, get("source"), get("target"), is_directed, weight))
            self.owners.append((tag, weight))
        elif tag == "node":
            names = {"label": attributes["label"]} if "label" in attributes else {}
            self.graph.add_node(self.line, get("id"), names)
            self.owners.append((tag, names))
        elif tag == "graph":
            self._open_graph(attributes)
        elif tag in ("key", "attributes", "attribute"):
            self._declare(tag, attributes)
        elif tag in _UNSUPPORTED:
            raise self.refusal(f"<{tag}> {_UNSUPPORTED[tag]}, which is not supported")

    def end(self, tag: str, text: str) -> None:
        if "data" in self.around:
            # yEd keeps a node's name in its drawing.
            if tag in ("NodeLabel", "Label.Text"):
                self._set_drawn_label(text)
        elif tag == "data" and self.around[-1] in self.titles:
            self._set(self.key, text)
        elif tag in self.titles:
            self.owners.pop()
        elif tag == "graph":
            self.directed.pop()
        elif tag == "default" and "edge" in self.kinds and self.key in self.titles["edge"]:
            self.graph.defaults[self.titles["edge"][self.key]] = text

    def _read_drawing(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "Arrows" and "edge" in self.around:
            source, target = (attributes.get(end, "none") != "none" for end in ("source", "target"))
            self.graph.edges[-1].arrows = source, target
        elif tag == "Label":
            self._set_drawn_label(attributes.get("Text", ""))
        elif tag == "PolylineEdgeStyle":
            self._warn_once("yEd Live's arrowheads are not read: an edge leads the way that it was drawn")

    def _set_drawn_label(self, text: str) -> None:
        if self.owners and self.owners[-1][0] == "node" and text.strip():
            self.owners[-1][1].setdefault("label", text)

    def _stated_direction(self, word: str | None) -> bool | None:
        if word and word.lower() not in _DIRECTED:
            self._warn_once("a direction that is neither directed nor undirected is ignored, here and below")
        return _DIRECTED.get((word or "").lower())

    def _warn_once(self, cause: str) -> None:
        if all(warning.cause != cause for warning in self.graph.found.warnings):
            self.graph.found.warn(self.line, cause)

    def _open_graph(self, attributes: dict[str, str]) -> None:
        self.graphs += not self.directed
        if self.graphs > 1:
            raise self.refusal("a second graph starts here; keep one network to a file")
        get = attributes.get
        stated = self._stated_direction(get("edgedefault") or get("defaultedgetype") or get("edges"))
        if stated is None and not self.directed and self.around[0] == "graphml":
            self.graph.found.warn(self.line, "the graph has no edgedefault, so its edges count as undirected")
        if "dynamic" in (get("mode"), get("type")) and not self.directed:
            self.graph.found.warn(self.line, "the graph changes in time; every edge counts, whenever it exists")
        self.directed.append(any(self.directed[-1:]) if stated is None else stated)

    def _declare(self, tag: str, attributes: dict[str, str]) -> None:
        if tag != "attribute":
            kind = attributes.get("for") or attributes.get("class", "all")
            self.kinds = tuple(owner for owner in self.titles if kind in (owner, "all"))
        self.key = attributes.get("id", "")
        for kind in self.kinds:
            self.titles[kind][self.key] = attributes.get("attr.name") or attributes.get("title") or self.key
        if "default" in attributes and "edge" in self.kinds:
            self.graph.defaults[self.titles["edge"][self.key]] = attributes["default"]

    def _set(self, key: str, value: str) -> None:
        if not self.owners:
            return
        kind, attributes = self.owners[-1]
        title = self.titles[kind].get(key, key)
        if kind == "edge":
            set_attribute(attributes, title, value)
        elif title.lower() in ("label", "name"):
            attributes[title.lower()] = value
