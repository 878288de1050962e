"""A link's delivery ratio in a network that hops over channels, as the 6TiSCH simulator counts it."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from decimal import Decimal

from ...faults import first_few, printable
from .headings import is_blank
from .link_list import LinkList

# The header is JSON, but one that has been through a spreadsheet has its quotes doubled and its commas changed.
_LISTED = re.compile(r'channels"*\s*:\s*\[([^\]]*)\]')
_COUNTED = re.compile(r'channel_count"*\s*:\s*([0-9]{1,9})')
_CHANNEL = re.compile(r"""[^\s\[\],;"']+""")
"""Early K7 traces list a row's channels, as in [11;12]."""


@dataclass(slots=True)
class Tally:
    """The delivery ratios of some rows, added up."""

    total: Decimal = Decimal(0)
    rows: int = 0


class Hopping:
    """The channels in use: those that the problem names, or else the header's, or else all that the rows name.

    `cells` are the distinct cells of the column of channels. Raises InputError for a channel that was not measured.
    """

    def __init__(self, found: LinkList, header: str, cells: Collection[str]) -> None:
        self.named = {cell: _channels(cell) for cell in cells}
        heard = sorted({channel for channels in self.named.values() for channel in channels})
        listed = _channels(match[1]) if (match := _LISTED.search(header)) else []
        measured = listed or heard
        self.uses = Counter(found.hopping or measured)
        """How often each channel comes in the hopping sequence."""
        self.length = self.uses.total() or 1
        if not (found.hopping or listed) and (match := _COUNTED.search(header)):
            self.length = max(self.length, int(match[1]))
        if measured and (unknown := sorted(self.uses.keys() - {*listed, *heard})):
            shown = [first_few(list(map(printable, channels))) for channels in (unknown, measured)]
            raise found.error(0, f"hopping names {shown[0]}, but the trace's channels are {shown[1]}")
        if not found.hopping and (ignored := [printable(channel) for channel in heard if channel not in self.uses]):
            found.warn(1, f"rows on channels that the header does not list are ignored: {first_few(ignored)}")

    def delivery_ratio(self, tallies: Mapping[str, Tally]) -> Decimal:
        """The mean over the channels of each one's mean. A row without a channel counts for every channel.

        A channel without a row delivers nothing, since a trace has no row where no packet arrived.
        """
        by_channel: defaultdict[str, Tally] = defaultdict(Tally)
        for cell, tally in tallies.items():
            for channel in self.named[cell] or [""]:
                by_channel[channel].total += tally.total
                by_channel[channel].rows += tally.rows
        everywhere = by_channel.pop("", Tally())
        total, rest = Decimal(0), self.length
        for channel, tally in by_channel.items():
            uses = self.uses[channel]
            total += uses * (tally.total + everywhere.total) / (tally.rows + everywhere.rows)
            rest -= uses
        return (total + rest * everywhere.total / (everywhere.rows or 1)) / self.length


def _channels(text: str) -> list[str]:
    """The channels that a cell or a list names. pandas writes 11 as 11.0 in a column with an empty cell."""
    return [word.removesuffix(".0") for word in _CHANNEL.findall(text) if not is_blank(word)]
