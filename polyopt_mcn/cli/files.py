"""The commands that read or write a file and solve nothing: check, export, examples and schema."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from ..engine.saved_results import check_result, read_results
from ..errors import InputError
from ..examples import example_paths, example_summary, example_text
from ..output import model_files
from ..problem import load
from ..problem.schema import json_schema
from . import terminal, views
from .options import Json, ProblemName


def check(
    problem: ProblemName,
    result: Annotated[
        Path, typer.Argument(metavar="RESULT.json", help="What solve, schedule or compare printed with --json.")
    ],
    json: Json = False,
) -> None:
    """Verify a saved result's design by simulation."""
    loaded, results = load(problem), read_results(result)
    if not results:
        raise InputError(f"{result}: the list of results is empty")
    checked = [(own, check_result(loaded, own)) for own in [own for own in results if own.design] or results[:1]]
    reports = []
    for own, verification in checked:
        for text in verification.warnings:
            terminal.warn(text)
        measures = asdict(verification.measures) if verification.measures else None
        reports.append(
            {"method": own.method, "ok": verification.ok, "failures": verification.failures, "measures": measures}
        )
        if not json:
            terminal.say(
                f"{loaded.name}: the design from {own.method} {'is verified' if verification.ok else 'FAILS the check'}"
            )
            for text in verification.failures:
                terminal.say(f"  {text}")
            if verification.measures and own.design:
                views.show_measures(loaded, verification.measures, own.design.period)
    if json:
        terminal.print_json(reports if len(results) > 1 else reports[0])
    raise typer.Exit(0 if all(verification.ok for _, verification in checked) else terminal.NOTHING)


def export(
    problem: ProblemName,
    out: Annotated[Path, typer.Option(metavar="FILE", help=".nl, .lp or .gms for nlp and global; .dat-s for moment.")],
    method: Annotated[str, typer.Option(help="nlp, global or moment.")] = "nlp",
    moment_order: Annotated[int | None, typer.Option(help="[default: 2 where that is small, else 1]")] = None,
) -> None:
    """Write a model for a solver that is not wrapped here."""
    model_files.export(load(problem), out, method, moment_order=moment_order)
    terminal.say(f"wrote {out}")


def examples(name: Annotated[str | None, typer.Argument(help="Print this example's file.")] = None) -> None:
    """List the bundled examples, or print one to start from."""
    if name is None:
        terminal.print_table([{"name": own, "what it shows": example_summary(own)} for own in example_paths()])
    else:
        print(example_text(name), end="")


def schema() -> None:
    """Print the JSON Schema of the problem file, for editors."""
    terminal.print_json(json_schema())
