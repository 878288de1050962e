"""The command that writes models for other solvers."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import InputError
from ..harness.known import Known, shipped
from ..harness.suites import Instance, is_suite, load_problem, load_suites
from ..output import model_files
from ..programs.writing import SUFFIXES
from ..settings import Settings
from . import terminal
from .options import Sparsity

_MODEL_SUFFIXES = (*SUFFIXES, ".dat-s")
_SEMIDEFINITE = ("moment", "shor", "lasserre")


def export(
    sources: Annotated[
        list[str], typer.Argument(metavar="PROBLEM|SUITE...", help="Files or examples; or suites' names, or folders.")
    ],
    out: Annotated[
        Path, typer.Option(metavar="FILE|DIR", help="The model's file, whose suffix names its format; or a folder.")
    ],
    method: Annotated[str, typer.Option(help="Whose model: nlp, global, lifted, moment, shor or lasserre.")] = "nlp",
    file_format: Annotated[
        str | None,
        typer.Option(
            "--as",
            metavar="FORMAT",
            help="Write a folder of models with a manifest: json, pip, lp, nl or gms, or dat-s for a relaxation. "
            "[default: one file for a problem; lp or dat-s for a suite]",
        ),
    ] = None,
    moment_order: Annotated[
        int | None, typer.Option(help="The relaxation's order. [default: 2 where that is small, else 1]")
    ] = None,
    form: Annotated[
        str | None,
        typer.Option(metavar="weights|taps|compact", help="The polynomial program's form. [default: weights]"),
    ] = None,
    sparsity: Sparsity = None,
) -> None:
    """Write the model of a problem, or of each in a suite, for another solver. `check` verifies its .sol file."""
    suffix = "." + (file_format or ("dat-s" if method.startswith(_SEMIDEFINITE) else "lp")).lower().lstrip(".")
    if not suffix[1:].replace("-", "").isalnum():
        raise InputError(f"--as {file_format}: give a format, such as json, pip, lp, nl, gms or dat-s")
    if len(sources) == 1 and not is_suite(sources[0]) and (file_format is None or out.suffix == suffix):
        model_files.export(
            load_problem(sources[0]), out, method, moment_order=moment_order, form=form, sparsity=sparsity
        )
        terminal.say(f"wrote {out}")
        return
    if out.suffix in _MODEL_SUFFIXES and not out.is_dir():
        raise InputError(f"--out {out}: these models need a folder, as in --as {out.suffix[1:]} --out {out.stem}")
    problems = [(instance.problem, _columns(instance)) for instance in load_suites(sources, terminal.warn)]
    settings = Settings(moment_order=moment_order, form=form, sparsity=sparsity)
    manifest = model_files.export_folder(problems, out, suffix, method, settings)
    for row in manifest:
        if row["note"]:
            terminal.warn(f"{row['problem']} is left out: {row['note']}")
    written = sum(row["file"] is not None for row in manifest)
    terminal.say(
        f"wrote {written} of {len(manifest)} models, {model_files.MANIFEST} and {model_files.VARIABLES} in {out}"
    )
    raise typer.Exit(0 if written else terminal.NOTHING)


def _columns(instance: Instance) -> dict[str, Any]:
    known = shipped(instance.content_hash) or Known()
    return {
        "family": instance.family,
        "best_cost": known.cost,
        "best_bound": known.lower_bound,
        "infeasible": known.infeasible or None,
    }
