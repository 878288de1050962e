"""Running one formulation on one problem: timed, verified and judged."""

import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..formulation import Candidate, Formulation, NotApplicableError, Run, SolverError
from ..model.precision import precision_advice
from ..model.system import System
from ..problem import Problem
from ..problem.faults import first_few
from ..result import Interrupted, Progress, Result, Seconds, Status
from ..settings import Settings
from ..verify.certificate import obstacle_certificate
from . import registry
from .status import judge


def solve(
    problem: Problem,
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
    progress: Callable[[Progress], object] | None = None,
) -> Result:
    """Design the controller and the weights for the problem's given schedule.

    `method` is `name` or `name:solver`; the keywords are the fields of `Settings`. Bad input raises InputError.
    A solver's failure does not raise: it is a result with the status `error`. `progress` is called whenever the best
    cost or the bound improves. After Ctrl-C, the KeyboardInterrupt's `result` holds the best answer so far.
    """
    settings = Settings(time_limit, gap, starts, seed, jobs, moment_order, solver_options or {}, verbose)
    return solve_with(problem, method, replace(settings, assist=assist, certificate=certificate), progress)


def require_problem(problem: object) -> None:
    """Raise InputError for anything but a Problem."""
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, not {type(problem).__name__}; read a file with polyopt_mcn.load")


def solve_with(
    problem: Problem, method: str, settings: Settings, progress: Callable[[Progress], object] | None = None
) -> Result:
    """`solve`, with the settings as one object."""
    require_problem(problem)
    try:
        formulation, name, solver = registry.find(method)
    except SolverError as error:
        return unanswered(problem, method, error)
    try:
        formulation.load_solver(solver)
    except SolverError as error:
        return unanswered(problem, name, error)
    started = time.perf_counter()
    system = System(problem)
    run = Run(system, settings, solver, started, progress)
    build_ends: list[float] = []
    interrupted = False
    try:
        with np.errstate(all="ignore"):
            candidate = _candidate(formulation, system, run, build_ends)
        verification = None if candidate.design is None else run.verify(candidate.design)
        result = judge(problem, name, candidate, verification, settings.gap)
    except KeyboardInterrupt:
        interrupted = True
        design, verification = run.best or (None, None)
        result = judge(problem, name, Candidate(design, run.bound, message="interrupted"), verification, settings.gap)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        result = unanswered(problem, name, error)
    ended = time.perf_counter()
    built = build_ends[0] if build_ends else ended
    seconds = Seconds(built - started, max(ended - built - run.verify_seconds, 0), run.verify_seconds, ended - started)
    warnings = (*system.plant.warnings, *_unused_links(system), *result.warnings)
    result = replace(result, message=_with_advice(system, result), seconds=seconds, warnings=warnings)
    if interrupted:
        raise Interrupted(result)
    return result


def unanswered(problem: Problem, method: str, error: BaseException) -> Result:
    """The result of a method that did not apply, or that failed."""
    status = Status.NOT_APPLICABLE if isinstance(error, NotApplicableError) else Status.ERROR
    kind = "" if isinstance(error, NotApplicableError | SolverError) else f"{type(error).__name__}: "
    return Result(problem.name, method, status, f"{kind}{error}", warnings=problem.warnings)


def _candidate(formulation: Formulation, system: System, run: Run, build_ends: list[float]) -> Candidate:
    if run.settings.solver_options:
        formulation.check_options(run)
    if system.obstacle:
        proof = obstacle_certificate(system.problem) if run.settings.certificate else None
        return Candidate(infeasible=True, message=system.obstacle, certificate=proof)
    if reason := formulation.why_not(system):
        raise NotApplicableError(reason)
    model = formulation.build(system, run)
    build_ends.append(time.perf_counter())
    candidate = formulation.solve(model, run)
    return formulation.certify(system, candidate, run) if run.settings.certificate else candidate


def _with_advice(system: System, result: Result) -> str:
    if result.status not in (Status.BOUND, Status.FEASIBLE, Status.NO_SOLUTION):
        return result.message
    advice = precision_advice(system.plant, (result.lower_bound or 0) / system.problem.reference**2)
    return "; ".join(filter(None, [result.message, advice]))


def _unused_links(system: System) -> Iterator[str]:
    for role, network in system.problem.networks.items():
        if len(system.routes[role].links) == len(network.links):
            continue
        used = {(link.tail, link.head) for link in system.routes[role].links}
        unused = [link for link in network.links if (link.tail, link.head) not in used]
        for slotted, why in ((True, "on no path from the source to the sink"), (False, "without a slot")):
            names = [f"{link.tail}->{link.head}" for link in unused if (link.slot is not None) == slotted]
            if names:
                yield f"{role}: links {why} are left out: {first_few(names)}"
