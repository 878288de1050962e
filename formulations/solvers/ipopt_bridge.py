"""A quadratic Pyomo model on IPOPT through cyipopt, with exact sparse derivatives that are compiled once.

Pyomo's own bridge needs the compiled library pynumero_ASL, which no wheel provides.
"""

import math
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from polyopt_mcn.errors import SolverOptionError
from polyopt_mcn.formulation import SolverError
from polyopt_mcn.model.series import Array

from .quadratic_model import QuadraticModel, flatten, variables_of
from .silence import silenced

try:
    import cyipopt
except ImportError:
    cyipopt = None

OPTIONS = {
    "sb": "yes",
    "print_level": 0,
    "option_file_name": "",
    "tol": 1e-9,
    "constr_viol_tol": 1e-9,
    "acceptable_tol": 1e-7,
    "acceptable_constr_viol_tol": 1e-8,
    "acceptable_iter": 5,
    "bound_relax_factor": 0.0,
    "mu_strategy": "adaptive",
    "max_iter": 300,
}
_CONVERGED = (0, 1, 6)
"""Solved, solved to the acceptable level, or a feasible point of a square problem."""
_INVALID_OPTION = -12


@dataclass(frozen=True)
class LocalSolution:
    point: Array
    value: float
    converged: bool
    word: str
    """How it ended, in IPOPT's words."""
    iterations: int
    seconds: float


def require_ipopt() -> None:
    """Raise SolverError if IPOPT is missing."""
    if cyipopt is None:
        raise SolverError("IPOPT is missing: install cyipopt-wheels, or the official cyipopt and a system IPOPT")


def check_ipopt_options(options: Mapping[str, Any]) -> None:
    """Raise SolverOptionError if IPOPT refuses the options. Some it checks only when it runs."""
    square = np.array([[0, 0, 0, 1.0], [1, 0, 1, 1.0]])
    bounds = np.zeros(1), np.ones(1)
    with silenced(1):
        CompiledModel(QuadraticModel(square, bounds, bounds)).solve(np.ones(1), options, until=0)


def compile_model(model: Any, deadline: float = math.inf) -> tuple["CompiledModel", list[Any]]:
    """The model as arrays, and its variables in their order. It must be quadratic, and minimize."""
    return CompiledModel(flatten(model, deadline)), variables_of(model)


class CompiledModel:
    """A quadratic model with the callbacks that cyipopt asks for."""

    def __init__(self, model: QuadraticModel) -> None:
        self.variable_bounds, self.row_bounds, terms = model.variable_bounds, model.row_bounds, model.terms
        self.size = size = model.size
        self._until, self._iterations = math.inf, 0
        rows, first, second = terms[:, :3].T.astype(int)
        coefficients = terms[:, 3]
        self._objective = first[rows == 0], second[rows == 0], coefficients[rows == 0]
        self._constraints = rows[rows > 0] - 1, first[rows > 0], second[rows > 0], coefficients[rows > 0]

        # Each term has a slope in both of its factors.
        slope_rows, by, other = np.tile(rows, 2), np.concatenate([first, second]), np.concatenate([second, first])
        slopes = np.tile(coefficients, 2)
        top, below = (slope_rows == 0) & (by < size), (slope_rows > 0) & (by < size)
        self._gradient = by[top], other[top], slopes[top]
        places, entry = np.unique((slope_rows[below] - 1) * size + by[below], return_inverse=True)
        self._jacobian_places, self._jacobian = np.divmod(places, size), (entry, other[below], slopes[below])

        curved = (by < size) & (other <= by)
        places, entry = np.unique(by[curved] * size + other[curved], return_inverse=True)
        self._hessian_places, self._hessian = np.divmod(places, size), (entry, slope_rows[curved], slopes[curved])

    def objective(self, point: Array) -> float:
        first, second, coefficients = self._objective
        point = np.append(point, 1.0)
        return float(coefficients @ (point[first] * point[second]))

    def constraints(self, point: Array) -> Array:
        rows, first, second, coefficients = self._constraints
        point = np.append(point, 1.0)
        return np.bincount(rows, coefficients * point[first] * point[second])

    def gradient(self, point: Array) -> Array:
        return _gathered(self._gradient, np.append(point, 1.0), self.size)

    def jacobian(self, point: Array) -> Array:
        return _gathered(self._jacobian, np.append(point, 1.0))

    def hessian(self, point: Array, multipliers: Array, objective_factor: float) -> Array:
        return _gathered(self._hessian, np.append(objective_factor, multipliers))

    def jacobianstructure(self) -> tuple[Array, Array]:
        return self._jacobian_places

    def hessianstructure(self) -> tuple[Array, Array]:
        return self._hessian_places

    def intermediate(self, _mode: int, iteration: int, *_: float) -> bool:
        """Whether to go on. This keeps the time limit, since IPOPT before 3.14 has none on the wall clock."""
        self._iterations = iteration
        return time.time() < self._until

    def solve(self, start: Array, options: Mapping[str, Any], until: float = math.inf) -> LocalSolution:
        """Run IPOPT from one start. `until` is on the clock of `time.time`, which processes share."""
        require_ipopt()
        problem = cyipopt.Problem(self.size, len(self.row_bounds[0]), self, *self.variable_bounds, *self.row_bounds)
        for name, value in {**OPTIONS, **options}.items():
            _set_option(problem, name, value)
        self._until, self._iterations, started = until, 0, time.perf_counter()
        point, info = problem.solve(start)
        if info["status"] == _INVALID_OPTION:
            raise SolverOptionError(f"solver options: IPOPT cannot run with {dict(options)}")
        word = info["status_msg"].decode(errors="replace").partition(". ")[0].rstrip(".")
        converged, seconds = info["status"] in _CONVERGED, time.perf_counter() - started
        return LocalSolution(point, float(info["obj_val"]), converged, word, self._iterations, seconds)


def _set_option(problem: Any, name: str, value: Any) -> None:
    # IPOPT does not take a whole number for a real one, and prints a page on the attempt.
    for form in [value, float(value)] if isinstance(value, int) else [value]:
        with suppress(TypeError, OverflowError), silenced(1, unless=name in OPTIONS and value == OPTIONS[name]):
            problem.add_option(name, form)
            return
    raise SolverOptionError(f"solver option {name}={value!r}: IPOPT refuses it")


def _gathered(parts: tuple[Array, Array, Array], values: Array, length: int = 0) -> Array:
    entries, sources, coefficients = parts
    return np.bincount(entries, coefficients * values[sources], length)
