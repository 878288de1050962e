"""`lifted`: the convex relaxation in the coefficients of Q, for any controller order."""

from pathlib import Path

import numpy as np

from polyopt_mcn.formulation import Candidate, ExportedModel, OutsideAnswer, Run
from polyopt_mcn.model.system import System
from polyopt_mcn.settings import Settings
from polyopt_mcn.verify import Verification

from .external.convex_solvers import ConvexFormulation, credited
from .recovery.completion import Completion
from .relaxations.convex.minimize import ConvexRelaxation
from .relaxations.convex.program import Program, lifted_program
from .solvers.cvxpy_solver import Cvxpy


class Lifted(ConvexFormulation):
    """A bound always, and a design where Q factors and the sensing taps can then meet (deadbeat)."""

    def build(self, system: System, run: Run) -> tuple[Completion, Program]:
        completion = Completion(system, run)
        return completion, lifted_program(completion.statement)

    def solve(self, model: tuple[Completion, Program], run: Run) -> Candidate:
        completion, program = model
        solver = Cvxpy(run)
        solution = ConvexRelaxation(program, solver, run.deadline, shortcut=False).solve()
        if solution.value == np.inf:
            notes = ["the relaxation in Q has no solution"]
        elif solution.point is None:
            notes = [
                solution.hindrance.value
                if solution.hindrance
                else f"{run.solver} reached no point that is accurate enough"
            ]
        elif obstacle := completion.attain(completion.relaxed(program, solution.point)):
            notes = [f"the bound is not attained: {obstacle.reason}"]
        else:
            notes = ["the relaxation's optimum is a design"]
        return credited(completion, solver, solution, notes)

    def export(self, system: System, settings: Settings, path: Path) -> ExportedModel:
        # Pyomo takes longer to import than this method takes to solve.
        from .external.lifted_files import export_lifted

        return export_lifted(system, settings, path)

    def check_answer(self, system: System, run: Run, answer: OutsideAnswer) -> Verification | None:
        from .external.lifted_files import check_lifted

        return check_lifted(system, run, answer)
