"""The commands that print a bundled file: examples and schema."""

from typing import Annotated

import typer

from ..examples import example_paths, example_summary, example_text
from ..harness.loading import generated
from ..problem.files import file_text
from ..problem.schema import json_schema
from . import terminal


def examples(
    name: Annotated[
        str | None, typer.Argument(help="Print this example's file, or a generated problem such as signs-23.")
    ] = None,
) -> None:
    """List the bundled examples, or print one to start from."""
    if name is None:
        terminal.print_table([{"name": title, "what it shows": example_summary(title)} for title in example_paths()])
    else:
        found = None if name in example_paths() else generated(name)
        print(file_text(found[0], ".yaml") if found else example_text(name), end="")


def schema() -> None:
    """Print the JSON Schema of the problem file, for editors."""
    terminal.print_json(json_schema())
