"""Networks as networkx graphs."""

from numbers import Real
from typing import Any

from ... import values
from .columns import Columns
from .directions import is_both_ways
from .headings import is_blank
from .link_list import NEEDS_DIRECTION

_KEPT_AS_THEY_ARE = ("weight", "max_rate")


def node_name(node: Any) -> str:
    """Any node as text."""
    return values.one_line(str(node))


def graph_links(graph: Any) -> tuple[list[dict[str, Any]], list[str]]:
    """The edges as links, and warnings. An undirected edge is a candidate in both directions. Raises ValueError."""
    nodes = [node for node in graph if not _is_missing(node)]
    if len(set(map(node_name, nodes))) < len(nodes):
        raise ValueError("two of the graph's nodes have the same name as text")
    edges = graph.to_directed(as_view=True).edges(data=True)
    headings = list(dict.fromkeys(key for *_, data in edges for key in data if isinstance(key, str)))
    columns = Columns(headings, of_graph=True)
    links, doubts = [], list(columns.doubts(but=_KEPT_AS_THEY_ARE))
    for tail, head, attributes in edges:
        if _is_missing(tail) != _is_missing(head):
            raise ValueError(f"the edge from {tail} to {head} lacks an end")
        if _is_missing(tail):
            continue
        filled = {key: value for key, value in attributes.items() if not _is_empty_cell(value)}
        cells = {index: filled[headings[index]] for index in columns.used if headings[index] in filled}
        fields = columns.fields(cells) | {key: filled[key] for key in _KEPT_AS_THEY_ARE if key in filled}
        both_ways = any(is_both_ways(word, str(cells.get(index, ""))) for index, word in columns.directions.items())
        if "slot" in fields and (both_ways or not graph.is_directed()):
            raise ValueError(f"{NEEDS_DIRECTION}: use a networkx DiGraph, with no edge marked as undirected")
        links.append({"from": node_name(tail), "to": node_name(head)} | fields)
        if both_ways and not graph.has_edge(head, tail):
            links.append({"from": node_name(head), "to": node_name(tail)} | fields)
    if links and all(isinstance(link.get("weight"), Real) and link["weight"] == 1 for link in links):
        doubts.append(
            "every edge has the weight 1, as networkx gives a graph made from a matrix. That fixes the links' weights, "
            "and can raise the optimum; delete the attribute weight to have them designed"
        )
    return links, doubts


def _is_missing(value: Any) -> bool:
    """Whether this is None, or the NaN or NA that pandas puts in an empty cell."""
    return not isinstance(value, str) and is_blank(str(value))


def _is_empty_cell(value: Any) -> bool:
    return is_blank(str(value).strip())
