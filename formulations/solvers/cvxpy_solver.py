"""Convex programs in cvxpy, on any solver that it has installed."""

from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.optimize import lsq_linear

from polyopt_mcn.engine.status import refutes_bound
from polyopt_mcn.errors import SolverOptionError, suggestion
from polyopt_mcn.formulation import NotApplicableError, Run
from polyopt_mcn.model.series import Array
from polyopt_mcn.quiet import ignoring_warnings
from polyopt_mcn.result import Claim, Status
from polyopt_mcn.runs import BaseRun

from .adapters import ADAPTED, load_adapter
from .adapters.contract import claim_of, licence_errors, number, set_each
from .cvxpy_options import TRIAL, blaming_options, check_clarabel_options, pass_on_interrupt, solver_options
from .matrices import MOST_DENSE_ENTRIES, as_dense, stack_rows
from .quadratic import Answer, QuadraticProgram
from .silence import silenced

SOLVERS = tuple(dict.fromkeys(["clarabel", "scs", *sorted(name.lower() for name in cp.installed_solvers())]))

_NONLINEAR = ("ipopt", "uno")
"""cvxpy reaches these by another path, which returns no multipliers."""
_CVXOPT_OPTIONS = ("abstol", "reltol", "feastol", "max_iters", "maxiters", "refinement", "kktsolver", "verbose")
_ACTIVE = 1e-5
"""An inequality with less slack than this may carry a multiplier."""
_MOST_FITTED_ENTRIES = 100 * MOST_DENSE_ENTRIES
"""Fitting multipliers takes a dense matrix, but only once."""


def check_options(run: BaseRun[Any, Any]) -> None:
    """Raise SolverOptionError if the run's solver refuses its options, or would ignore them."""
    options = {name: value for name, value in run.settings.solver_options.items() if name != "verbose"}
    if not isinstance(run.settings.solver_options.get("verbose", False), int):
        raise SolverOptionError("solver option verbose: it takes true or false")
    if run.solver == "clarabel":
        check_clarabel_options(run)
    elif run.solver in ADAPTED:
        load_adapter(run.solver).check_options(options)
    else:
        if run.solver == "cvxopt":
            set_each("CVXOPT", options, _check_cvxopt_option)
        with blaming_options(run), silenced(1), silenced(2):
            _solve(_stated(TRIAL)[0], run, solver_options(run) | {"verbose": False})


def _check_cvxopt_option(name: str, value: Any) -> None:
    if name not in _CVXOPT_OPTIONS:
        raise KeyError(f"it has no such option{suggestion(name, _CVXOPT_OPTIONS)}")
    if name != "kktsolver":
        number(value)


def solve_with_cvxpy(model: cp.Problem, run: BaseRun[Any, Any]) -> Claim:
    """Solve a relaxation, and leave in it whatever values and multipliers the solver has, however inaccurate.

    The claim's bound is in the model's own units. Raises NotApplicableError where the solver cannot take the model.
    """
    loud = run.solver != "scip" or run.settings.verbose
    with licence_errors(str(run.solver), cp.SolverError, *_solver_errors(run)), silenced(2, unless=loud):
        return _solve(model, run, solver_options(run))


def _solver_errors(run: BaseRun[Any, Any]) -> tuple[type[Exception], ...]:
    return getattr(load_adapter(run.solver), "ERRORS", ()) if run.solver in ADAPTED else ()


def _solve(model: cp.Problem, run: BaseRun[Any, Any], options: dict[str, Any]) -> Claim:
    name, verbose = str(run.solver).upper(), bool(options.pop("verbose"))
    # Solvers warn of licences, and of inaccurate answers, which are checked anyway.
    with ignoring_warnings(Warning):
        if run.solver in _NONLINEAR:
            try:
                model.solve(solver=name, nlp=True, verbose=False, **options)
            except cp.SolverError:
                return Claim(Status.NO_SOLUTION.value, word=cp.SOLVER_ERROR)
            return _claim(model.status, model.value, {})
        try:
            data, chain, inverse = model.get_problem_data(name, solver_opts=options)
        except cp.SolverError as error:
            raise NotApplicableError(f"{run.solver} does not take this kind of convex program: {error}") from None
        if run.solver == "gurobi":
            from .adapters.gurobi import quiet_environment

            options.setdefault("env", quiet_environment())
        raw = chain.solve_via_data(model, data, verbose=verbose, solver_opts=options)
        if run.solver == "gurobi" and raw.get("status") == cp.SOLVER_ERROR:
            # cvxpy has swallowed the error, which says whether the licence is the cause.
            raw["model"].optimize()
        pass_on_interrupt(raw, str(run.solver))
        solution = chain.invert(raw, inverse)
    if solution.status in cp.settings.SOLUTION_PRESENT:
        model.unpack(solution)
    return _claim(solution.status, solution.opt_val, solution.attr or {})


def _claim(word: str, value: float | None, facts: dict[str, Any]) -> Claim:
    seconds, iterations = facts.get(cp.settings.SOLVE_TIME), facts.get(cp.settings.NUM_ITERS)
    return claim_of(
        word,
        Status.INFEASIBLE if word == cp.INFEASIBLE else None,
        None,
        float(value) if word == cp.OPTIMAL and value is not None else None,
        seconds=None if seconds is None else float(seconds),
        iterations=int(iterations) if isinstance(iterations, int | np.integer) else None,
    )


def _stated(program: QuadraticProgram) -> tuple[cp.Problem, cp.Variable, list[Any]]:
    point = cp.Variable(len(program.linear))
    objective = program.linear @ point
    if program.hessian.diagonal().any():
        objective = objective + cp.quad_form(point, sparse.csc_array(program.hessian), assume_PSD=True)
    constraints = [program.equalities @ point == program.values] if len(program.values) else []
    if len(program.ceilings):
        constraints.append(program.inequalities @ point <= program.ceilings)
    # SCS refuses a problem without constraints.
    padding = [] if constraints else [cp.Variable() == 0]
    return cp.Problem(cp.Minimize(objective), constraints + padding), point, constraints


class Cvxpy:
    """A QuadraticSolver that uses the run's solver, and keeps what that solver says."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self._claims: list[Claim] = []
        self._on_cost: Claim | None = None
        self._answered = False

    @property
    def failed(self) -> bool:
        """Whether the solver was called, and neither finished nor moved an infeasible start."""
        return bool(self._claims) and not self._answered

    def __call__(self, program: QuadraticProgram) -> Answer:
        if self._claims and not self.run.remaining():
            return Answer(None, None)
        model, point, constraints = _stated(program)
        claim = solve_with_cvxpy(model, self.run)
        self._claims.append(claim)
        if program.as_cost is not None:
            scale, constant = program.as_cost
            value = None if claim.lower_bound is None else scale * claim.lower_bound + constant
            self._on_cost = replace(claim, lower_bound=value)
        answer = Answer.of(point.value, None)
        finished = claim.lower_bound is not None or claim.status == Status.INFEASIBLE
        self._answered |= finished or (answer.point is not None and bool((program.ceilings < -_ACTIVE).any()))
        if answer.point is None:
            return answer
        duals = [constraint.dual_value for constraint in constraints]
        if self.run.solver == "scip" or any(dual is None for dual in duals):
            return Answer.of(answer.point, _fitted_multipliers(program, answer.point))
        return Answer.of(answer.point, np.concatenate([np.zeros(0), *map(np.atleast_1d, duals)]))

    def claim(self, unit: float, reached: float) -> Claim | None:
        """The solver's last word on the cost, with the effort of all its calls. None if it was never needed.

        `reached` is the cost of a feasible point of the program, in units of `unit`, or infinite.
        """
        claim = self._on_cost
        if claim is None:
            return None
        said = np.inf if claim.status == Status.INFEASIBLE else claim.lower_bound
        wrong = said is not None and reached < np.inf and refutes_bound(reached, said)
        return replace(
            claim,
            lower_bound=None if claim.lower_bound is None else claim.lower_bound * unit,
            seconds=None if claim.seconds is None else sum(each.seconds or 0.0 for each in self._claims),
            iterations=None if claim.iterations is None else sum(each.iterations or 0 for each in self._claims),
            refuted=f"the relaxation has a point that costs {reached * unit:.9g}" if wrong else None,
        )


def _fitted_multipliers(program: QuadraticProgram, point: Array) -> Array:
    """For a solver that gives none: those that best cancel the gradient, on the constraints that hold with equality."""
    free = len(program.values)
    active = np.flatnonzero(program.ceilings - program.inequalities @ point < _ACTIVE)
    multipliers = np.zeros(free + len(program.ceilings))
    if 0 < (free + len(active)) * len(point) <= _MOST_FITTED_ENTRIES:
        rows = as_dense(stack_rows([program.equalities, program.inequalities[active]]))
        lowest = np.concatenate([np.full(free, -np.inf), np.zeros(len(active))])
        gradient = 2 * (program.hessian @ point) + program.linear
        fit = lsq_linear(rows.T, -gradient, (lowest, np.inf), method="bvls")
        multipliers[np.concatenate([np.arange(free), free + active])] = fit.x
    return multipliers
