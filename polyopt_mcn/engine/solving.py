"""Running one formulation on one problem: timed, verified and judged."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np

from ..deadline import OutOfTimeError
from ..errors import InputError
from ..formulation import Candidate, Formulation, NotApplicableError, ProgramFormulation, SolverError
from ..problem import Problem
from ..programs import PolynomialProgram
from ..result import Interrupted, Progress, Result, Seconds, Status
from ..settings import Settings
from ..verify.deferred import changed
from . import registry
from .compiling import Compiled
from .status import judge, sense_of
from .tasks import ControlTask, ProgramTask


def solve(
    problem: Problem | PolynomialProgram,
    method: str = "auto",
    *,
    time_limit: float = Settings.time_limit,
    gap: float = Settings.gap,
    starts: int = Settings.starts,
    seed: int = Settings.seed,
    jobs: int = Settings.jobs,
    moment_order: int | None = None,
    solver_options: Mapping[str, Any] | None = None,
    verbose: bool = False,
    assist: bool = True,
    certificate: bool = False,
    form: str | None = None,
    sparsity: str | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> Result:
    """Design the controller and the weights for the problem's given schedule, or find a program's best point.

    `method` is `name` or `name:solver`; the keywords are the fields of `Settings`. Bad input raises InputError.
    A solver's failure does not raise: it is a result with the status `error`. `progress` is called whenever the best
    cost or the bound improves. After Ctrl-C, the KeyboardInterrupt's `result` holds the best answer so far.
    """
    settings = Settings(
        *(time_limit, gap, starts, seed, jobs, moment_order, solver_options or {}, verbose),
        assist=assist,
        certificate=certificate,
        form=form,
        sparsity=sparsity,
    )
    return solve_with(problem, method, settings, progress)


def require_problem(problem: object, *, or_program: bool = False) -> None:
    """Raise InputError for anything but a Problem, or a PolynomialProgram where one will do."""
    if isinstance(problem, PolynomialProgram):
        if not or_program:
            raise InputError(f"{problem.name} is a general polynomial program, but this needs a control problem")
    elif not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, not {type(problem).__name__}; read a file with polyopt_mcn.load")


def solve_with(
    problem: Problem | PolynomialProgram,
    method: str,
    settings: Settings,
    progress: Callable[[Progress], object] | None = None,
) -> Result:
    """`solve`, with the settings as one object."""
    require_problem(problem, or_program=True)
    try:
        formulation, name, solver = registry.find(method)
    except SolverError as error:
        return unanswered(problem, method, error)
    return solve_by(problem, formulation, name, solver, settings, progress)


def solve_by(
    problem: Problem | PolynomialProgram,
    formulation: Formulation,
    name: str,
    solver: str | None,
    settings: Settings,
    progress: Callable[[Progress], object] | None = None,
) -> Result:
    """`solve_with`, for a formulation that need not be registered. `name` is the method's, for the result."""
    try:
        chosen = formulation.for_programs() if isinstance(problem, PolynomialProgram) else formulation
        if chosen is None:
            raise NotApplicableError(f"{name.partition(':')[0]} takes only control problems, not general programs")
        chosen.load_solver(solver)
    except (SolverError, NotApplicableError) as error:
        return unanswered(problem, name, error)
    started = time.perf_counter()
    try:
        task = (
            ProgramTask(problem, cast(ProgramFormulation, chosen), settings, solver, started, progress)
            if isinstance(problem, PolynomialProgram)
            else ControlTask(problem, formulation, settings, solver, started, progress)
        )
    except OutOfTimeError:
        late = Candidate(stopped=True, message="the plant was still being sampled, so it needs a longer time limit")
        spent = time.perf_counter() - started
        return replace(judge(problem, name, late, None, settings.gap), seconds=Seconds(build=spent, total=spent))
    interrupted = False
    try:
        with np.errstate(all="ignore"):
            if settings.solver_options:
                chosen.check_options(task.run)
            candidate = task.candidate()
            if isinstance(task, ProgramTask) and isinstance(formulation, Compiled):
                candidate = formulation.audited(candidate, task.run)
        result = task.judged(name, candidate)
    except KeyboardInterrupt:
        interrupted, result = True, task.judged(name, task.so_far())
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        result = unanswered(problem, name, error)
    ended, verifying = time.perf_counter(), task.run.verify_seconds
    built = task.built or ended
    seconds = Seconds(built - started, max(ended - built - verifying, 0), verifying, ended - started)
    result = changed(task.annotated(result), seconds=seconds)
    if interrupted:
        raise Interrupted(result)
    return result


def unanswered(problem: Problem | PolynomialProgram, method: str, error: BaseException) -> Result:
    """The result of a method that did not apply, or that failed."""
    status = Status.NOT_APPLICABLE if isinstance(error, NotApplicableError) else Status.ERROR
    kind = "" if isinstance(error, NotApplicableError | SolverError) else f"{type(error).__name__}: "
    return Result(problem.name, method, status, f"{kind}{error}", warnings=problem.warnings, sense=sense_of(problem))
