"""A design as the table of cells that a network manager takes."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from ..problem import Design, Problem
from ..problem.radio import Airtime, packet_of

ROLES = ("actuation", "sensing")


@dataclass(frozen=True)
class Cell:
    """One try of one link. The links of one packet have the same slot and channel offset."""

    slot: int
    channel_offset: int
    sender: str
    receiver: str
    weight: float
    network: str


CellsBySlot = Mapping[int, Sequence[Cell]]


def by_slot(cells: Iterable[Cell]) -> dict[int, list[Cell]]:
    """Only slots that have a cell are keys."""
    grouped: dict[int, list[Cell]] = {}
    for cell in cells:
        grouped.setdefault(cell.slot, []).append(cell)
    return grouped


def has_separate_channels(problem: Problem) -> bool:
    """Whether channels are limited network by network and not for both together, so that each numbers its own."""
    radios = [network.radio for network in problem.networks.values()]
    return not (problem.radio and problem.radio.channels) and any(radio and radio.channels for radio in radios)


def cells_of(design: Design, airtime: Airtime, others: CellsBySlot, *, separate_channels: bool) -> list[Cell]:
    """In order of slot. Each packet takes the lowest offset that neither `others` nor an earlier packet has."""
    offsets: defaultdict[tuple[int, str], dict[tuple[str, ...], int]] = defaultdict(dict)
    cells = []
    for role in ROLES:
        for link in getattr(design, role):
            packet = packet_of(airtime.node_model, role, link.tail, link.head)
            for slot in range(link.slot, link.slot + airtime.tries):
                given = offsets[slot, role if separate_channels else ""]
                if packet not in given:
                    rivals = (cell for cell in others.get(slot, ()) if cell.network == role or not separate_channels)
                    taken = {*given.values(), *(cell.channel_offset for cell in rivals)}
                    given[packet] = next(offset for offset in itertools.count() if offset not in taken)
                cells.append(Cell(slot, given[packet], link.tail, link.head, link.weight, role))
    return sorted(cells, key=lambda cell: (cell.slot, cell.channel_offset))
