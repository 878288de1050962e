"""The commands that print a bundled file: examples and schema."""

from typing import Annotated

import typer

from ..examples import example_paths, example_summary, example_text
from ..problem.schema import json_schema
from . import terminal


def examples(name: Annotated[str | None, typer.Argument(help="Print this example's file.")] = None) -> None:
    """List the bundled examples, or print one to start from."""
    if name is None:
        terminal.print_table([{"name": own, "what it shows": example_summary(own)} for own in example_paths()])
    else:
        print(example_text(name), end="")


def schema() -> None:
    """Print the JSON Schema of the problem file, for editors."""
    terminal.print_json(json_schema())
