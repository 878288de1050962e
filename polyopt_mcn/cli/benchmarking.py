"""The commands bench and report."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn

from ..comparison import COMPARE_SECONDS
from ..harness import api
from ..harness.outcome import Benchmark
from ..harness.plans import CLUSTER_WAIT, MEMORY_MB
from ..settings import Settings
from . import options, terminal
from .options import Assist, Form, Gap, MethodNames, MomentOrder, Seed, SolverOptions, Sparsity, Starts, TimeLimit

_MOST_FLAGGED = 20

Against = Annotated[
    Path | None,
    typer.Option(metavar="OTHER_DIR", help="Show what has changed since this earlier folder. [default: none]"),
]
KnownFile = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        help="Best known costs and bounds by problem name, in YAML, JSON or CSV. [default: the suites' own]",
    ),
]
Strict = Annotated[
    bool, typer.Option("--strict", help="Exit with 1 on an inconsistency, a solver's error or a regression.")
]


def bench(
    suites: Annotated[
        list[str],
        typer.Argument(
            metavar="SUITE_OR_FILES...",
            help="paper, plants, smoke, standard, hard, robust, a family (such as poles or hard-ladder), a problem's "
            "name, or files or folders of problems and programs. standard:7 draws a generated suite with the seed 7.",
        ),
    ],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="For results.jsonl and the report. Runs already there are kept.")
    ],
    methods: MethodNames = None,
    methods_file: Annotated[
        Path | None,
        typer.Option(
            metavar="METHODS.yaml",
            help="Labels to run, each with a method or a command, and its own settings. [default: none]",
        ),
    ] = None,
    time_limit: TimeLimit = COMPARE_SECONDS,
    jobs: Annotated[int, typer.Option(min=1, max=1024, help="Runs at a time on this machine.")] = 1,
    repeats: Annotated[int, typer.Option(min=1, help="Times to make each run; the median one is kept.")] = 1,
    memory_limit: Annotated[
        int, typer.Option(min=1, metavar="MB", help="A run that uses more memory is killed.")
    ] = MEMORY_MB,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster. [default: this machine]")
    ] = None,
    cluster_wait: Annotated[
        float, typer.Option(min=0, metavar="SECONDS", help="Give up when the cluster has no workers for this long.")
    ] = CLUSTER_WAIT,
    gap: Gap = Settings.gap,
    starts: Starts = Settings.starts,
    seed: Seed = Settings.seed,
    moment_order: MomentOrder = None,
    form: Form = None,
    sparsity: Sparsity = None,
    option: SolverOptions = None,
    assist: Assist = Settings.assist,
    logs: Annotated[bool, typer.Option("--logs", help="Keep each solver's log in DIR/logs.")] = False,
    known: KnownFile = None,
    against: Against = None,
    strict: Strict = False,
) -> None:
    """Run every problem by every method, and write the report."""
    columns = BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), TimeRemainingColumn()
    # It starts with the first run, so that bad input is answered by its message alone.
    bar = Progress(*columns, console=Console(stderr=True), refresh_per_second=2)
    task = bar.add_task("", total=None)

    def progress(done: int, total: int) -> None:
        bar.update(task, completed=done, total=total)
        bar.start()

    try:
        benchmark = api.bench(
            suites,
            methods,
            out,
            methods_file=methods_file,
            time_limit=time_limit,
            gap=gap,
            starts=starts,
            seed=seed,
            moment_order=moment_order,
            solver_options=options.solver_options(option),
            assist=assist,
            form=form,
            sparsity=sparsity,
            jobs=jobs,
            repeats=repeats,
            memory_limit=memory_limit,
            scheduler=scheduler,
            cluster_wait=cluster_wait,
            logs=logs,
            known=known,
            against=against,
            progress=progress,
        )
    except KeyboardInterrupt:
        terminal.warn(f"interrupted: the finished runs are kept in {out}, and the same command makes the rest")
        raise
    finally:
        if bar.live.is_started:
            bar.stop()
    terminal.say(f"{benchmark.made} runs made, {benchmark.kept} already there")
    _show(benchmark, strict)


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder with results.jsonl.")],
    known: KnownFile = None,
    against: Against = None,
    strict: Strict = False,
) -> None:
    """Write DIR/report.html, with its tables and plots as files."""
    from ..harness.known import read_known
    from ..harness.report import assess, write_report
    from ..harness.study import read_study

    study = read_study(folder, terminal.warn, read_known(known) if known else None)
    benchmark = assess(study, read_study(against, terminal.warn) if against else None)
    _show(replace(benchmark, page=write_report(study, folder, benchmark)), strict)


def _show(benchmark: Benchmark, strict: bool) -> None:
    from ..harness.metrics import SHIFT

    for kind, texts in (("INCONSISTENT", benchmark.inconsistencies), ("REGRESSION", benchmark.regressions)):
        for text in texts[:_MOST_FLAGGED]:
            terminal.say(f"{kind}: {text}")
    for text in benchmark.errors[:_MOST_FLAGGED]:
        terminal.warn(text)
    terminal.print_table(benchmark.summary)
    terminal.say(f"times: geometric means with a shift of {SHIFT * 1000:g} ms, failures counted at the limit")
    for name in ("better-forms", "changes-by-method"):
        if benchmark.tables[name]:
            terminal.say()
            terminal.print_table(benchmark.tables[name])
    for text in benchmark.notices:
        terminal.say(text)
    counts = f"{len(benchmark.inconsistencies)} refuted claims"
    if failed := benchmark.tables["failed-claims"]:
        counts += f" in the results; {len(failed)} of the solvers' own failed verification"
    terminal.say(f"{counts}; the whole report is {benchmark.page}")
    if strict and not benchmark.ok:
        raise typer.Exit(terminal.NOTHING)
