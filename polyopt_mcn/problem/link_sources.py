"""A network's links from wherever it has them: a list, a graph or a file."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from . import values
from .faults import DescriptionError, Fault
from .readers.encodings import Decoding, encoding_name
from .readers.links.files import read_links
from .readers.links.graph_objects import graph_links, is_graph
from .readers.links.link_list import LinkList


def fetch_links(
    role: str, network: dict[str, Any], folder: Path, encoding: str | None, warnings: list[Fault]
) -> LinkList | None:
    """Put a list under "links", and return what a file gave. `encoding` is the problem's. Raises DescriptionError."""
    given = {key: network.pop(key, None) for key in ("links_file", "encoding", "sheet")}
    key = "links"
    try:
        if is_graph(network.get("links")):
            network["links"], doubts = graph_links(network["links"])
            warnings += [Fault((role, "links"), text) for text in doubts]
        if given["links_file"] is None:
            for key in ("encoding", "sheet"):
                if given[key] is not None:
                    raise ValueError("only goes with links_file")
            return None
        key = "encoding"
        decoding = Decoding(None if given[key] is None else encoding_name(given[key]), encoding)
        key = "sheet"
        sheet = None if given[key] is None else values.name(given[key])
        key = "links_file"
        if network.get("links") is not None:
            raise ValueError("give links or links_file, not both")
        found = read_links(values.path(given[key], folder), _ends(network), decoding, sheet)
    except DescriptionError:
        raise
    except ValueError as error:
        raise DescriptionError([Fault((role, key), str(error))]) from None
    network["links"] = found.links
    warnings += [warning._replace(about=(role, "links")) for warning in found.warnings]
    return found


def _ends(network: dict[str, Any]) -> list[str]:
    with suppress(ValueError):
        return [values.name(network.get(end)) for end in ("source", "sink")]
    return []
