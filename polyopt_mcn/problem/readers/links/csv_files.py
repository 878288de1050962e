"""Tables and traces as delimited text."""

import csv
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

from ...bounds import MAX_FILE_BYTES, MAX_TRACE_BYTES, MAX_TRACE_LINES
from ..encodings import Decoding
from ..text_files import read_lines
from ..unpacking import blocks
from .layouts import PREVIEW_ROWS, Layout, Row, find_layout, keys, no_header
from .link_list import LinkList
from .tables import Table

_DELIMITERS = ",;\t|"
_LONGEST_HEADER = 100_000


def read_csv(found: LinkList, path: Path, decoding: Decoding) -> None:
    """Add the links of a table or a trace. Raises InputError."""
    lines = read_lines(path, MAX_TRACE_BYTES, decoding)
    first = list(islice(lines, PREVIEW_ROWS))
    delimiter, layout = _find_header(found, first)
    above = first[: layout.line - 1]
    is_k7 = ".k7" in map(str.lower, path.suffixes) or any(line.lstrip('" ').startswith("{") for line in above)
    table = Table(found, layout, _preview(first, delimiter), "".join(above)[:_LONGEST_HEADER] if is_k7 else None)
    _require_size(found, path, MAX_TRACE_BYTES if table.is_trace else MAX_FILE_BYTES)
    rows = _rows(found, chain(first[layout.line :], lines), layout.line, delimiter)
    table.read(rows, by_commas=delimiter == ",")


def _preview(lines: list[str], delimiter: str) -> list[Row]:
    """The lines as rows. Each is parsed alone, since a title may hold a stray quote."""
    cut = (line[:_LONGEST_HEADER].rstrip("\n") for line in lines)
    rows = (next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) for line in cut)
    return list(enumerate(rows, 1))


def _find_header(found: LinkList, lines: list[str]) -> tuple[str, Layout]:
    layouts = {delimiter: layout for delimiter in _DELIMITERS if (layout := find_layout(_preview(lines, delimiter)))}
    if layouts:
        return min(layouts.items(), key=lambda item: item[1].line)
    # Spaces come last, and only with the ends side by side: "Links from gw to pump" is no header.
    layout = find_layout(_preview(lines, " "))
    if layout and (layout.kind == "matrix" or keys(layout.header).index("from") == keys(layout.header).index("to") - 1):
        return " ", layout
    raise found.error(1, no_header(_preview(lines, ",")))


def _require_size(found: LinkList, path: Path, most_bytes: int) -> None:
    """Unpacking alone is many times faster than parsing, so a file that is too large is refused before it is parsed."""
    lines = 0
    for block in blocks(path, most_bytes):
        lines += max(block.count(b"\n"), block.count(b"\r") if b"\r" in block else 0)
        if lines > MAX_TRACE_LINES:
            raise found.error(0, f"the file is over the limit of {MAX_TRACE_LINES:,} lines")


def _rows(found: LinkList, lines: Iterable[str], start: int, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(_without_metadata(lines), delimiter=delimiter, skipinitialspace=True, strict=True)
    line = start + 1
    try:
        for cells in reader:
            if cells:
                yield line, cells
            line = start + reader.line_num + 1
    except csv.Error as error:
        raise found.error(line, f"the row cannot be read ({error}); check its quotes") from None


def _without_metadata(lines: Iterable[str]) -> Iterator[str]:
    """Traces that were joined end to end have a line of JSON before each part."""
    return ("\n" if line.startswith('{"') else line for line in lines)
