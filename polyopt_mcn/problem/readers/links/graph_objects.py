"""Networks as networkx graphs."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

from ...parts import Network
from .columns import Columns
from .link_list import NEEDS_DIRECTION

_KEPT_AS_THEY_ARE = ("weight", "max_rate")


def is_graph(value: Any) -> bool:
    """Told by the class, so that networkx need not be imported."""
    return any(cls.__module__.startswith("networkx.") and cls.__name__ == "Graph" for cls in type(value).__mro__)


def network_fields(network: Any) -> Any:
    """A graph as a network's fields: its own attributes give the source, the sink and the rest."""
    if is_graph(network):
        network = {key: value for key, value in network.graph.items() if key in Network.model_fields} | {
            "links": network
        }
    if not isinstance(network, Mapping):
        return network
    # A graph's nodes can be anything, and become text.
    ends = [
        key for key in ("source", "sink") if is_graph(network.get("links")) and network.get(key) in network["links"]
    ]
    return {**network, **{key: str(network[key]) for key in ends}}


def graph_links(graph: Any) -> tuple[list[dict[str, Any]], list[str]]:
    """The edges as links, and warnings. An undirected edge is a candidate in both directions. Raises ValueError."""
    if len({str(node) for node in graph}) < len(graph):
        raise ValueError("two of the graph's nodes have the same name as text")
    edges = graph.to_directed(as_view=True).edges(data=True)
    headings = list(dict.fromkeys(key for *_, data in edges for key in data if isinstance(key, str)))
    columns = Columns(headings, of_graph=True)
    used = {index: headings[index] for index in columns.places.values()}
    links = [
        {"from": str(tail), "to": str(head)}
        | columns.fields({index: data[key] for index, key in used.items() if data.get(key) is not None})
        | {key: data[key] for key in _KEPT_AS_THEY_ARE if key in data}
        for tail, head, data in edges
    ]
    if not graph.is_directed() and any("slot" in link for link in links):
        raise ValueError(f"{NEEDS_DIRECTION}: use a networkx DiGraph")
    doubts = list(columns.doubts(but=_KEPT_AS_THEY_ARE))
    if links and all(isinstance(link.get("weight"), Real) and link["weight"] == 1 for link in links):
        doubts.append(
            "every edge has the weight 1, as networkx gives a graph made from a matrix. That fixes the links' weights, "
            "and can raise the optimum; delete the attribute weight to have them designed"
        )
    return links, doubts
