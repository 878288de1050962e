"""A network's links from wherever it has them: a list, a graph or a file.

The readers of graphs and files are imported on use, since most problems need none.
"""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import values
from .faults import DescriptionError, Fault
from .parts import Network
from .readers.encodings import Decoding, encoding_name

if TYPE_CHECKING:
    from .readers.links.link_list import LinkList

_ENDS = ("source", "sink")
_FILE_OPTIONS = ("encoding", "sheet", "hopping")


def network_fields(network: Any) -> Any:
    """A copy of a network's fields. For a graph, its attributes give the source, the sink and the rest."""
    if _is_graph(network):
        attributes = {key: value for key, value in network.graph.items() if key in Network.model_fields}
        return attributes | {"links": network}
    return dict(network) if isinstance(network, Mapping) else network


def fetch_links(
    role: str, network: dict[str, Any], folder: Path, encoding: str | None, warnings: list[Fault]
) -> "LinkList | None":
    """Put a list under "links", and return what a file gave. `encoding` is the problem's. Raises DescriptionError."""
    given = {key: network.pop(key, None) for key in ("links_file", *_FILE_OPTIONS)}
    key = "links"
    graph: Any = network.get("links")
    try:
        if _is_graph(graph):
            from .readers.links.graph_objects import graph_links, node_name

            # A graph's nodes can be anything, and become text. The source 1 is the node 1.0 too.
            names = {node: node_name(node) for node in graph}
            network |= {end: names[network[end]] for end in _ENDS if network.get(end) in graph}
            network["links"], doubts = graph_links(graph)
            warnings += [Fault((role, "links"), text) for text in doubts]
        if given["links_file"] is None:
            for key in _FILE_OPTIONS:
                if given[key] is not None:
                    raise ValueError("only goes with links_file")
            return None
        from .readers.links.files import read_links

        key = "encoding"
        decoding = Decoding(None if given[key] is None else encoding_name(given[key]), encoding)
        key = "sheet"
        sheet = None if given[key] is None else values.name(given[key])
        key = "hopping"
        hopping = () if given[key] is None else _channels(given[key])
        key = "links_file"
        if network.get("links") is not None:
            raise ValueError("give links or links_file, not both")
        network |= {end: values.one_line(network[end]) for end in _ENDS if isinstance(network.get(end), str)}
        found = read_links(values.path(given[key], folder), _ends(network), decoding, sheet, hopping)
    except DescriptionError:
        raise
    except ValueError as error:
        raise DescriptionError([Fault((role, key), str(error))]) from None
    network["links"] = found.links
    warnings += [warning._replace(about=(role, "links")) for warning in found.warnings]
    return found


def _is_graph(value: Any) -> bool:
    """Whether this is a networkx graph. It is told by its class, so that networkx need not be imported."""
    return any(cls.__module__.startswith("networkx.") and cls.__name__ == "Graph" for cls in type(value).__mro__)


def _channels(value: Any) -> tuple[str, ...]:
    if not (channels := values.sequence(list(value) if isinstance(value, range) else value)):
        raise ValueError("must list at least one channel")
    return tuple(map(values.name, channels))


def _ends(network: dict[str, Any]) -> list[str]:
    with suppress(ValueError):
        return [values.name(network.get(end)) for end in _ENDS]
    return []
