"""GML: nested lists of keys and values."""

import html
import re
from collections.abc import Iterator

from ...bounds import MAX_ELEMENT_DEPTH, MAX_ELEMENTS
from ...faults import LONG_TEXT, printable
from .graphs import Edge, Graph, set_attribute
from .link_list import LinkList

_GAP = r"(?:\s++|#[^\n]*+)*+"
_ITEM = re.compile(rf'{_GAP}(?:(?P<key>[A-Za-z_]\w*+){_GAP}(?P<value>\[|"[^"]*+"|[^\s\[\]"#]++)|(?P<end>\]|\Z)|)')
_START = re.compile(rf'(?:{_GAP}\w++[ \t]++(?:"[^"]*+"|[\d.]++))*+{_GAP}graph{_GAP}\[', re.IGNORECASE)
_CHARACTER = re.compile(r"&#?\w{1,10};")
_LONGEST_ESCAPED = 1000
"""Characters that are unescaped, which is slow. No name or number is as long."""


def is_gml(start: str) -> bool:
    """From the start of a text."""
    return bool(_START.match(start))


def read_gml(found: LinkList, text: str) -> None:
    """Raises InputError."""
    graph, graphs = Graph(found), 0
    for line, place, own in _lists(found, text):
        is_directed = own["directed"].lower() not in ("0", "false") if "directed" in own else None
        if place == ["graph", "node"]:
            graph.add_node(line, own.get("id"), {key: own[key] for key in ("label", "name") if key in own})
        elif place == ["graph", "edge"]:
            own.pop("directed", None)
            graph.add_edge(Edge(line, own.pop("source", None), own.pop("target", None), is_directed, own))
        elif place == ["graph"]:
            graph.is_directed, graphs = bool(is_directed), graphs + 1
            if graphs > 1:
                raise found.error(line, "a second graph starts here; keep one network to a file")
    if not graphs:
        raise found.error(1, "not valid GML: there is no graph [ ... ]")
    graph.to_links(("label", "name", "id"))


def _lists(found: LinkList, text: str) -> Iterator[tuple[int, list[str], dict[str, str]]]:
    """Each list as it closes: its first line, the keys that lead to it, and its plain values."""
    place: list[str] = []
    opened: list[tuple[int, dict[str, str]]] = [(1, {})]
    line, counted, values = 1, 0, 0
    for item in _ITEM.finditer(text):
        key, value, end = item.groups()
        values += key is not None
        if key is None or value == "[" or values > MAX_ELEMENTS:
            line, counted = line + text.count("\n", counted, item.end()), item.end()
        if values > MAX_ELEMENTS:
            raise found.error(line, f"the file is over the limit of {MAX_ELEMENTS:,} values")
        if value == "[":
            if len(place) >= MAX_ELEMENT_DEPTH:
                raise found.error(line, f"the nesting is over the limit of {MAX_ELEMENT_DEPTH} levels")
            place.append(key.lower())
            opened.append((line, {}))
        elif key:
            plain = (
                _CHARACTER.sub(lambda own: html.unescape(own[0]), value[:_LONGEST_ESCAPED]) if "&" in value else value
            )
            set_attribute(opened[-1][1], key, plain[1:-1] if value[0] == '"' else plain)
        elif end and place:
            first_line, own = opened.pop()
            yield first_line, place, own
            place.pop()
        elif end == "" and place:
            raise found.error(opened[-1][0], "not valid GML: the [ here is never closed")
        elif end == "":
            return
        else:
            shown = printable((end or text[item.end() : item.end() + LONG_TEXT]).partition("\n")[0])
            raise found.error(line, f"not valid GML: expected a key and its value, not '{shown}'")
