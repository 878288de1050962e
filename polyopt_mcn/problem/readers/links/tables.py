"""Links from the rows of a table, whichever file they came from."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

from ...bounds import MAX_LINKS, MAX_ROWS
from .columns import Columns
from .headings import ENDS, letters
from .layouts import Layout, Row, keys
from .link_list import LinkList
from .matrices import read_matrix
from .traces import read_trace

_DECIMAL_POINT = re.compile(r"\d\.\d")
_RULE = re.compile(":?---[-:]*")


class Table:
    """A table whose header has been found. Raises InputError."""

    def __init__(self, found: LinkList, layout: Layout, preview: Sequence[Row], k7_header: str | None = None) -> None:
        self.found, self.layout, self.k7_header = found, layout, k7_header
        try:
            self.columns = Columns(layout.header if layout.kind == "list" else ())
        except ValueError as error:
            raise found.error(layout.line, str(error)) from None
        places = self.columns.places
        is_k7 = k7_header is not None
        self.is_trace = places.keys() == {*ENDS, "pdr"} and not self.columns.directions and (is_k7 or layout.has_times)
        self.width = max(index for index, cell in enumerate(layout.header) if cell) + 1
        self._words, self._keys = list(map(letters, layout.header[: self.width])), keys(layout.header[: self.width])
        for line, cells in preview:
            ends = [cells[places[end]].strip() for end in ENDS if places.get(end, len(cells)) < len(cells)]
            if line < layout.line and len(ends) == 2 and all(ends) and ends[0] in found.ends:
                found.warn(line, f"this looks like a link, but is ignored: the header is on {found.unit} {layout.line}")

    def read(self, rows: Iterable[Row], *, by_commas: bool = False) -> None:
        """Add the links of the rows below the header. Where commas part the cells, one may have split a number."""
        self.columns.announce(self.found, self.layout.line)
        if self.is_trace:
            is_data = partial(self._is_data, by_commas=by_commas)
            read_trace(self.found, self.columns, rows, is_data, self.k7_header)
        elif self.layout.kind == "matrix":
            read_matrix(self.found, self.layout, self._data(rows, by_commas))
        else:
            self._read_list(self._data(rows, by_commas), by_commas)

    def _read_list(self, rows: Iterable[Row], may_be_split: bool) -> None:
        used, ratio, split = self.columns.used, self.columns.places.get("pdr"), []
        for line, cells in rows:
            may_be_split = may_be_split and ratio is not None and not _DECIMAL_POINT.search(",".join(cells))
            if may_be_split and re.fullmatch(r"0,\d+", ",".join(cells[ratio:][:2])):
                split.append(line)
            filled = {index: cells[index] for index in used if index < len(cells) and cells[index]}
            self.columns.add(self.found, line, filled)
        for line in split if may_be_split else ():
            cause = "the delivery ratio looks split at a decimal comma; write a decimal point, also in 0.0"
            self.found.refuse(line, cause)

    def _data(self, rows: Iterable[Row], by_commas: bool) -> Iterator[Row]:
        """The rows that hold data, each once."""
        seen: set[str] = set()
        for count, (line, cells) in enumerate(row for row in rows if any(row[1])):
            if count >= MAX_ROWS:
                raise self.found.error(line, f"the rows are over the limit of {MAX_ROWS:,}")
            if (text := "\0".join(cells)) in seen:
                continue
            if len(seen) < MAX_LINKS:
                seen.add(text)
            if self._is_data(line, cells := [cell.strip() for cell in cells], by_commas):
                yield line, cells

    def _is_data(self, line: int, cells: list[str], by_commas: bool) -> bool:
        """False for a remark, a ruled line, the header once more, or a row that is refused for its length."""
        if not any(cells[1:]) and (not any(cells) or cells[0].startswith(("#", "```"))):
            return False
        if self._repeats_header(cells[: self.width]) or _RULE.fullmatch("".join(cells)):
            return False
        if any(cells[self.width :]) and (by_commas or len(cells) > len(self.layout.header)):
            hint = "; a decimal comma needs quotes, or semicolons between the columns" * by_commas
            self.found.refuse(line, f"the row has more cells than the header{hint}")
            return False
        return True

    def _repeats_header(self, cells: list[str]) -> bool:
        if self.layout.kind == "matrix" or len(cells) < self.width:
            return False
        if keys([cells[self.columns.places["from"]]]) != ["from"]:
            return False
        # Nodes may well be called source and target, but no slot is called slot.
        return keys(cells) == self._keys and (len(self.columns.places) > 2 or list(map(letters, cells)) == self._words)
