"""`lifted`: the convex relaxation in the coefficients of Q, for any controller order."""

import numpy as np

from polyopt_mcn.formulation import Candidate, Formulation, Run
from polyopt_mcn.model.system import System

from .backends.cvxpy_solver import SOLVERS, Cvxpy
from .convex.completion import Completion
from .convex.minimize import minimize
from .convex.program import Program


class Lifted(Formulation):
    """A bound always, and a design where Q factors and the sensing taps can then meet (deadbeat)."""

    solvers = SOLVERS
    relaxation = True

    def build(self, system: System, run: Run) -> tuple[Completion, Program]:
        completion = Completion(system, run)
        return completion, completion.lifted_program()

    def solve(self, model: tuple[Completion, Program], run: Run) -> Candidate:
        completion, program = model
        solution = minimize(program, Cvxpy(run), shortcut=False)
        if solution.bound == np.inf:
            return Candidate(infeasible=True, message="the relaxation in Q has no solution")
        if solution.point is None:
            message = "the solver reached no point that is accurate enough"
        elif obstacle := completion.attain(completion.relaxed(program, solution.point)):
            message = f"the bound is not attained: {obstacle.reason}"
        else:
            message = "the relaxation's optimum is a design"
        return Candidate(
            design=run.best[0] if run.best else None,
            lower_bound=solution.bound * completion.unit,
            stopped=not run.remaining() and run.best is None,
            message=message,
        )
