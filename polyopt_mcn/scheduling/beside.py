"""The traffic of other loops on the same mesh, from their results."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from ..errors import InputError
from ..problem import Problem
from ..problem.checks import SAME_TIME
from ..problem.faults import printable
from ..problem.graph import on_route
from ..problem.radio import Airtime, RuleSet, Schedule, may_send_together, packet_of, rule_sets
from ..problem.records import read_record
from ..result import Result
from .cells import ROLES, Cell, CellsBySlot, by_slot, cells_of, has_separate_channels

Beside = Iterable[Result] | Mapping[str, Result]
"""Other loops' results. The keys of a mapping name them in messages."""


@dataclass(frozen=True)
class OtherLoops:
    """What the other loops send."""

    cells: CellsBySlot = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    def nodes(self, slot: int) -> set[str]:
        """Those that send or receive in the slot."""
        return {node for cell in self.cells.get(slot, ()) for node in (cell.sender, cell.receiver)}

    def packets(self, slot: int, rules: RuleSet) -> set[tuple[str, int]]:
        """The sender and the offset of each packet in the slot that these rules govern."""
        is_shared = rules.place == ("radio",)
        cells = (cell for cell in self.cells.get(slot, ()) if is_shared or cell.network in rules.networks)
        return {(cell.sender, cell.channel_offset) for cell in cells}

    def clashes(self, problem: Problem, schedule: Schedule) -> Iterator[str]:
        """One sentence for each way in which the schedule gets in the other loops' way."""
        sent = [
            (slot, role, link)
            for role, links in schedule.items()
            for link in links
            if link.slot is not None
            for slot in range(link.slot, link.slot + problem.tries)
            if slot in self.cells
        ]
        for slot, group in itertools.groupby(sorted(sent, key=lambda entry: entry[0]), key=lambda entry: entry[0]):
            in_slot = [(role, link.tail, link.head) for _, role, link in group]
            for node in sorted(self.nodes(slot) & {node for _, *ends in in_slot for node in ends}):
                yield f"in slot {slot}, another loop has the node {node}"
            for rules in rule_sets(problem):
                ours = {packet_of(problem.node_model, *link) for link in in_slot if link[0] in rules.networks}
                senders = [packet[0] for packet in ours] + [sender for sender, _ in self.packets(slot, rules)]
                if ours and len(senders) > (rules.radio.channels or math.inf):
                    yield f"slot {slot} would hold {len(senders)} packets, on {rules.radio.channels} channels"
                if ours and not may_send_together(rules.radio, set(senders)):
                    yield f"in slot {slot}, no 'together' list holds {', '.join(sorted(set(senders)))}"


@dataclass
class _Recorded:
    cells: list[Cell]


def other_loops(problem: Problem, beside: Beside) -> OtherLoops:
    """Raises InputError for a result that has another frame, or that the problem's given slots run into."""
    results = _by_name(beside)
    warnings = [warning for name, result in results.items() for warning in _check_frame(problem, name, result)]
    separate = has_separate_channels(problem)
    tables = {name: _recorded_cells(name, result) for name, result in results.items() if "cells" in result.details}
    for name, result in results.items():
        if name not in tables and result.design:
            known = by_slot(cell for table in tables.values() for cell in table)
            tables[name] = cells_of(
                result.design, result.airtime or Airtime(problem.slot), known, separate_channels=separate
            )
    for (first, ours), (second, theirs) in itertools.combinations(tables.items(), 2):
        if shared := _claims(ours, separate) & _claims(theirs, separate):
            slot, what = min(shared)
            warnings.append(f"{first} and {second} clash with each other: in slot {slot}, both have {what}")
    others = OtherLoops(by_slot(cell for table in tables.values() for cell in table), tuple(warnings))
    given = {
        role: on_route([link for link in network.links if link.slot], network.source, network.sink)
        for role, network in problem.networks.items()
        if tables
    }
    if clash := next(others.clashes(problem, given), None):
        raise InputError(f"{problem.name}: the given slots clash with the loops beside it: {clash}")
    return others


def _by_name(beside: Beside) -> dict[str, Result]:
    """A result that is given twice counts once."""
    named: dict[str, Result] = {}
    if isinstance(beside, Mapping):
        entries = list(beside.items())
    else:
        results = beside if isinstance(beside, Iterable) and not isinstance(beside, str) else [beside]
        entries = [(f"beside[{place}]", result) for place, result in enumerate(results)]
    for name, result in entries:
        if not isinstance(result, Result):
            raise InputError(f"{name}: expected the Result of another loop, not {type(result).__name__}")
        if result not in named.values():
            named[name] = result
    return named


def _check_frame(problem: Problem, name: str, result: Result) -> list[str]:
    """The warnings. Raises InputError."""
    design, airtime = result.design, result.airtime
    if design is None:
        raise InputError(f"{name}: has no design to keep clear of: its status is {result.status.value}")
    if design.period != problem.period or (airtime and not math.isclose(airtime.slot, problem.slot, rel_tol=SAME_TIME)):
        theirs = f"{design.period} slots" + (f" of {airtime.slot:g} s" if airtime else "")
        raise InputError(
            f"{name}: its frame has {theirs}, but that of {printable(problem.name)} has {problem.period} slots of "
            f"{problem.slot:g} s: loops beside each other need the same period and slot"
        )
    tries = airtime.tries if airtime else 1
    links = [link for role in ROLES for link in getattr(design, role)]
    if tries < 1 or not all(1 <= link.slot <= design.period - tries + 1 for link in links):
        raise InputError(f"{name}: its links and their tries do not all lie within its {design.period} slots")
    if airtime is None:
        return [f"{name}: is from an earlier release, which kept no slot length; it is taken to be {problem.slot:g} s"]
    return []


def _recorded_cells(name: str, result: Result) -> list[Cell]:
    try:
        cells = read_record(_Recorded, {"cells": result.details["cells"]}, "details").cells
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    tries = range(result.airtime.tries if result.airtime else 1)
    sent = {(link.slot + n, *link[:2]) for role in ROLES for link in getattr(result.design, role) for n in tries}
    if sent != {(cell.slot, cell.sender, cell.receiver) for cell in cells}:
        raise InputError(f"{name}: details.cells does not match the design's links and slots")
    return cells


def _claims(cells: Iterable[Cell], separate_channels: bool) -> set[tuple[int, str]]:
    """What a loop takes in each slot, in words."""
    return {
        (cell.slot, what)
        for cell in cells
        for what in (
            f"the node {cell.sender}",
            f"the node {cell.receiver}",
            f"the {f'{cell.network} ' * separate_channels}channel offset {cell.channel_offset}",
        )
    }
