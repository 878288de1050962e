"""Networks as networkx graphs."""

from collections.abc import Mapping
from typing import Any

from ..parts import Network

_EDGE_KEYS = ("slot", "weight", "max_rate", "pdr")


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


def graph_links(graph: Any) -> list[dict[str, Any]]:
    """The edges as links. An undirected edge is a candidate in both directions. Raises ValueError."""
    if len({str(node) for node in graph}) < len(graph):
        raise ValueError("two of the graph's nodes have the same name as text")
    if not graph.is_directed() and any(data.get("slot") is not None for *_, data in graph.edges(data=True)):
        raise ValueError("a link with a slot needs a direction: use a networkx DiGraph")
    return [
        {"from": str(tail), "to": str(head)} | {key: data[key] for key in _EDGE_KEYS if key in data}
        for tail, head, data in graph.to_directed(as_view=True).edges(data=True)
    ]
