"""The commands bench and report."""

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn

from ..comparison import COMPARE_SECONDS, method_names
from ..result import Status
from ..settings import Settings
from . import options, terminal
from .options import Gap, MethodNames, MomentOrder, Seed, SolverOptions, Starts, TimeLimit

_MOST_FLAGGED = 20


def bench(
    suites: Annotated[
        list[str],
        typer.Argument(
            metavar="SUITE_OR_FILES...",
            help="paper, plants, smoke, standard, a family (poles, order, size, merging, signs, rates, limits), files "
            "or folders. standard:7 draws a generated suite with the seed 7.",
        ),
    ],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="For results.jsonl and the report. Runs already there are kept.")
    ],
    methods: MethodNames = None,
    time_limit: TimeLimit = COMPARE_SECONDS,
    jobs: Annotated[int, typer.Option(min=1, max=1024, help="Runs at a time on this machine.")] = 1,
    repeats: Annotated[int, typer.Option(min=1, help="Times to make each run; the median one is kept.")] = 1,
    memory_limit: Annotated[int, typer.Option(min=1, metavar="MB", help="For each run.")] = 4096,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    gap: Gap = Settings.gap,
    starts: Starts = Settings.starts,
    seed: Seed = Settings.seed,
    moment_order: MomentOrder = None,
    option: SolverOptions = None,
) -> None:
    """Run every problem by every method, and write the report."""
    from ..harness.bench import run_benchmark
    from ..harness.jobs import Plan
    from ..harness.suites import load_suites

    settings = Settings(time_limit, gap, starts, seed, 1, moment_order, options.solver_options(option))
    instances = load_suites(suites, terminal.warn)
    columns = BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), TimeRemainingColumn()
    with Progress(*columns, console=Console(stderr=True), refresh_per_second=2) as bar:
        task = bar.add_task("", total=None)
        made, kept = run_benchmark(
            instances,
            method_names(methods),
            out,
            Plan(settings, repeats, memory_limit),
            jobs=jobs,
            scheduler=scheduler,
            progress=lambda done, total: bar.update(task, completed=done, total=total),
            warn=terminal.warn,
        )
    terminal.say(f"{made} runs made, {kept} already there")
    report(out)


def report(folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder with results.jsonl.")]) -> None:
    """Write DIR/report.html, and its tables as CSV, Markdown and LaTeX."""
    from ..harness import metrics
    from ..harness.report import write_report
    from ..harness.study import read_study

    study = read_study(folder, terminal.warn)
    page = write_report(study, folder)
    for text in study.inconsistencies[:_MOST_FLAGGED]:
        terminal.say(f"INCONSISTENT: {text}")
    errors = Counter(f"{row.method}: {row.message}" for row in study.rows if row.status == Status.ERROR)
    for text, count in errors.most_common(_MOST_FLAGGED):
        terminal.warn(f"{count} error(s) from {text}")
    terminal.print_table(metrics.summary(study))
    terminal.say(f"times: geometric means with a shift of {metrics.SHIFT * 1000:g} ms, failures counted at the limit")
    terminal.say(f"{len(study.inconsistencies)} refuted claims; the whole report is {page}")
