"""The command line: argument parsing and terminal output, nothing else."""

import atexit
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from .. import __version__
from .commands import LazyGroup
from .failures import without_traceback
from .terminal import fresh_session

_OBJECTS_BETWEEN_COLLECTIONS = 200_000
"""Starting makes about this many objects and no garbage. Python would search them for cycles after every 700."""

app = typer.Typer(
    cls=LazyGroup,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"polyopt-mcn {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Design a deadbeat controller, link weights and schedules for multi-hop control networks, and prove the optimum.

    Try `polyopt-mcn compare paper-4a`. The exit status is 0 for a design or a bound, 1 for none or a failed check,
    2 for bad input, and 3 for a fault of the program's or a solver's.
    """


def main() -> None:
    """Run a command, and end with its exit status and no traceback. POLYOPT_MCN_DEBUG=1 shows one."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    with _rare_collections(), fresh_session(), without_traceback():
        app(prog_name="polyopt-mcn")


@contextmanager
def _rare_collections() -> Iterator[None]:
    """Collect garbage seldom, and not at exit, where the system takes the memory back anyway."""
    atexit.register(gc.freeze)
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
