"""GML: nested lists of keys and values."""

import html
import re
from collections.abc import Iterator

from ...bounds import MAX_ELEMENT_DEPTH, MAX_ELEMENTS
from ...faults import LONG_TEXT, printable
from .graphs import Edge, Graph, set_attribute
from .link_list import LinkList

# Python 3.11.0 to 3.11.4 match a possessive repeat of a group wrongly, so only single characters have one.
_GAP = r"\s*+(?:#[^\n]*+\s*+){0,1000}"
_KEY = r'[^\s\[\]"#\d][^\s\[\]"#]*+'
"""The standard allows only letters and digits, but Gephi writes a column's title, such as PDR(%)."""
_VALUE = r'\[|"[^"]*+"|[^\s\[\]"#]++'
_ITEM = re.compile(rf"{_GAP}(?:(?P<key>{_KEY}){_GAP}(?P<value>{_VALUE})|(?P<end>\]|\Z)|(?P<remark>#[^\n]*+)|)")
_START = re.compile(rf'(?:{_GAP}\w++[ \t]++(?:"[^"]*+"|[\d.]++)){{0,100}}{_GAP}graph{_GAP}\[', re.IGNORECASE)
_BY_YED = re.compile(r'\s*Creator\s+"yFiles')
_ARROWS = {"none": (False, False), "first": (True, False), "last": (False, True), "both": (True, True)}
_CHARACTER = re.compile(r"&#?\w{1,10};")
_LONGEST_ESCAPED = 1000
"""Characters that are unescaped, which is slow. No name or number is as long."""


def is_gml(start: str) -> bool:
    """Whether a text that starts like this is GML."""
    return bool(_START.match(start))


def read_gml(found: LinkList, text: str) -> None:
    """Add the links of a GML text. Raises InputError."""
    graph, graphs, arrows, is_by_yed = Graph(found), 0, None, bool(_BY_YED.match(text))
    for line, place, entries in _lists(found, text):
        is_directed = entries["directed"].lower() not in ("0", "false") if "directed" in entries else None
        if place == ["graph", "node"]:
            graph.add_node(line, entries.get("id"), {key: entries[key] for key in ("label", "name") if key in entries})
        elif place == ["graph", "edge", "graphics"]:
            arrows = _drawn_arrows(entries, is_by_yed)
        elif place == ["graph", "edge"]:
            entries.pop("directed", None)
            source, target = entries.pop("source", None), entries.pop("target", None)
            graph.add_edge(Edge(line, source, target, is_directed, entries, arrows))
            arrows = None
        elif place == ["graph"]:
            graph.is_directed, graphs = bool(is_directed), graphs + 1
            if graphs > 1:
                raise found.error(line, "a second graph starts here; keep one network to a file")
    if not graphs:
        raise found.error(1, "not valid GML: there is no graph [ ... ]")
    graph.to_links(("label", "name", "id"))


def _drawn_arrows(graphics: dict[str, str], is_by_yed: bool) -> tuple[bool, bool] | None:
    """An edge's arrowheads, if its drawing tells. yEd leaves out those that are not drawn, and other programs all."""
    source, target = (graphics.get(key, "none") != "none" for key in ("sourceArrow", "targetArrow"))
    if source or target:
        return source, target
    return _ARROWS.get(graphics.get("arrow", "none")) if is_by_yed else None


def _lists(found: LinkList, text: str) -> Iterator[tuple[int, list[str], dict[str, str]]]:
    """Each list as it closes: its first line, the keys that lead to it, and its plain values."""
    place: list[str] = []
    opened: list[tuple[int, dict[str, str]]] = [(1, {})]
    line, counted, values = 1, 0, 0
    for item in _ITEM.finditer(text):
        key, value, end, remark = item.groups()
        values += bool(key or remark)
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
                _CHARACTER.sub(lambda code: html.unescape(code[0]), value[:_LONGEST_ESCAPED]) if "&" in value else value
            )
            set_attribute(opened[-1][1], key, plain[1:-1] if value[0] == '"' else plain)
        elif end and place:
            first_line, entries = opened.pop()
            yield first_line, place, entries
            place.pop()
        elif end == "" and place:
            raise found.error(opened[-1][0], "not valid GML: the [ here is never closed")
        elif end == "":
            return
        elif not remark:
            shown = printable((end or text[item.end() : item.end() + LONG_TEXT]).partition("\n")[0])
            raise found.error(line, f"not valid GML: expected a key and its value, not '{shown}'")
