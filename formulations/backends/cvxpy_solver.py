"""Quadratic programs in cvxpy, on Clarabel or SCS."""

import warnings

import cvxpy as cp
import numpy as np
from scipy import sparse

from polyopt_mcn.formulation import Run, SolverError

from .clarabel_direct import TOLERANCES, clarabel_settings
from .quadratic import Answer, QuadraticProgram

SOLVERS = ("clarabel", "scs")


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
        # To SCS a time limit of zero means none.
        seconds = min(max(self.run.remaining(), 0.01), 1e9)
        if self.run.solver == "scs":
            options = {"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iters": 50_000, "time_limit_secs": seconds}
            # SCS refuses a problem without constraints.
            padding = [] if constraints else [cp.Variable() == 0]
        else:
            options, padding = {**TOLERANCES, "time_limit": seconds, "max_threads": 1}, []
        options |= self.run.settings.solver_options
        model = cp.Problem(cp.Minimize(objective), constraints + padding)
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                model.solve(solver=str(self.run.solver).upper(), verbose=self.run.settings.verbose, **options)
        except cp.SolverError as error:
            if "not installed" in str(error):
                raise SolverError(str(error)) from error
            return Answer(None, None)
        duals = [constraint.dual_value for constraint in constraints]
        if point.value is None or any(dual is None for dual in duals):
            return Answer(None, None)
        return Answer.of(point.value, np.concatenate([np.zeros(0), *map(np.atleast_1d, duals)]))
