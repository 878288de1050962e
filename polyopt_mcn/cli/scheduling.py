"""The command schedule."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from .. import scheduling
from ..harness.suites import load_problem
from ..output.atomic import write_text
from ..problem.files import file_text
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
    jobs: Annotated[int, typer.Option(help="Processes for each solve's search over the taps.")] = Settings.jobs,
    option: SolverOptions = None,
    verbose: Verbose = False,
) -> None:
    """Choose links and slots too."""
    loaded = load_problem(problem)
    wanted = None if periods is None else options.number_list("--periods", periods)
    options.check_outputs(plot, out)
    settings = Settings(
        time_limit, gap, seed=seed, jobs=jobs, solver_options=options.solver_options(option), verbose=verbose
    )
    search = partial(scheduling.schedule_with, loaded, method, settings, periods=wanted, top=top)
    result, interrupted = best_answer(search, live=not verbose)
    chosen = scheduling.scheduled(loaded, result.design) if result.design else loaded
    present(chosen, result, json, plot, slots=True)
    if out is not None and result.design:
        write_text(out, file_text(chosen, out.suffix))
    elif out is not None:
        terminal.warn(f"{out} is not written, since there is no design")
    terminal.exit_for([result], interrupted=interrupted)
