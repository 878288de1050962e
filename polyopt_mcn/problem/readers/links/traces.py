"""Links from a trace such as K7, which measures each link in many rows, on one channel at a time."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from decimal import Context, Decimal, localcontext

from ... import values
from ...bounds import MAX_TRACE_SUMS
from .columns import Columns, ratio_text, unusable
from .headings import is_blank, letters
from .hopping import Hopping, Tally
from .layouts import Row
from .link_list import LinkList

_EXACT = Context(prec=60)
"""Sums are decimal, or three rows of 0.7 would have a mean just below a min_pdr of 0.7."""
_PLAIN_RATIO = re.compile(r"0\.[0-9]{1,30}")
_MOST_REMEMBERED = 20_000
_MOST_FAULTS = 50
_NO_NODE = ("", "-", "nan", "NaN", "None", "NA", "N/A", "n/a")
_CHANNEL_HEADINGS = ("channel", "channels", "chan", "ch")
_FLOAT_NAME = re.compile(r"\d+\.0")
_read_ratio = values.ranged(0, 1, units=values.PERCENT)

Pair = tuple[str, str]
_LONGEST_REMEMBERED = 40
"""Characters, so that the cells that are remembered take little memory."""


@dataclass(slots=True)
class _Link:
    line: int
    tallies: dict[str, Tally] = field(default_factory=dict)
    """By the cell that names the channel."""


def read_trace(
    found: LinkList,
    columns: Columns,
    rows: Iterable[Row],
    is_data: Callable[[int, list[str]], bool],
    k7_header: str | None,
) -> None:
    """Add each link with its mean delivery ratio. No row is kept. `is_data` tells measurements from other rows."""
    trace, is_k7 = _Trace(found, columns, is_data), k7_header is not None
    found.is_by_channel = trace.channel is not None
    with localcontext(_EXACT):
        trace.read(rows)
        repeats = any(sum(tally.rows for tally in link.tallies.values()) > 1 for link in trace.links.values())
        cells = {cell for link in trace.links.values() for cell in link.tallies}
        # Where each link has one row, a column of channels more likely says which channel each link uses.
        hopping = Hopping(found, k7_header or "", cells) if is_k7 or repeats or found.hopping else None
        tails, heads = (trace.names(end) for end in range(2))
        for (tail, head), link in trace.links.items():
            ends = {"from": tails[tail], "to": heads[head]}
            if link.tallies:
                ratio = hopping.delivery_ratio(link.tallies) if hopping else next(iter(link.tallies.values())).total
                found.add(link.line, ends | {"pdr": float(ratio)})
            elif not is_k7:
                found.add(link.line, ends)
    if not is_k7 and repeats:
        mean = (
            "over the channels, of which one without a row delivers nothing" if found.is_by_channel else "of its rows"
        )
        skipped = ", and rows without both ends are skipped" * bool(trace.first_open_row)
        found.warn(0, f"links repeat, so it is read as a trace: a link's delivery ratio is the mean {mean}{skipped}")
    elif not is_k7 and trace.first_open_row:
        found.refuse(trace.first_open_row, "the link lacks its source or its destination")


class _Trace:
    def __init__(self, found: LinkList, columns: Columns, is_data: Callable[[int, list[str]], bool]) -> None:
        self.found, self.columns, self.is_data = found, columns, is_data
        self.places = tuple(columns.places[key] for key in ("from", "to", "pdr"))
        words = enumerate(map(letters, columns.headings))
        self.channel = next((index for index, word in words if word in _CHANNEL_HEADINGS), None)
        self.links: dict[Pair, _Link] = {}
        self.ratios: dict[str, Decimal] = {}
        self.first_open_row = self.sums = 0

    def read(self, rows: Iterable[Row]) -> None:
        (tail, head, ratio), channel, links, ratios = self.places, self.channel, self.links, self.ratios
        needed, width = max(self.places), len(self.columns.headings)
        for line, cells in rows:
            if needed < len(cells) <= width and (link := links.get((cells[tail], cells[head]))):
                value = ratios.get(cells[ratio])
                value = self._ratio(line, cells[ratio]) if value is None else value
            elif any(cells) and (link := self._link(line, cells := [cell.strip() for cell in cells])):
                value = self._ratio(line, "".join(cells[ratio : ratio + 1]))
            else:
                value = link = None
            if link and value is not None:
                cell = "" if channel is None or channel >= len(cells) else cells[channel]
                tally = link.tallies.get(cell) or self._new_tally(line, link, cell)
                tally.total += value
                tally.rows += 1
            elif len(self.found.faults) >= _MOST_FAULTS:
                return

    def _new_tally(self, line: int, link: _Link, cell: str) -> Tally:
        self.sums += 1 + len(cell) // _LONGEST_REMEMBERED
        if self.sums > MAX_TRACE_SUMS:
            raise self.found.error(line, f"the links times their channels are over the limit of {MAX_TRACE_SUMS:,}")
        return link.tallies.setdefault(cell, Tally())

    def names(self, end: int) -> dict[str, str]:
        """The senders' (0) or receivers' (1) names. pandas writes 7 as 7.0 in a column with an empty cell."""
        names = {pair[end] for pair in self.links}
        were_whole = self.first_open_row and all(map(_FLOAT_NAME.fullmatch, names)) and not names & self.found.ends
        return {name: name.removesuffix(".0") if were_whole else name for name in names}

    def _link(self, line: int, cells: list[str]) -> _Link | None:
        """The link of a row that is its first, or not as tidy as most. None if the row has none."""
        if not self.is_data(line, cells):
            return None
        tail, head = ("".join(cells[index : index + 1]) for index in self.places[:2])
        if tail in _NO_NODE or head in _NO_NODE:
            self.first_open_row = self.first_open_row or line
            return None
        if (tail, head) not in self.links:
            try:
                if cause := unusable(tail) or unusable(head):
                    raise ValueError(cause)
                values.name(tail), values.name(head)
            except ValueError as error:
                self.found.refuse(line, str(error))
                return None
            self.links[tail, head] = _Link(line)
            self.found.require_room(line, len(self.links))
        return self.links[tail, head]

    def _ratio(self, line: int, cell: str) -> Decimal | None:
        """The cell's delivery ratio, or None for a row without a measurement."""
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
