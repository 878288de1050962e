"""A quadratic Pyomo model as plain arrays, from which each solver's own interface is fed."""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from polyopt_mcn.model.series import Array


class OutOfTimeError(Exception):
    """The time limit passed while a model was being built."""


def require_time(deadline: float) -> None:
    """Raise OutOfTimeError once the deadline, on the clock of `time.perf_counter`, has passed."""
    if time.perf_counter() > deadline:
        raise OutOfTimeError


@dataclass(frozen=True)
class QuadraticModel:
    """Minimize row 0 within the bounds on the variables and on the other rows. Absent bounds are infinite."""

    terms: Array
    """Each is (row, first, second, coefficient), for coefficient x[first] x[second], in the order of the rows.

    x has one more entry that is always 1, so that linear terms are products too. Only row 0 has a constant term.
    """
    variable_bounds: tuple[Array, Array]
    row_bounds: tuple[Array, Array]

    @property
    def size(self) -> int:
        """The number of variables."""
        return len(self.variable_bounds[0])

    @property
    def ranges(self) -> Iterator[tuple[float, float]]:
        """Each variable's bounds."""
        return zip(*(side.tolist() for side in self.variable_bounds), strict=True)

    def state(
        self, variables: Sequence[Any], total: Callable[[Iterable[Any]], Any], deadline: float = math.inf
    ) -> tuple[Any, list[tuple[Any, float, float]]]:
        """In a solver's variables and its sum: the objective, and each other row with its lower and upper bound."""
        factors, rows = [*variables, 1.0], []
        for terms in np.split(self.terms, np.flatnonzero(np.diff(self.terms[:, 0])) + 1):
            require_time(deadline)
            rows.append(total(c * factors[int(j)] * factors[int(i)] for _, i, j, c in terms.tolist()))
        return rows[0], list(zip(rows[1:], *(side.tolist() for side in self.row_bounds), strict=True))

    def evaluate(self, point: Array) -> tuple[float, Array]:
        """The objective, and by how much each row and then each variable lies outside its bounds, for its size."""
        rows, first, second = self.terms[:, :3].T.astype(int)
        parts = self.terms[:, 3] * np.append(point, 1.0)[first] * np.append(point, 1.0)[second]
        sums, sizes = np.bincount(rows, parts), np.bincount(rows, np.abs(parts))
        values = np.concatenate([sums[1:], point])
        low, high = (np.concatenate(sides) for sides in zip(self.row_bounds, self.variable_bounds, strict=True))
        excess = np.maximum(np.maximum(low - values, values - high), 0)
        return float(sums[0]), excess / np.maximum(np.concatenate([sizes[1:], np.abs(point)]), 1)


def one_sided(rows: list[tuple[Any, float, float]]) -> tuple[list[Any], list[Any]]:
    """For a solver that takes no ranges: the expressions that must be zero, and those that must not be positive."""
    upper = [row - high for row, low, high in rows if low < high < math.inf]
    lower = [low - row for row, low, high in rows if -math.inf < low < high]
    return [row - low for row, low, high in rows if low == high], upper + lower


def variables_of(model: Any) -> list[Any]:
    """A Pyomo model's variables, in the order that `flatten` gives them."""
    return list(model.component_data_objects(pyo.Var))


def constraints_of(model: Any) -> list[Any]:
    """A Pyomo model's constraints, in the order that `flatten` gives them."""
    return list(model.component_data_objects(pyo.Constraint, active=True))


def flatten(model: Any, deadline: float = math.inf) -> QuadraticModel:
    """The arrays of a Pyomo model that is quadratic, and minimizes. Raises OutOfTimeError."""
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    variables, constraints = variables_of(model), constraints_of(model)
    column, one = {id(variable): index for index, variable in enumerate(variables)}, len(variables)
    terms, constants = [], []
    for row, expression in enumerate([objective.expr, *(constraint.body for constraint in constraints)]):
        require_time(deadline)
        form = generate_standard_repn(expression, quadratic=True)
        if form.nonlinear_expr is not None:
            raise ValueError(f"not quadratic: {expression}")
        constants.append(form.constant)
        own = [(row, column[id(v)], one, c) for v, c in zip(form.linear_vars, form.linear_coefs, strict=True)]
        own += [
            (row, column[id(v)], column[id(w)], c)
            for (v, w), c in zip(form.quadratic_vars, form.quadratic_coefs, strict=True)
        ]
        terms += [(0, one, one, form.constant)] * (row == 0) + (own or [(row, 0, one, 0.0)])
    low, high = _bounds(constraints)
    return QuadraticModel(np.array(terms, dtype=float), _bounds(variables), (low - constants[1:], high - constants[1:]))


def _bounds(items: list[Any]) -> tuple[Array, Array]:
    return (
        np.array([-math.inf if (low := item.lb) is None else low for item in items], dtype=float),
        np.array([math.inf if (high := item.ub) is None else high for item in items], dtype=float),
    )
