"""Control problems as polynomial programs. The compiler is among the formulations, and found by entry point."""

from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, Protocol

from ..errors import InputError
from ..formulation import (
    Candidate,
    ExportedModel,
    Formulation,
    NotApplicableError,
    ProgramFormulation,
    ProgramRun,
    Run,
    SolverError,
)
from ..model.system import System
from ..problem import Problem
from ..programs import PolynomialProgram
from ..settings import Settings
from .tasks import NEEDS_LOSS

GROUP = "polyopt_mcn.compilers"


class Compiler(Protocol):
    """The module that the entry point `polynomial` names."""

    def compile_program(self, system: System, form: str) -> PolynomialProgram:
        """The problem as a program that stands alone. Raises NotApplicableError."""

    def build(self, system: System, form: str, run: Run) -> Any:
        """The model that `solve` receives."""

    def solve(self, formulation: ProgramFormulation, model: Any, run: Run) -> Candidate:
        """The formulation's answer to the program, as a design and an audited bound for the problem."""

    def audited(self, candidate: Candidate, run: ProgramRun) -> Candidate:
        """An answer to a general program, without a claim that fails the audit that a global solver's gets."""


@cache
def _compiler() -> Compiler:
    for point in entry_points(group=GROUP, name="polynomial"):
        compiler: Compiler = point.load()
        return compiler
    raise SolverError("the compiler to polynomial programs is not registered: install polyopt-mcn again")


def require_model(system: System) -> None:
    """Raise NotApplicableError for a problem that has no model to hand over."""
    if system.obstacle:
        raise NotApplicableError(f"there is no model to export, since it is infeasible: {system.obstacle}")
    if system.problem.objective.under_loss:
        raise NotApplicableError(NEEDS_LOSS)


def polynomial(problem: Problem, form: str = "compact") -> PolynomialProgram:
    """The problem as a polynomial program, whose `design(point)` leads back. Bad input raises InputError.

    Args:
        problem: One with a schedule.
        form: "weights" is the paper's, with a variable for each link. "taps" keeps only what the response can see.
            "compact" also eliminates c and the partial products, which leaves few variables and a higher degree.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, not {type(problem).__name__}; read a file with polyopt_mcn.load")
    system, form = System(problem), Settings(form=form).form or "compact"
    try:
        require_model(system)
        return _compiler().compile_program(system, form)
    except NotApplicableError as error:
        raise InputError(f"{problem.name}: {error}") from None


class Compiled(Formulation):
    """A formulation for programs, as one for control problems too."""

    def __init__(self, formulation: ProgramFormulation) -> None:
        self._formulation = formulation
        vars(self).update({name: getattr(formulation, name) for name in ("solvers", "any_solver", "relaxation")})

    def load_solver(self, solver: str | None) -> None:
        self._formulation.load_solver(solver)
        _compiler()

    def check_options(self, run: Run) -> None:
        self._formulation.check_options(run)

    def build(self, system: System, run: Run) -> Any:
        return _compiler().build(system, run.settings.form or self._formulation.form, run)

    def solve(self, model: Any, run: Run) -> Candidate:
        return _compiler().solve(self._formulation, model, run)

    def export(self, system: System, settings: Settings, path: Path) -> ExportedModel | None:
        program = _compiler().compile_program(system, settings.form or self._formulation.form)
        return self._formulation.export(program, settings, path)

    def for_programs(self) -> ProgramFormulation:
        return self._formulation

    def audited(self, candidate: Candidate, run: ProgramRun) -> Candidate:
        """Its answer to a general program, after the audit. A relaxation's bounds are recomputed, and need none."""
        if self.relaxation or (candidate.lower_bound is None and not candidate.infeasible):
            return candidate
        if candidate.point is not None:
            run.verify(candidate.point)
        return _compiler().audited(candidate, run)
