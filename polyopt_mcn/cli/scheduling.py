"""The command schedule."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from .. import scheduling
from ..engine.saved_results import read_results
from ..errors import InputError
from ..harness.suites import load_problem
from ..output.atomic import write_text
from ..output.tables import to_csv
from ..problem.files import file_text
from ..result import Result
from ..settings import Settings
from . import options, terminal
from .options import (
    Gap,
    Json,
    Plot,
    ProblemName,
    Seed,
    SolverOptions,
    Verbose,
)
from .presenting import present
from .watching import best_answer


def schedule(
    problem: ProblemName,
    also_beside: Annotated[list[Path] | None, typer.Argument(hidden=True, metavar="RESULT.json")] = None,
    method: Annotated[
        str, typer.Option(help="search, or exhaustive for the paper's method on small networks.")
    ] = "search",
    periods: Annotated[
        str | None, typer.Option(help="Slots per frame to try, such as 2,3,4 or 2:6. [default: the problem's period]")
    ] = None,
    top: Annotated[int, typer.Option(help="How many schedules to rank.")] = 3,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="The longest that the whole search may take.")
    ] = Settings.time_limit,
    gap: Gap = Settings.gap,
    seed: Seed = Settings.seed,
    json: Json = False,
    plot: Plot = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the scheduled problem, as YAML or JSON. [default: none]")
    ] = None,
    beside: Annotated[
        list[Path] | None,
        typer.Option(metavar="RESULT.json ...", help="Keep clear of these loops' nodes and channels. [default: none]"),
    ] = None,
    csv: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the table of cells for a network manager. [default: none]"),
    ] = None,
    jobs: Annotated[int, typer.Option(help="Processes for each solve's search over the taps.")] = Settings.jobs,
    option: SolverOptions = None,
    verbose: Verbose = False,
) -> None:
    """Choose links and slots too."""
    loaded = load_problem(problem)
    wanted = None if periods is None else options.number_list("--periods", periods)
    others = _other_loops(beside or [], also_beside or [])
    options.check_outputs(plot, out, csv)
    settings = Settings(
        time_limit, gap, seed=seed, jobs=jobs, solver_options=options.solver_options(option), verbose=verbose
    )
    search = partial(scheduling.schedule_with, loaded, method, settings, periods=wanted, top=top, beside=others)
    result, interrupted = best_answer(search, live=not verbose)
    chosen = scheduling.scheduled(loaded, result.design) if result.design else loaded
    present(chosen, result, json, plot, slots=True)
    if out is not None and result.design:
        write_text(out, file_text(chosen, out.suffix))
    if csv is not None and result.design:
        write_text(csv, to_csv(result.details["cells"]))
    for path in filter(None, () if result.design else (out, csv)):
        terminal.warn(f"{path} is not written, since there is no design")
    terminal.exit_for([result], interrupted=interrupted)


def _other_loops(paths: list[Path], following: list[Path]) -> dict[str, Result]:
    """An option takes one value, so the files that follow the first of --beside arrive as arguments."""
    if following and not paths:
        raise InputError(f"{following[0]}: schedule takes one problem; give other loops' results after --beside")
    loops = {}
    for path in paths + following:
        if not (results := read_results(path)):
            raise InputError(f"{path}: holds no result")
        # Of what compare printed, the cheapest design is the one that gets installed.
        loops[str(path)] = min(results, key=lambda result: (result.design is None, result.cost or 0.0))
    return loops
