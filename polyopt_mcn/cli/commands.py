"""The table of commands. A command's module is imported when it runs, so the help lists them without any."""

from importlib import import_module
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup, TyperOption

from .failures import usage_errors_as_json
from .starting import defer_unused_numpy

COMMANDS = {
    "solve": ("solving", "Design the controller and the weights, or solve a program."),
    "compare": ("comparing", "Solve with every formulation, and judge the relaxation."),
    "check": ("checking", "Verify a saved design, and with a certificate its bound too."),
    "simulate": ("simulating", "Play a saved design under loss, noise and model error."),
    "schedule": ("scheduling", "Choose links and slots too."),
    "sweep": ("sweeps", "Show the cost against a limit, or the order."),
    "bench": ("benchmarking", "Run every problem by every method, and write the report."),
    "report": ("benchmarking", "Write the report of a benchmark's folder again."),
    "export": ("exporting", "Write a problem's model for another solver."),
    "examples": ("files", "List the bundled examples, or print one to start from."),
    "schema": ("files", "Print the JSON Schema of the problem file, for editors."),
}
"""For each command: the module with the function of that name, and its line in the help."""


class LazyGroup(TyperGroup):
    """It holds a stand-in with the summary for each command, and loads the real one when that is called."""

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        for name, (_, summary) in COMMANDS.items():
            self.add_command(TyperCommand(name, short_help=summary))

    def resolve_command(self, ctx: Any, args: list[str]) -> tuple[str | None, Any, list[str]]:
        name, _, rest = super().resolve_command(ctx, args)
        return name, name and load_command(name), rest

    def invoke(self, ctx: Any) -> Any:
        with usage_errors_as_json():
            return super().invoke(ctx)


def load_command(name: str) -> Any:
    """The command of this name, ready to parse its arguments."""
    defer_unused_numpy()
    holder = typer.Typer(add_completion=False, rich_markup_mode=None)
    holder.command()(getattr(import_module(f".{COMMANDS[name][0]}", __package__), name))
    command = typer.main.get_command(holder)
    for option in command.params:
        # Typer leaves a switch's default out of the help.
        if isinstance(option, TyperOption) and option.is_flag and not option.secondary_opts:
            option.help = f"{option.help} [default: off]"
    return command
