"""The commands that solve: solve, compare and schedule."""

from dataclasses import replace
from functools import partial
from json import dumps
from pathlib import Path
from typing import Annotated

import typer

from .. import comparison, scheduling
from ..engine import solving
from ..engine.status import judge
from ..formulation import Candidate
from ..harness.suites import load_problem
from ..interop import Loop
from ..output.atomic import write_text
from ..problem import Problem
from ..problem.files import file_text
from ..result import Progress, Result, Seconds, Status
from ..settings import Settings
from ..verify import verify
from . import options, terminal, views
from .comparison_view import show_comparison
from .options import (
    Assist,
    Gap,
    Jobs,
    Json,
    MethodName,
    MethodNames,
    MomentOrder,
    Plot,
    ProblemName,
    Seed,
    SolverOptions,
    Starts,
    TimeLimit,
    Verbose,
)
from .schedule_view import show_schedule
from .watching import best_answer


def solve(
    problem: ProblemName,
    method: MethodName = "auto",
    time_limit: TimeLimit = Settings.time_limit,
    gap: Gap = Settings.gap,
    starts: Starts = Settings.starts,
    seed: Seed = Settings.seed,
    jobs: Jobs = Settings.jobs,
    moment_order: MomentOrder = None,
    option: SolverOptions = None,
    verbose: Verbose = False,
    json: Json = False,
    plot: Plot = None,
    assist: Assist = Settings.assist,
    certificate: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write a proof of the bound or the infeasibility, for check to replay. [default: none]"
        ),
    ] = None,
) -> None:
    """Design the controller and the weights for a given schedule."""
    loaded = load_problem(problem)
    settings = Settings(time_limit, gap, starts, seed, jobs, moment_order, options.solver_options(option), verbose)
    settings = replace(settings, assist=assist, certificate=certificate is not None)
    options.check_outputs(plot, certificate)
    result, interrupted = best_answer(
        partial(solving.solve_with, loaded, method, settings),
        live=not verbose,
        last_words=lambda progress: _present(loaded, _so_far(loaded, method, progress, gap), json, plot),
    )
    _present(loaded, result, json, plot)
    if certificate is not None:
        _write_certificate(result, certificate)
    terminal.exit_for([result], interrupted=interrupted)


def compare(
    problem: ProblemName,
    methods: MethodNames = None,
    time_limit: TimeLimit = comparison.COMPARE_SECONDS,
    gap: Gap = Settings.gap,
    starts: Starts = Settings.starts,
    seed: Seed = Settings.seed,
    jobs: Jobs = Settings.jobs,
    moment_order: MomentOrder = None,
    option: SolverOptions = None,
    verbose: Verbose = False,
    json: Json = False,
) -> None:
    """Solve with every formulation, and judge the relaxation."""
    loaded = load_problem(problem)
    results = comparison.compare(
        loaded,
        methods,
        time_limit=time_limit,
        gap=gap,
        starts=starts,
        seed=seed,
        jobs=jobs,
        moment_order=moment_order,
        solver_options=options.solver_options(option),
        verbose=verbose,
        isolate=True,
    )
    for text, sources in _warnings_with_methods(results).items():
        terminal.warn(
            text if len(sources) == len(results) or text in loaded.warnings else f"{', '.join(sources)}: {text}"
        )
    if json:
        for text in results.inconsistencies:
            terminal.warn(f"inconsistent: {text}")
        terminal.print_json([result.to_dict() for result in results])
    else:
        show_comparison(results)
    terminal.exit_for(results)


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
    _present(chosen, result, json, plot, slots=True)
    if out is not None and result.design:
        write_text(out, file_text(chosen, out.suffix))
    elif out is not None:
        terminal.warn(f"{out} is not written, since there is no design")
    terminal.exit_for([result], interrupted=interrupted)


def _so_far(problem: Problem, method: str, progress: Progress, gap: float) -> Result:
    """For a solve that is abandoned."""
    candidate = Candidate(progress.design, progress.lower_bound, message="interrupted")
    result = judge(problem, method, candidate, verify(problem, progress.design) if progress.design else None, gap)
    return replace(result, seconds=Seconds(solve=progress.seconds, total=progress.seconds))


def _warnings_with_methods(results: list[Result]) -> dict[str, list[str]]:
    texts = dict.fromkeys(text for result in results for text in result.warnings)
    return {text: [result.method for result in results if text in result.warnings] for text in texts}


def _write_certificate(result: Result, path: Path) -> None:
    if result.certificate is not None:
        write_text(path, dumps(result.certificate, allow_nan=False) + "\n")
        return
    is_proved = result.lower_bound is not None or result.status == Status.INFEASIBLE
    made_none = result.details.get("no_certificate", f"{result.method} made none for this proof")
    why = made_none if is_proved else "nothing was proved"
    left = "; the file that was there is left as it is" * path.exists()
    terminal.warn(f"no certificate is written to {path}, since {why}{left}")


def _present(problem: Problem, result: Result, json: bool, plot: Path | None, *, slots: bool = False) -> None:
    for text in result.warnings:
        terminal.warn(text)
    if json:
        terminal.print_json(result.to_dict())
    else:
        views.show_result(problem, result)
        if result.design and result.measures:
            views.show_networks(problem, result.design, result.measures)
            if slots:
                show_schedule(problem, result.design, result.details)
    if plot is not None and result.design:
        from ..output.plots.files import save_figure

        save_figure(Loop(problem, result.design).figure(slots=slots), plot)
    elif plot is not None:
        terminal.warn(f"{plot} is not drawn, since there is no design")
