"""A program's values and exact sparse derivatives, compiled once into arrays."""

from dataclasses import dataclass

import numpy as np

from polyopt_mcn.model.series import Array
from polyopt_mcn.programs import PolynomialProgram


@dataclass(frozen=True)
class _Terms:
    """Term t adds coefficients[t] times the product of x[factors[:, t]] to the entry that labels[:, t] names.

    x has one more value that is always 1, which pads the factors of every term to the same number.
    """

    labels: Array
    """The row, and then the variables by which the term has been differentiated."""
    coefficients: Array
    factors: Array

    def where(self, chosen: Array) -> "_Terms":
        return _Terms(self.labels[:, chosen], self.coefficients[chosen], self.factors[:, chosen])

    def differentiated(self, size: int) -> "_Terms":
        parts = []
        for place, by in enumerate(self.factors):
            # A power is differentiated once, at its first factor.
            is_first = (by < size) & ((by != self.factors[place - 1]) | (place == 0))
            terms, by = self.where(is_first), by[is_first]
            slopes = terms.coefficients * (terms.factors == by).sum(axis=0)
            parts.append((np.vstack([terms.labels, by]), slopes, np.delete(terms.factors, place, axis=0)))
        return _Terms(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)))

    def at(self, point: Array) -> Array:
        padded, values = np.append(point, 1.0), self.coefficients
        for factor in self.factors:
            values = values * padded[factor]
        return values


class Derivatives:
    """The callbacks that cyipopt asks for. Constraints without variables are left out."""

    def __init__(self, program: PolynomialProgram) -> None:
        rows = [row for row in program.constraints if row.polynomial.degree]
        self.size = size = len(program.variables)
        self.variable_bounds = np.array(program.bounds).T.copy()
        self.row_bounds = np.array([(row.lower, row.upper) for row in rows]).reshape(-1, 2).T.copy()
        polynomials, width = [program.objective, *(row.polynomial for row in rows)], max(program.degree, 2)
        factors = [monomial + (size,) * (width - len(monomial)) for part in polynomials for monomial in part.terms]
        terms = _Terms(
            np.repeat(np.arange(len(polynomials)), [len(part.terms) for part in polynomials])[None],
            np.array([value for part in polynomials for value in part.terms.values()], dtype=float),
            np.array(factors, dtype=np.intp).reshape(-1, width).T,
        )
        slopes = terms.differentiated(size)
        self._objective, self._constraints = terms.where(terms.labels[0] == 0), terms.where(terms.labels[0] > 0)
        self._gradient, self._jacobian = slopes.where(slopes.labels[0] == 0), slopes.where(slopes.labels[0] > 0)
        curvatures = slopes.differentiated(size)
        self._hessian = curvatures.where(curvatures.labels[2] <= curvatures.labels[1])
        self._jacobian_places, self._jacobian_entries = self._entries(
            self._jacobian.labels[0] - 1, self._jacobian.labels[1]
        )
        self._hessian_places, self._hessian_entries = self._entries(*self._hessian.labels[1:])

    def _entries(self, rows: Array, columns: Array) -> tuple[tuple[Array, Array], Array]:
        places, entries = np.unique(rows * self.size + columns, return_inverse=True)
        return np.divmod(places, self.size), entries

    def objective(self, point: Array) -> float:
        return float(self._objective.at(point).sum())

    def constraints(self, point: Array) -> Array:
        return _sums(self._constraints.labels[0], self._constraints.at(point), 1)[1:]

    def gradient(self, point: Array) -> Array:
        return _sums(self._gradient.labels[1], self._gradient.at(point), self.size)

    def jacobian(self, point: Array) -> Array:
        return _sums(self._jacobian_entries, self._jacobian.at(point))

    def hessian(self, point: Array, multipliers: Array, objective_factor: float) -> Array:
        weights = np.append(objective_factor, multipliers)[self._hessian.labels[0]]
        return _sums(self._hessian_entries, self._hessian.at(point) * weights)

    def jacobianstructure(self) -> tuple[Array, Array]:
        return self._jacobian_places

    def hessianstructure(self) -> tuple[Array, Array]:
        return self._hessian_places


def _sums(entries: Array, values: Array, length: int = 0) -> Array:
    return np.bincount(entries, values, length).astype(float, copy=False)
