"""Printing and exit statuses."""

import json
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

import typer
from rich import box
from rich.console import Console
from rich.measure import Measurement
from rich.table import Table
from rich.text import Text

from ..output.tables import cell_text, numeric_columns
from ..problem.faults import printable
from ..result import Result, Status

NOTHING, BAD_INPUT, FAULT, INTERRUPTED = 1, 2, 3, 130
_ANY_WIDTH = 10**6
_issued: set[str] = set()
_WIDEST_CELL = 400


def say(text: str = "") -> None:
    """One line, in which nothing is read as markup or as a control code."""
    print(printable(text, _ANY_WIDTH))


def complain(kind: str, text: str) -> None:
    """To standard error, a line for each fault."""
    for line in text.splitlines():
        print(f"{kind}: {printable(line, _ANY_WIDTH)}", file=sys.stderr)


def warn(text: str) -> None:
    """A result repeats the warnings of reading its problem, which were shown then."""
    if text not in _issued:
        complain("warning", text)


@contextmanager
def showing_warnings() -> Iterator[None]:
    """Python's warnings are shown as ours are, each once."""

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        warn(str(message))
        _issued.add(str(message))

    _issued.clear()
    with warnings.catch_warnings():
        warnings.showwarning = show
        yield


def print_json(data: Any) -> None:
    print(json.dumps(data, indent=2, allow_nan=False))


def print_lines(lines: Mapping[str, str]) -> None:
    """Each name, and its text in a second column."""
    for name, text in lines.items():
        say(f"  {name:{max(map(len, lines))}}  {text}")


def print_table(records: Sequence[Mapping[str, Any]], right: Sequence[str] = ()) -> None:
    """Numbers and the columns in `right` go to the right. A narrow terminal cuts no digit off."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for name, numeric in zip(records[0], numeric_columns(records), strict=True):
        table.add_column(Text(name), justify="right" if numeric or name in right else "left")
    for record in records:
        table.add_row(*(Text(printable(cell_text(value), _WIDEST_CELL)) for value in record.values()))
    console = Console()
    needed = Measurement.get(console, console.options.update_width(_ANY_WIDTH), table).maximum
    Console(width=max(needed, console.width)).print(table)


def exit_for(results: Iterable[Result], *, interrupted: bool = False) -> NoReturn:
    """0 if any has a design or a bound, 3 if errors are all there is, and else 1; but 130 after Ctrl-C."""
    if interrupted:
        raise typer.Exit(INTERRUPTED)
    statuses = {result.status for result in results}
    if statuses & {Status.OPTIMAL, Status.FEASIBLE, Status.BOUND}:
        raise typer.Exit
    raise typer.Exit(FAULT if statuses - {Status.NOT_APPLICABLE} == {Status.ERROR} else NOTHING)
