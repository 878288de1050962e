"""What `shor` and `moment` share as formulations: their solvers, their options and their files."""

from abc import abstractmethod
from pathlib import Path

from polyopt_mcn.errors import InputError
from polyopt_mcn.formulation import ExportedModel, Formulation, NotApplicableError, Run
from polyopt_mcn.model.system import System
from polyopt_mcn.settings import Settings

from ...solvers.cvxpy_solver import SOLVERS, check_options
from ...solvers.semidefinite import SEMIDEFINITE_SOLVERS
from .attempts import Attempts
from .choices import Choice
from .sdpa import sdpa_lines


class SemidefiniteFormulation(Formulation):
    """A relaxation for any of cvxpy's solvers that takes semidefinite cones."""

    solvers = SOLVERS
    relaxation = True

    def check_options(self, run: Run) -> None:
        check_options(run)

    def build(self, system: System, run: Run) -> Attempts:
        if run.solver not in SEMIDEFINITE_SOLVERS:
            able = ", ".join(SEMIDEFINITE_SOLVERS)
            raise NotApplicableError(f"{run.solver} does not take semidefinite cones; of those installed, {able} do")
        return Attempts(system, run)

    @abstractmethod
    def exported(self, model: Attempts) -> Choice:
        """The program that `export` writes."""

    def export(self, system: System, settings: Settings, path: Path) -> ExportedModel:
        if path.suffix not in (".dat-s", ".sdpa"):
            raise InputError(f"a semidefinite relaxation is written as sparse SDPA (.dat-s), not as '{path.suffix}'")
        model = Attempts(system, Run(system, settings, None))
        if model.program.contradictory or not len(model.program.support) - 1:
            raise NotApplicableError("the linear equations alone settle this problem, so there is no relaxation")
        if model.ellipsoid is None:
            raise NotApplicableError("double precision cannot hold this plant's response")
        choice = self.exported(model)
        program, scale = choice.level.program, choice.statement.scale * model.completion.statement.unit
        with path.open("w", encoding="ascii") as file:
            file.writelines(f"{line}\n" for line in sdpa_lines(program, scale))
        return ExportedModel(len(program.objective), program.equalities.shape[0] + sum(map(bool, program.sides)))
