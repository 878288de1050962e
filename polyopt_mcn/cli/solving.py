"""The command solve."""

from dataclasses import replace
from functools import partial
from json import dumps
from pathlib import Path
from typing import Annotated

import typer

from ..engine import solving
from ..engine.status import judge
from ..formulation import Candidate
from ..harness.loading import load
from ..output.atomic import write_text
from ..problem import Problem
from ..programs import PolynomialProgram, verify_point
from ..result import Progress, Result, Seconds, Status
from ..settings import Settings
from ..verify import verify
from . import options, terminal
from .options import (
    Assist,
    Form,
    Gap,
    Jobs,
    Json,
    MethodName,
    MomentOrder,
    Plot,
    ProblemOrProgram,
    Seed,
    SolverOptions,
    Sparsity,
    Starts,
    TimeLimit,
    Verbose,
)
from .presenting import present
from .program_view import present_program
from .watching import best_answer


def solve(
    problem: ProblemOrProgram,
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
    form: Form = None,
    sparsity: Sparsity = None,
) -> None:
    """Design the controller and the weights for a given schedule, or solve a polynomial program."""
    loaded = load(problem)
    settings = Settings(time_limit, gap, starts, seed, jobs, moment_order, options.solver_options(option), verbose)
    settings = replace(settings, assist=assist, certificate=certificate is not None, form=form, sparsity=sparsity)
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


def _present(problem: Problem | PolynomialProgram, result: Result, json: bool, plot: Path | None) -> None:
    if isinstance(problem, PolynomialProgram):
        present_program(problem, result, json, plot)
    else:
        present(problem, result, json, plot)


def _so_far(problem: Problem | PolynomialProgram, method: str, progress: Progress, gap: float) -> Result:
    """The result of a solve that is abandoned."""
    candidate = Candidate(progress.design, progress.lower_bound, message="interrupted")
    if isinstance(problem, PolynomialProgram):
        result = judge(
            problem, method, candidate, verify_point(problem, progress.point) if progress.point else None, gap
        )
    else:
        result = judge(problem, method, candidate, verify(problem, progress.design) if progress.design else None, gap)
    return replace(result, seconds=Seconds(solve=progress.seconds, total=progress.seconds))


def _write_certificate(result: Result, path: Path) -> None:
    if result.certificate is not None:
        write_text(path, dumps(result.certificate, allow_nan=False) + "\n")
        return
    is_proved = result.lower_bound is not None or result.status == Status.INFEASIBLE
    made_none = result.details.get("no_certificate", f"{result.method} made none for this proof")
    why = "a general program has none" if result.sense else made_none if is_proved else "nothing was proved"
    left = "; the file that was there is left as it is" * path.exists()
    terminal.warn(f"no certificate is written to {path}, since {why}{left}")
