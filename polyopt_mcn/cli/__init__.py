"""The command line: argument parsing and terminal output, nothing else."""

import sys
from typing import Annotated

import typer

from .. import __version__
from .commands import LazyGroup
from .failures import without_traceback
from .starting import rare_collections
from .terminal import fresh_session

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
    with rare_collections(), fresh_session(), without_traceback():
        app(prog_name="polyopt-mcn")
