"""Any other solver that Pyomo can call. Its limits are passed as far as Pyomo knows how."""

import logging
import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.common.util import IncompatibleModelError

from polyopt_mcn.errors import SolverOptionError
from polyopt_mcn.formulation import NotApplicableError, SolverError
from polyopt_mcn.result import Status

from ..quadratic_model import variables_of
from .contract import Outcome, Request, claim_of

GLOBAL = ("couenne", "baron", "antigone")
"""Solvers whose bounds hold for a nonconvex model."""

_BOXES = {"baron": 1e10, "antigone": 1e6}
"""About the magnitude within which these hold free variables."""
_ENDINGS = {"optimal": Status.OPTIMAL, "infeasible": Status.INFEASIBLE, "error": Status.ERROR}


def solve(name: str, model: Any, request: Request) -> Outcome:
    """Raises SolverError if Pyomo finds no such solver."""
    # Pyomo logs a page for each solver that it cannot find.
    with LoggingIntercept(level=logging.CRITICAL, module="pyomo"):
        solver = pyo.SolverFactory(name)
        if not solver.available(exception_flag=False):
            raise SolverError(f"Pyomo finds no installed solver named '{name}'")
        limit, options = math.ceil(request.seconds()), dict(request.options)
        try:
            results = solver.solve(model, tee=request.verbose, timelimit=limit, load_solutions=False, options=options)
        except IncompatibleModelError as error:
            raise NotApplicableError(f"{name} does not take a model with quadratic equations: {error}") from None
        except KeyError as error:
            raise SolverOptionError(f"solver options: {name} refuses them: {error}") from None
        points, cost = [], None
        if len(results.solution):
            model.solutions.load_from(results)
            points = [np.array([variable.value or 0.0 for variable in variables_of(model)])]
            cost = pyo.value(model.cost, exception=False)
    word, bound = str(results.solver.termination_condition), results.problem.lower_bound
    claim = claim_of(word, _ENDINGS.get(word), cost, bound if isinstance(bound, int | float) else None)
    return Outcome(claim, points, stopped=word == "maxTimeLimit", box=_BOXES.get(name))
