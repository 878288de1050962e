"""A quadratic Pyomo model on IPOPT through cyipopt, with exact sparse derivatives that are compiled once.

Pyomo's own bridge needs the compiled library pynumero_ASL, which no wheel provides.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from polyopt_mcn.errors import SolverOptionError
from polyopt_mcn.formulation import SolverError
from polyopt_mcn.model.series import Array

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
_INFINITY = 1e20


@dataclass(frozen=True)
class LocalSolution:
    point: Array
    value: float
    converged: bool


def require_ipopt() -> None:
    """Raise SolverError if IPOPT is missing."""
    if cyipopt is None:
        raise SolverError("IPOPT is missing: install cyipopt-wheels, or the official cyipopt and a system IPOPT")


def compile_model(model: Any) -> tuple["CompiledModel", list[Any]]:
    """The model as arrays, and its variables in their order. It must be quadratic, and minimize."""
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    variables = [variable for variable in model.component_data_objects(pyo.Var) if not variable.fixed]
    # One more entry that is always 1 makes every term a product of two entries. Row 0 is the objective.
    column, one = {id(variable): index for index, variable in enumerate(variables)}, len(variables)
    terms = []
    for row, expression in enumerate([objective.expr, *(constraint.body for constraint in constraints)]):
        form = generate_standard_repn(expression, quadratic=True)
        if form.nonlinear_expr is not None:
            raise ValueError(f"not quadratic: {expression}")
        terms.append((row, one, one, form.constant))
        terms += [(row, column[id(v)], one, c) for v, c in zip(form.linear_vars, form.linear_coefs, strict=True)]
        terms += [
            (row, column[id(v)], column[id(w)], c)
            for (v, w), c in zip(form.quadratic_vars, form.quadratic_coefs, strict=True)
        ]
    return CompiledModel(np.array(terms, dtype=float), _bounds(variables), _bounds(constraints)), variables


def _bounds(items: list[Any]) -> tuple[Array, Array]:
    return (
        np.array([-_INFINITY if item.lb is None else item.lb for item in items], dtype=float),
        np.array([_INFINITY if item.ub is None else item.ub for item in items], dtype=float),
    )


class CompiledModel:
    """Sums of terms coefficient x[first] x[second], with the callbacks that cyipopt asks for."""

    def __init__(self, terms: Array, variable_bounds: tuple[Array, Array], row_bounds: tuple[Array, Array]) -> None:
        self.variable_bounds, self.row_bounds = variable_bounds, row_bounds
        self.size = size = len(variable_bounds[0])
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

    def solve(self, start: Array, options: Mapping[str, Any]) -> LocalSolution:
        """Run IPOPT from one start."""
        require_ipopt()
        problem = cyipopt.Problem(self.size, len(self.row_bounds[0]), self, *self.variable_bounds, *self.row_bounds)
        for name, value in {**OPTIONS, **options}.items():
            _set_option(problem, name, value)
        point, info = problem.solve(start)
        if info["status"] == _INVALID_OPTION:
            raise SolverOptionError(f"solver options: IPOPT cannot run with {dict(options)}")
        return LocalSolution(point, float(info["obj_val"]), info["status"] in _CONVERGED)


def _set_option(problem: Any, name: str, value: Any) -> None:
    # IPOPT does not take a whole number for a real one.
    for form in [value, float(value)] if isinstance(value, int) else [value]:
        with suppress(TypeError, OverflowError):
            problem.add_option(name, form)
            return
    raise SolverOptionError(f"solver option {name}={value!r}: IPOPT refuses it")


def _gathered(parts: tuple[Array, Array, Array], values: Array, length: int = 0) -> Array:
    entries, sources, coefficients = parts
    return np.bincount(entries, coefficients * values[sources], length)
