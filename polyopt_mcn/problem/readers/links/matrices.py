"""Links from a matrix of delivery ratios, with the senders down its side and the receivers along its top."""

import re
from collections import Counter
from collections.abc import Iterable

from ...bounds import MAX_NAME_LENGTH
from ...faults import printable
from .columns import ratio_text, unusable
from .headings import in_percent, is_blank, letters
from .layouts import Layout, Row, keys
from .link_list import LinkList

_SUMMARIES = ("total", "sum", "mean", "average", "avg", "min", "max")
_ZERO = re.compile(r"-?0*[.,]?0*(?:[eE][-+]?\d+)? ?%?")


def read_matrix(found: LinkList, layout: Layout, rows: Iterable[Row]) -> None:
    """An empty cell, a 0 and the diagonal are no links. A corner such as to\\from turns the matrix over."""
    corner, names = layout.header[layout.name_column], layout.header[layout.name_column + 1 :]
    for name, count in Counter(filter(None, names)).items():
        if count > 1:
            raise found.error(layout.line, f"the matrix has {count} columns for the node {printable(name)}")
        if letters(name) in _SUMMARIES:
            found.warn(layout.line, f"the column {printable(name)} is read as a node; remove it if it is none")
    down, across = ("to", "from") if keys(re.split(r"[\\/|>]", corner))[0] == "to" else ("from", "to")
    is_percent, no_link = in_percent(corner), {""}
    for line, cells in rows:
        label, *entries = cells[layout.name_column :] or [""]
        for name, entry in zip(names, entries, strict=False):
            if entry in no_link or name == label:
                continue
            if cause := unusable(entry) or unusable(label) or unusable(name):
                found.refuse(line, cause)
            elif is_blank(entry) or _ZERO.fullmatch(entry[:MAX_NAME_LENGTH]):
                no_link.add(entry)
            else:
                found.add(line, {down: label, across: name, "pdr": ratio_text(entry, is_percent)})
