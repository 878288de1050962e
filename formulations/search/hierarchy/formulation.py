"""What `shor`, `moment` and `lasserre` have in common as formulations: their solvers, their options and their files."""

from abc import abstractmethod
from pathlib import Path

from polyopt_mcn.formulation import (
    BaseFormulation,
    ExportedModel,
    Formulation,
    NotApplicableError,
    ProgramFormulation,
    ProgramRun,
    Run,
)
from polyopt_mcn.model.system import System
from polyopt_mcn.programs import PolynomialProgram
from polyopt_mcn.settings import Settings

from ...relaxations.moments.effort import level_seconds
from ...relaxations.moments.general.scaling import Scaled
from ...relaxations.moments.sdpa import require_sdpa, write_sdpa
from ...relaxations.moments.sparsity import LEVELS
from ...solvers.cvxpy_solver import SOLVERS, check_options
from ...solvers.semidefinite import AnyRun, takes_semidefinite_cones
from .attempts import Attempts
from .choices import Choice
from .climbing import Climb, too_large

_HIGHEST_ORDER = 12
"""Higher moments are beyond double precision."""
UNASKED = 0.25
"""The fraction of the time limit for one program of an order that was not asked for."""
ANY_SOLVER = "scs"
"""A file may go to any solver, so it may be as large as the most frugal one takes."""


def asked_order(settings: Settings) -> int | None:
    """Raises NotApplicableError for one that is too high."""
    if (order := settings.moment_order) is not None and order > _HIGHEST_ORDER:
        raise NotApplicableError(f"too large to solve: the order is {order}, and the limit is {_HIGHEST_ORDER}")
    return order


class _Semidefinite(BaseFormulation):
    """A relaxation for any of cvxpy's solvers that takes semidefinite cones."""

    solvers = SOLVERS
    relaxation = True

    def check_options(self, run: AnyRun) -> None:
        check_options(run)

    def _require_cones(self, run: AnyRun) -> None:
        if run.solver not in (able := list(filter(takes_semidefinite_cones, SOLVERS))):
            listed = ", ".join(able)
            raise NotApplicableError(f"{run.solver} does not take semidefinite cones; of those installed, {listed} do")


class LoopFormulation(_Semidefinite, Formulation):
    """For control problems, in the variables that suit them."""

    def build(self, system: System, run: Run) -> Attempts:
        self._require_cones(run)
        return Attempts(system, run)

    @abstractmethod
    def exported(self, model: Attempts) -> Choice:
        """The level that `export` writes."""

    def export(self, system: System, settings: Settings, path: Path) -> ExportedModel:
        require_sdpa(path)
        model = Attempts(system, Run(system, settings, ANY_SOLVER))
        if model.program.contradictory or not len(model.program.support) - 1:
            raise NotApplicableError("the linear equations alone settle this problem, so there is no relaxation")
        if model.ellipsoid is None:
            raise NotApplicableError("double precision cannot hold this plant's response")
        stated, level = self.exported(model)
        return write_sdpa(level, stated.naming, path, "a lower bound on the cost J")


class GeneralFormulation(_Semidefinite, ProgramFormulation):
    """For general programs."""

    def restated(self, program: PolynomialProgram) -> PolynomialProgram:
        """The program that is relaxed. Its first variables are those of the given one."""
        return program

    @abstractmethod
    def exported(self, program: PolynomialProgram, settings: Settings) -> tuple[int, str]:
        """The order and the sparsity that `export` writes, for the restated program."""

    def build(self, program: PolynomialProgram, run: ProgramRun) -> Climb:
        self._require_cones(run)
        if reason := too_large(program, run.settings.time_limit):
            raise NotApplicableError(reason)
        return Climb(run, self.restated)

    def export(self, program: PolynomialProgram, settings: Settings, path: Path) -> ExportedModel:
        require_sdpa(path)
        if reason := too_large(program, settings.time_limit):
            raise NotApplicableError(reason)
        scaled = Scaled.by_ranges(self.restated(program.minimized()))
        order, sparsity = self.exported(scaled.program, settings)
        level = LEVELS[sparsity](scaled.problem, order)
        if level_seconds(level, ANY_SOLVER, settings.time_limit) == float("inf"):
            raise NotApplicableError(f"too large to write: the moment matrix has {max(level.whole_rows):,} rows")
        meaning = "a lower bound on the cost" if program.sense == "min" else "minus an upper bound on the objective"
        return write_sdpa(level, scaled.naming, path, meaning)
