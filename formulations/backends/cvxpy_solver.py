"""Quadratic programs in cvxpy, on Clarabel or SCS."""

import cvxpy as cp
import numpy as np
from scipy import sparse

from polyopt_mcn.formulation import Run, SolverError

from .clarabel_direct import TOLERANCES, clarabel_settings
from .quadratic import Answer, QuadraticProgram
from .semidefinite import SOLVERS, blaming_options, pass_on_interrupt, scs_options

__all__ = ["SOLVERS", "Cvxpy"]


class Cvxpy:
    """A QuadraticSolver that uses the run's solver."""

    def __init__(self, run: Run) -> None:
        self.run = run
        if run.solver == "clarabel":
            # Unknown options get the same message as on the direct path.
            clarabel_settings(run)

    def __call__(self, program: QuadraticProgram) -> Answer:
        point = cp.Variable(len(program.linear))
        objective = program.linear @ point
        if program.hessian.diagonal().any():
            objective = objective + cp.quad_form(point, sparse.csc_array(program.hessian), assume_PSD=True)
        constraints = [program.equalities @ point == program.values] if len(program.values) else []
        if len(program.ceilings):
            constraints.append(program.inequalities @ point <= program.ceilings)
        if self.run.solver == "scs":
            options = scs_options(self.run)
        else:
            limits = {"time_limit": max(self.run.remaining(), 0.01), "max_threads": 1}
            options = {**TOLERANCES, **limits, **self.run.settings.solver_options}
        # SCS refuses a problem without constraints.
        padding = [] if constraints else [cp.Variable() == 0]
        model = cp.Problem(cp.Minimize(objective), constraints + padding)
        try:
            with blaming_options(self.run):
                data, chain, inverse = model.get_problem_data(str(self.run.solver).upper(), solver_opts=options)
                raw = chain.solve_via_data(model, data, verbose=self.run.settings.verbose, solver_opts=options)
        except cp.SolverError as error:
            raise SolverError(str(error)) from error
        if self.run.solver == "scs":
            pass_on_interrupt(raw)
        # Unlike Problem.solve, this neither warns nor raises about an answer that will be checked anyway.
        solution = chain.invert(raw, inverse)
        if point.id not in solution.primal_vars:
            return Answer(None, None)
        model.unpack(solution)
        duals = [constraint.dual_value for constraint in constraints]
        if point.value is None or any(dual is None for dual in duals):
            return Answer(None, None)
        return Answer.of(point.value, np.concatenate([np.zeros(0), *map(np.atleast_1d, duals)]))
