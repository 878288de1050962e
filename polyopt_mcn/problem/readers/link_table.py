"""Link lists from CSV files as spreadsheets save them."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...errors import InputError
from ..bounds import MAX_LINKS
from ..faults import Fault
from .text_files import read_text

_COLUMNS = {
    **dict.fromkeys(("src", "from", "source"), "from"),
    **dict.fromkeys(("dst", "to", "target"), "to"),
    "slot": "slot",
    "pdr": "pdr",
}
_DELIMITERS = ",;\t|"
_MOST_TITLE_LINES = 50
_PERCENT_HEADING = re.compile(r"[ _]*[(\[]?(?:in )?(?:%|percent|pct)[)\]]?$")


@dataclass
class LinkTable:
    file: str
    links: list[dict[str, Any]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    """One for each link."""
    faults: list[Fault] = field(default_factory=list)


def read_link_table(path: Path) -> LinkTable:
    """The links as text fields, which the problem then validates like any others. Raises InputError."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: cannot read: it is no regular file")
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from None
    text, table = read_text(path), LinkTable(str(path))
    start, delimiter, heading = _find_header(path, text)
    keys = [_key(cell) for cell in heading]
    for key in set(keys) - {None}:
        if keys.count(key) > 1:
            names = " and ".join(cell.strip() for cell, own in zip(heading, keys, strict=True) if own == key)
            raise InputError(f"{path}, line {start}: the columns {names} mean the same; keep one")
    in_percent = "pdr" in keys and bool(_PERCENT_HEADING.search(heading[keys.index("pdr")].strip().lower()))
    width = max(index for index, cell in enumerate(heading) if cell.strip()) + 1
    may_be_split = delimiter == "," and not re.search(r"\d\.\d", text.split("\n", start)[-1])
    for name in sorted({"weight", "max_rate"} & {cell.strip().lower() for cell in heading}):
        # In a graph's export such a column often means something else, so it is not read.
        warnings.warn(f"{path}: the column {name} is ignored; give it on links in the problem file", stacklevel=2)
    for line, cells in _rows(path, text, start, delimiter):
        if not any(cells) or [_key(cell) for cell in cells[:width]] == keys[:width]:
            continue
        if cells[0].startswith("#") and not any(cells[1:]):
            continue
        if any(cells[width:]) and (delimiter == "," or len(cells) > len(heading)):
            hint = "; a decimal comma needs quotes, or semicolons between the columns" if delimiter == "," else ""
            table.faults.append(Fault((), f"the row has more cells than the header{hint}", (table.file, line)))
            continue
        link = {key: cell for key, cell in zip(keys, cells, strict=False) if key and cell}
        if (
            may_be_split
            and link.get("pdr") == "0"
            and re.fullmatch(r"\d+", "".join(cells[keys.index("pdr") + 1 :][:1]))
        ):
            cause = "the delivery ratio looks split at a decimal comma; write a decimal point, also in 0.0"
            table.faults.append(Fault((), cause, (table.file, line)))
            continue
        if "pdr" in link:
            link["pdr"] = link["pdr"].replace(",", ".") + "%" * (in_percent and not link["pdr"].endswith("%"))
        if "slot" in link:
            # "1,000" could be one or a thousand, and is left for the validation to refuse.
            link["slot"] = re.sub(r",(0{1,2})$", r".\1", link["slot"])
        table.links.append(link)
        table.lines.append(line)
        if len(table.links) + len(table.faults) > MAX_LINKS:
            raise InputError(f"{path}, line {line}: the links are over the limit of {MAX_LINKS:,}")
    return table


def _key(cell: str) -> str | None:
    return _COLUMNS.get(_PERCENT_HEADING.sub("", cell[:40].strip().lstrip("# ").lower()))


def _find_header(path: Path, text: str) -> tuple[int, str, list[str]]:
    """The first line that names both ends of a link, its delimiter and its cells."""
    for number, line in enumerate(text.split("\n", _MOST_TITLE_LINES)[:_MOST_TITLE_LINES], 1):
        for delimiter in _DELIMITERS:
            cells = next(csv.reader([line[:20_000]], delimiter=delimiter, skipinitialspace=True))
            if {"from", "to"} <= {_key(cell) for cell in cells}:
                return number, delimiter, cells
    raise InputError(f"{path}, line 1: no header names the columns src and dst (or from and to, or source and target)")


def _rows(path: Path, text: str, start: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    body = "".join(text.split("\n", start)[start:]).rstrip("\n")
    reader = csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=True, strict=True)
    line = start + 1
    try:
        for cells in reader:
            if cells:
                yield line, [cell.strip() for cell in cells]
            line = start + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: the row cannot be read ({error}); check its quotes") from None
