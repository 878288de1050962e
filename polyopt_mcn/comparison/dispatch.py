"""Any method by name, or an outside solver by its command, in this process."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from typing import cast

from ..engine import registry
from ..engine.solving import solve_with, unanswered
from ..errors import InputError, SolverOptionError
from ..formulation import NotApplicableError, Run, SolverError
from ..model.system import System
from ..problem import Problem, load
from ..programs import Polynomial, PolynomialProgram
from ..result import Progress, Result
from ..settings import Settings
from .commands import Command
from .timekeeping import Timed, within_limit

_TINY_PROBLEM = "paper-3-free"
_WARMING = Settings(time_limit=2, starts=1)


@dataclass(frozen=True)
class Method:
    name: str
    """In full, with its solver."""
    relaxation: bool = False
    failure: str | None = None
    """Why it cannot be loaded."""
    command: Command | None = None


def prepare(method: str | Command) -> Method:
    """Load a formulation or `schedule`, or find a command's program. Raises InputError for an unknown name."""
    if isinstance(method, Command):
        return Method(method.name, failure=method.why_not_found(), command=method)
    name, _, variant = str(method).partition(":")
    if name == "schedule":
        from .. import scheduling

        return Method(scheduling.full_name(variant or "search"))
    try:
        formulation, full_name, _ = registry.find(method)
    except SolverError as error:
        return Method(method, failure=str(error))
    return Method(full_name, formulation.relaxation)


def run_method(
    problem: Problem | PolynomialProgram,
    method: Method,
    settings: Settings,
    progress: Callable[[Progress], object] | None = None,
) -> Result:
    """A problem that the method cannot take, such as one without a schedule, is a result too."""
    if method.failure:
        return unanswered(problem, method.name, SolverError(method.failure))
    name, _, variant = method.name.partition(":")
    try:
        if method.command:
            from .outside import solve_outside

            return solve_outside(problem, method.command, settings, progress)
        if name == "schedule":
            from .. import scheduling

            # It refuses a program as bad input.
            return scheduling.schedule_with(cast(Problem, problem), variant, settings, progress)
        return solve_with(problem, method.name, settings, progress)
    except SolverOptionError as error:
        return replace(unanswered(problem, method.name, SolverError(error)), details={"refused_option": True})
    except InputError as error:
        return unanswered(problem, method.name, NotApplicableError(error))
    except Exception as error:  # Such as a plug-in's, while it loads its solver. The other methods must go on.
        return unanswered(problem, method.name, error)


def run_timed(problem: Problem | PolynomialProgram, method: Method, settings: Settings) -> Timed:
    """Like `run_method`, but with no import on the clock, and with nothing that came after the time limit."""
    warm_up(method, *kind_of(problem, settings))
    reports: list[Progress] = []
    return within_limit(problem, run_method(problem, method, settings, reports.append), reports, settings)


def kind_of(problem: Problem | PolynomialProgram, settings: Settings) -> tuple[bool, bool, str | None]:
    """The arguments of `warm_up`: what decides which of a method's code will run."""
    if isinstance(problem, PolynomialProgram):
        return True, False, None
    return False, problem.objective.under_loss, settings.form


@cache
def warm_up(method: Method, is_program: bool, under_loss: bool, form: str | None) -> None:
    """Solve a tiny problem of this kind, since solvers import more on their first call. It is done once in a process.

    A method that does not take the kind says so at once. A plug-in only loads its solver, and a command is not run.
    """
    name, settings = method.name.partition(":")[0], replace(_WARMING, form=form)
    tiny = _tiny_program() if is_program else load(_TINY_PROBLEM)
    # A failure will show in the runs, as their error.
    with suppress(Exception):
        if method.command:
            from .outside import rehearse

            rehearse(tiny, method.command, settings)
        elif name not in (*registry.BUILT_IN, "schedule"):
            formulation, _, solver = registry.find(method.name)
            formulation.load_solver(solver)
        elif name == "schedule" or not under_loss or registry.find(method.name)[0].handles_loss:
            run_method(tiny, method, settings)


def _tiny_program() -> PolynomialProgram:
    x, y = Polynomial.variable(0), Polynomial.variable(1)
    return PolynomialProgram(("x", "y"), x * y + x, bounds=((-1, 1), (-1, 1)))


def refusal(method: str, settings: Settings) -> str | None:
    """Why the method's solver refuses the options, if it does."""
    # Any other failure will show in the runs, as their error.
    with suppress(Exception):
        formulation, _, solver = registry.find("auto" if method.startswith("schedule:") else method)
        try:
            formulation.check_options(Run(System(load(_TINY_PROBLEM)), settings, solver))
        except InputError as error:
            return str(error)
    return None
