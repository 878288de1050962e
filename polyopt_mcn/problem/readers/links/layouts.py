"""Where a table's header is, and whether a list of links, a trace or a matrix follows it."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

from ...bounds import MAX_NAME_LENGTH
from ...likeness import likeness
from .headings import ENDS, PLAIN, Meaning, is_blank, letters, meaning, names_both_ends

Row = tuple[int, list[str]]
"""Its line, and its cells."""

MOST_TITLE_ROWS = 50
_OTHER_FORMATS = {
    "JSON": re.compile(r"\{|\[\s*(\{|$)"),
    "Graphviz's DOT": re.compile(r"(strict\s*)?(di)?graph[^{]*\{"),
    "Pajek's format": re.compile(r"\*(vertices|network)", re.IGNORECASE),
}
PREVIEW_ROWS = MOST_TITLE_ROWS + 10

_NUMBER = re.compile(r"[-+]?[\d.,]+(?:[eE][-+]?\d+)? ?%?")
_TIMES = ("datetime", "timestamp", "time", "date", "asn")
_WIDEST = 1_000
"""The most cells of a row that are looked at to tell the layout."""


class Layout(NamedTuple):
    kind: Literal["list", "matrix"]
    line: int
    header: list[str]
    name_column: int = 0
    """The column that holds the names of a matrix's rows."""

    @property
    def has_times(self) -> bool:
        return any(letters(cell) in _TIMES for cell in self.header)


def find_layout(preview: Sequence[Row]) -> Layout | None:
    """The layout that the table's first rows show, if any."""
    rows = [(line, [cell.strip() for cell in cells]) for line, cells in preview]
    rows, found = [row for row in rows if any(row[1])], None
    for index, (line, cells) in enumerate(rows[:MOST_TITLE_ROWS]):
        if not found and (matrix := _matrix(line, cells, [below for _, below in rows[index + 1 :]])):
            return matrix
        if not names_both_ends(cells[:_WIDEST]):
            continue
        # A title such as "Sender, gw, Receiver, pump" gives way to a plain header below it.
        is_plain = all(Meaning(end, PLAIN) in map(meaning, cells[:_WIDEST]) for end in ENDS)
        if not found or (is_plain and keys(cells) != keys(found.header)):
            found = Layout("list", line, cells)
        if is_plain:
            break
    return found


def keys(cells: Sequence[str]) -> list[str | None]:
    """The field that each cell would name as a heading."""
    return [claim.key if (claim := meaning(cell)) else None for cell in cells[:_WIDEST]]


def no_header(preview: Sequence[Row]) -> str:
    """Why a table without a layout cannot be read."""
    if not any(cell.strip() for _, cells in preview for cell in cells):
        return "the file is empty"
    start = "".join(preview[0][1]).lstrip()
    if other := next((name for name, pattern in _OTHER_FORMATS.items() if pattern.match(start)), None):
        return f"this looks like {other}, which is not read; save the links as CSV, GraphML, GML or GEXF"
    return (
        "no header names the columns src and dst (or from and to, source and target, sender and receiver, or tx and "
        "rx), and without one the table is ambiguous: add a first row such as src,dst,pdr, or for a matrix, the "
        "nodes' names along its first row and down its first column"
    )


def _matrix(line: int, cells: list[str], below: list[list[str]]) -> Layout | None:
    """A matrix's layout, if the names in this row come again down a column, with numbers between."""
    if not below or not any(cells[1:]):
        return None
    # R leaves the corner out.
    if cells[0] and cells[0] == below[0][0] and len(below[0]) == len(cells) + 1:
        cells = ["", *cells]
    name_column = next(index for index, cell in enumerate(below[0]) if cell)
    if name_column >= len(cells) or any(cells[:name_column]):
        return None
    corner, names = cells[name_column], [cell for cell in cells[name_column + 1 :] if cell]
    labels = [row[name_column] for row in below if name_column < len(row)]
    if _NUMBER.fullmatch(corner) or not any(map(_is_entry, below[0][name_column + 1 : _WIDEST] or [""])):
        return None
    shared = max(len(set(labels) & set(names)), len(_outlines(labels) & _outlines(names)))
    if corner and not any(keys(re.split(r"[\\/|>]", corner))) and "%" not in corner:
        # Only a full match tells this from a list that has no header.
        is_matrix = shared == min(len(names), len(labels)) >= 2 and corner not in names + labels
    else:
        is_matrix = shared >= max(
            min(len(names), len(labels)) // 2, 2 if corner or names_both_ends(names[:_WIDEST]) else 1
        )
    return Layout("matrix", line, cells, name_column) if is_matrix and len(set(labels)) > len(labels) // 2 else None


def _outlines(names: list[str]) -> set[str]:
    return {likeness(name[:MAX_NAME_LENGTH]) for name in names[:PREVIEW_ROWS]}


def _is_entry(cell: str) -> bool:
    return is_blank(cell) or bool(_NUMBER.fullmatch(cell))
