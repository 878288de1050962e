"""The command line: argument parsing and terminal output, nothing else."""

import os
import sys
from importlib.metadata import version
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperOption

from ..errors import InputError
from ..formulation import SolverError
from . import benchmarking, checking, comparing, exporting, files, scheduling, simulating, solving, sweeps
from .terminal import BAD_INPUT, FAULT, INTERRUPTED, complain, showing_warnings

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


class _Command(TyperCommand):
    """Its help gives the default of a switch too, which Typer leaves out."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        for option in self.params:
            if isinstance(option, TyperOption) and option.is_flag and not option.secondary_opts:
                option.help = f"{option.help} [default: off]"


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"polyopt-mcn {version('polyopt-mcn')}")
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


for _command in (
    solving.solve,
    comparing.compare,
    checking.check,
    simulating.simulate,
    scheduling.schedule,
    sweeps.sweep,
    benchmarking.bench,
    benchmarking.report,
    exporting.export,
    files.examples,
    files.schema,
):
    app.command(cls=_Command)(_command)


def main() -> None:
    """Run a command, and end with its exit status and no traceback. POLYOPT_MCN_DEBUG=1 shows one."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with showing_warnings():
            app(prog_name="polyopt-mcn")
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except InputError as error:
        complain("error", str(error))
        sys.exit(BAD_INPUT)
    except Exception as error:
        if os.environ.get("POLYOPT_MCN_DEBUG"):
            raise
        complain("error", str(error) if isinstance(error, SolverError) else f"a fault in the program: {error!r}")
        sys.exit(FAULT)
