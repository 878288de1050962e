"""Links from a trace such as K7, which measures each link in many rows. Its delivery ratio is their mean."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Context, Decimal, localcontext

from ... import values
from .columns import Columns, is_blank, ratio_text, unusable
from .layouts import Row
from .link_list import LinkList

_EXACT = Context(prec=60)
"""Sums are decimal, or three rows of 0.7 would have a mean just below a min_pdr of 0.7."""
_PLAIN_RATIO = re.compile(r"0\.[0-9]{1,30}")
_MOST_REMEMBERED = 20_000
_MOST_FAULTS = 50
_NO_NODE = ("", "-", "nan", "NaN", "None", "NA", "N/A", "n/a")
_FLOAT_NAME = re.compile(r"\d+\.0")
_read_ratio = values.ranged(0, 1, units=values.PERCENT)

Pair = tuple[str, str]
_LONGEST_REMEMBERED = 40
"""Characters, so that the cells that are remembered take little memory."""


@dataclass(slots=True)
class _Tally:
    line: int
    total: Decimal = Decimal(0)
    rows: int = 0


def read_trace(
    found: LinkList, columns: Columns, rows: Iterable[Row], is_data: Callable[[int, list[str]], bool], *, is_k7: bool
) -> None:
    """It keeps one sum for each link, and no row. `is_data` tells remarks and faulty rows from measurements."""
    trace = _Trace(found, columns, is_data)
    with localcontext(_EXACT):
        trace.read(rows)
        tails, heads = (trace.names(side) for side in range(2))
        for (tail, head), tally in trace.tallies.items():
            mean = {"pdr": float(tally.total / tally.rows)} if tally.rows else {}
            if mean or not is_k7:
                found.add(tally.line, {"from": tails[tail], "to": heads[head]} | mean)
    if not is_k7 and any(tally.rows > 1 for tally in trace.tallies.values()):
        skipped = ", and rows without both ends are skipped" * bool(trace.first_open_row)
        found.warn(0, f"links repeat, so it is read as a trace: a delivery ratio is the mean of a link's rows{skipped}")
    elif not is_k7 and trace.first_open_row:
        found.refuse(trace.first_open_row, "the link lacks its source or its destination")


class _Trace:
    def __init__(self, found: LinkList, columns: Columns, is_data: Callable[[int, list[str]], bool]) -> None:
        self.found, self.columns, self.is_data = found, columns, is_data
        self.places = tuple(columns.places[key] for key in ("from", "to", "pdr"))
        self.tallies: dict[Pair, _Tally] = {}
        self.ratios: dict[str, Decimal] = {}
        self.first_open_row = 0

    def read(self, rows: Iterable[Row]) -> None:
        (tail, head, ratio), tallies, ratios = self.places, self.tallies, self.ratios
        needed, width = max(self.places), len(self.columns.headings)
        for line, cells in rows:
            if needed < len(cells) <= width and (tally := tallies.get((cells[tail], cells[head]))):
                value = ratios.get(cells[ratio])
                value = self._ratio(line, cells[ratio]) if value is None else value
            elif any(cells) and (tally := self._tally(line, cells := [cell.strip() for cell in cells])):
                value = self._ratio(line, "".join(cells[ratio : ratio + 1]))
            else:
                value = tally = None
            if tally and value is not None:
                tally.total += value
                tally.rows += 1
            elif len(self.found.faults) >= _MOST_FAULTS:
                return

    def names(self, side: int) -> dict[str, str]:
        """pandas writes every number of a column as 7.0 once one of its cells is empty."""
        names = {pair[side] for pair in self.tallies}
        were_whole = self.first_open_row and all(map(_FLOAT_NAME.fullmatch, names)) and not names & self.found.ends
        return {name: name.removesuffix(".0") if were_whole else name for name in names}

    def _tally(self, line: int, cells: list[str]) -> _Tally | None:
        """For a row that is the first of its link, or not as tidy as most."""
        if not self.is_data(line, cells):
            return None
        tail, head = ("".join(cells[index : index + 1]) for index in self.places[:2])
        if tail in _NO_NODE or head in _NO_NODE:
            self.first_open_row = self.first_open_row or line
            return None
        if (tail, head) not in self.tallies:
            try:
                if cause := unusable(tail) or unusable(head):
                    raise ValueError(cause)
                values.name(tail), values.name(head)
            except ValueError as error:
                self.found.refuse(line, str(error))
                return None
            self.tallies[tail, head] = _Tally(line)
            self.found.require_room(line, len(self.tallies))
        return self.tallies[tail, head]

    def _ratio(self, line: int, cell: str) -> Decimal | None:
        """None for a row without a measurement."""
        if _PLAIN_RATIO.fullmatch(cell) and not self.columns.in_percent:
            value = Decimal(cell)
        elif is_blank(cell.strip()):
            return None
        else:
            try:
                value = Decimal(repr(_read_ratio(ratio_text(cell.strip(), self.columns.in_percent))))
            except ValueError as error:
                self.found.refuse(line, unusable(cell) or str(error), ("pdr",))
                return None
        if len(self.ratios) < _MOST_REMEMBERED and len(cell) < _LONGEST_REMEMBERED:
            self.ratios[cell] = value
        return value
