"""A network's `links_file`. Its format is told by its content, since files get renamed."""

from collections.abc import Iterable
from pathlib import Path

from ...bounds import MAX_UNPACKED_BYTES
from ..encodings import Decoding, marked_encoding
from ..text_files import read_text
from ..unpacking import blocks, read_bytes, require_regular
from .csv_files import read_csv
from .gml import is_gml, read_gml
from .link_list import LinkList
from .workbooks import read_workbook
from .xml_graphs import read_xml_graph

_XML_STARTS = ("<?xml", "<!--", "<!DOCTYPE", "<graphml", "<gexf")


def read_links(
    path: Path, ends: Iterable[str], decoding: Decoding, sheet: str | None, hopping: tuple[str, ...]
) -> LinkList:
    """The file's links. `ends` are the network's source and sink, and `hopping` its channels. Raises InputError."""
    require_regular(path)
    found = LinkList(str(path), frozenset(ends), hopping)
    head = next(blocks(path, MAX_UNPACKED_BYTES), b"")
    start = head.decode(marked_encoding(head) or "utf-8", "replace").lstrip()
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if head.startswith(b"PK\x03\x04"):
        read_workbook(found, read_bytes(path, MAX_UNPACKED_BYTES), sheet)
    elif sheet is not None:
        raise found.error(0, "the network names a sheet, but this is no .xlsx workbook")
    elif start.startswith(_XML_STARTS) or (start.startswith("<") and suffix in (".graphml", ".gexf", ".xml")):
        read_xml_graph(found, read_bytes(path, MAX_UNPACKED_BYTES).lstrip())
    elif is_gml(start) or suffix == ".gml":
        read_gml(found, read_text(path, MAX_UNPACKED_BYTES, decoding))
    else:
        read_csv(found, path, decoding)
    if hopping and not found.is_by_channel:
        raise found.error(0, "the network gives hopping, but this is no trace with a column channel")
    found.warnings[:0] = decoding.warnings
    return found
