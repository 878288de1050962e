"""Any other solver that Pyomo can call, by its name or by the path of a program that reads .nl files."""

import logging
import math
import subprocess
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.opt.solver import SystemCallSolver

from polyopt_mcn.errors import SolverOptionError
from polyopt_mcn.formulation import NotApplicableError, SolverError
from polyopt_mcn.programs import PolynomialProgram
from polyopt_mcn.programs.pyomo_models import to_pyomo
from polyopt_mcn.result import Status

from ..deadlines import require_time
from .contract import Outcome, Request, claim_of

_BOXES = {"baron": 1e10, "antigone": 1e6}
"""About the magnitude within which these hold free variables."""
_ENDINGS = {"optimal": Status.OPTIMAL, "infeasible": Status.INFEASIBLE, "error": Status.ERROR}
_TIME_KEYWORDS = {
    "ipopt": "max_cpu_time",
    "bonmin": "bonmin.time_limit",
    "couenne": "bonmin.time_limit",
    "knitro": "maxtime_real",
    "conopt": "maxftime",
    "baron": "maxtime",
    "scip": "limits/time",
}
_USUAL_TIME_KEYWORD = "timelim"
"""That of the drivers that AMPL builds with its library MP."""


class PyomoSolver:
    """An adapter."""

    def __init__(self, name: str) -> None:
        self._name, self._stem = name, PurePath(name).stem.lower()

    def check_options(self, options: Mapping[str, Any]) -> None:
        """Only a run shows what such a solver refuses."""

    def solve(self, program: PolynomialProgram, request: Request) -> Outcome:
        """Raises SolverError if Pyomo finds no such solver."""
        # Pyomo logs a page for each solver that it cannot find.
        with LoggingIntercept(level=logging.CRITICAL, module="pyomo"):
            solver = pyo.SolverFactory(self._name)
            if not solver.available(exception_flag=False):
                raise SolverError(f"Pyomo finds no installed solver named '{self._name}'")
            model, points, cost = to_pyomo(program, lambda: require_time(request.deadline)), [], None
            try:
                results = self._call(solver, model, request)
            except subprocess.TimeoutExpired:
                return Outcome(claim_of("killed", None, None, None), stopped=True)
            if len(results.solution):
                model.solutions.load_from(results)
                values = [variable.value or 0.0 for variable in model.x.values()]
                points, cost = [np.clip(values, *np.array(program.bounds).T)], program.objective(values)
        word, bound = str(results.solver.termination_condition), results.problem.lower_bound
        claim = claim_of(word, _ENDINGS.get(word), cost, bound if isinstance(bound, int | float) else None)
        # In an answer to an .nl file, one code stands for every limit.
        stopped = word == "maxTimeLimit" or (word == "maxIterations" and request.seconds() < 1)
        return Outcome(claim, points, stopped=stopped, box=_BOXES.get(self._stem))

    def _call(self, solver: Any, model: Any, request: Request) -> Any:
        seconds, options = request.seconds(), dict(request.options)
        reads_nl = isinstance(solver, SystemCallSolver) and str(solver.problem_format()) == "nl"
        # Pyomo does not tell such a program its time limit, and only kills it a second later.
        if reads_nl and not any("tim" in name.lower() for name in options):
            known = (keyword for stem, keyword in _TIME_KEYWORDS.items() if self._stem.startswith(stem))
            options[next(known, _USUAL_TIME_KEYWORD)] = round(seconds, 3)
        limit = seconds if reads_nl else math.ceil(seconds)
        try:
            return solver.solve(model, tee=request.verbose, timelimit=limit, load_solutions=False, options=options)
        except IncompatibleModelError as error:
            raise NotApplicableError(f"{self._name} does not take this nonlinear model: {error}") from None
        except KeyError as error:
            raise SolverOptionError(f"solver options: {self._name} refuses them: {error}") from None
