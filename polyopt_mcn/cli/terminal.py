"""Printing and exit statuses. The help needs this module, so it imports the library and Rich only on use."""

import json
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NoReturn

import typer

from ..output.tables import cell_text, numeric_columns

if TYPE_CHECKING:
    from ..result import Result

NOTHING, BAD_INPUT, FAULT, INTERRUPTED = 1, 2, 3, 130
_ANY_WIDTH = 10**6
_WIDEST_CELL = 400


@dataclass
class _Printed:
    """What the running command has printed so far."""

    warnings: set[str] = field(default_factory=set)
    json: bool = False


_printed = _Printed()


def _printable(text: str, width: int = _ANY_WIDTH) -> str:
    from ..problem.faults import printable

    return printable(text, width)


def say(text: str = "") -> None:
    """Print one line, in which nothing is read as markup or as a control code."""
    print(_printable(text))


def complain(kind: str, text: str) -> None:
    """Print to standard error, a line for each fault."""
    for line in text.splitlines():
        print(f"{kind}: {_printable(line)}", file=sys.stderr)


def warn(text: str) -> None:
    """Print a warning, unless it was shown on reading the problem: a result repeats those."""
    if text not in _printed.warnings:
        complain("warning", text)


@contextmanager
def fresh_session() -> Iterator[None]:
    """The run of one command, in which Python's warnings are shown as ours are, each once."""

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        warn(str(message))
        _printed.warnings.add(str(message))

    _printed.warnings, _printed.json = set(), False
    with warnings.catch_warnings():
        warnings.showwarning = show
        yield


def print_json(data: Any) -> None:
    print(json.dumps(data, indent=2, allow_nan=False))
    _printed.json = True


def has_printed_json() -> bool:
    return _printed.json


def print_lines(lines: Mapping[str, str]) -> None:
    """Each name, and its text in a second column."""
    for name, text in lines.items():
        say(f"  {name:{max(map(len, lines))}}  {text}")


def print_table(records: Sequence[Mapping[str, Any]], right: Sequence[str] = ()) -> None:
    """Numbers and the columns in `right` go to the right. A narrow terminal cuts no digit off."""
    from rich import box
    from rich.console import Console
    from rich.measure import Measurement
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for name, numeric in zip(records[0], numeric_columns(records), strict=True):
        table.add_column(Text(name), justify="right" if numeric or name in right else "left")
    for record in records:
        table.add_row(*(Text(_printable(cell_text(value), _WIDEST_CELL)) for value in record.values()))
    console = Console()
    needed = Measurement.get(console, console.options.update_width(_ANY_WIDTH), table).maximum
    Console(width=max(needed, console.width)).print(table)


def exit_for(results: Iterable["Result"], *, interrupted: bool = False) -> NoReturn:
    """Exit with 0 if any result has a design or a bound, 3 if all are errors, and else 1; but 130 after Ctrl-C."""
    from ..result import Status

    if interrupted:
        raise typer.Exit(INTERRUPTED)
    statuses = {result.status for result in results}
    if statuses & {Status.OPTIMAL, Status.FEASIBLE, Status.BOUND}:
        raise typer.Exit
    raise typer.Exit(FAULT if statuses - {Status.NOT_APPLICABLE} == {Status.ERROR} else NOTHING)
