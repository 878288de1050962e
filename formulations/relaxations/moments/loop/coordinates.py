"""The unknown of the convex program in well-scaled variables, which the cost keeps bounded."""

import itertools
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from polyopt_mcn.model.series import Array
from polyopt_mcn.programs.polynomials import ONE, Polynomial, total, variables
from polyopt_mcn.programs.vectors import combined

from ....solvers.gram import Gram
from ....solvers.matrices import Matrix, as_dense
from ...convex.duality import ROUNDING
from ...convex.minimize import least_squares
from ...convex.program import Program
from .shares import Shares

_MOST_WHITENED = 200
_DENSE_ENTRIES_PER_CONDITION = 100
"""Making the cost a plain sum of squares saves a solver the square of the condition, but makes the limits dense."""
_CHUNK = 256
_MARGIN = 2.0
"""On bounds that come from an inverse, whose last digits are in doubt."""


@dataclass(frozen=True)
class Coordinates:
    """The program's point is `point` / `unit`."""

    free: int
    point: list[Polynomial]
    radii: Callable[[float], Array]
    """Those of PolynomialProblem, for a cost in units of the reference squared."""
    unit: Polynomial = ONE

    @property
    def coefficients(self) -> list[Polynomial]:
        """Of the polynomial whose running sum the point stands for, times the unit."""
        return [after - before for before, after in itertools.pairwise([-self.unit, *self.point, Polynomial({})])]

    def of(self, matrix: Matrix, offset: Array) -> list[Polynomial]:
        """matrix point + offset, times the unit."""
        whole = sparse.hstack([sparse.csr_array(matrix), sparse.csr_array(offset[:, None])])
        return combined(whole, [*self.point, self.unit])


class Ellipsoid:
    """The points of a program that cost at most so much. Raises LinAlgError where doubles cannot tell them."""

    def __init__(self, program: Program) -> None:
        self.program, gram = program, Gram(program.residual.matrix)
        self.centre = least_squares(program, gram, np.zeros(len(program.residual.offset)))[0]
        self.floor = program.cost(self.centre)
        """The least cost under the equalities alone."""
        size = len(self.centre)
        self._widths = _widths(gram, size)
        self._stiffness = math.sqrt(gram.matrix.diagonal().mean()) if size else 1.0
        self.condition = max(gram.condition, self._stiffness * self._widths.max(initial=0))
        """An estimate of the condition number of the map from points to residuals."""
        self.is_whitened = 0 < size <= _MOST_WHITENED and size**2 <= _DENSE_ENTRIES_PER_CONDITION * self.condition
        """Whether the cost is a plain sum of the squares of `unfactored`'s variables, up to rounding."""
        if not np.isfinite([self.floor, self.condition]).all():
            raise np.linalg.LinAlgError("the least cost is beyond double precision")

    def allowing_for_rounding(self, bound: float) -> float:
        """A bound on the cost for the plant as written, from one for the residuals as they were rounded here."""
        if not 0 < bound < math.inf:
            return bound
        residual = self.program.residual
        terms = np.linalg.norm(abs(residual.matrix) @ np.abs(self.centre) + np.abs(residual.offset))
        return float(max(math.sqrt(bound) - ROUNDING * (terms + self.condition * self._reach(bound)), 0) ** 2)

    def _reach(self, cost: float) -> float:
        """A bound on the change of the residual from the centre's."""
        return _MARGIN * (math.sqrt(max(cost, 0)) + math.sqrt(self.floor) if cost < math.inf else self._most_reach)

    @cached_property
    def _most_reach(self) -> float:
        """The same at any cost, from the limits."""
        steps = [math.inf]
        for signal in self.program.bounded:
            with suppress(np.linalg.LinAlgError):
                change = math.sqrt(len(signal.offset)) + np.linalg.norm(signal(self.centre))
                steps.append(float(change * np.linalg.norm(_widths(Gram(signal.matrix), len(self.centre)))))
        return self._stiffness * math.sqrt(len(self.centre) or 1) * min(steps)

    def widths(self, scale: float) -> Array:
        """How far each variable of `unfactored` can move while the residual moves by 1."""
        if self.is_whitened:
            return np.full(len(self.centre), 1 / math.sqrt(scale))
        return np.asarray(self._widths * (self._stiffness / math.sqrt(scale)))

    def unfactored(self, scale: float) -> Coordinates:
        """Steps from the centre, of which one of size 1 costs about `scale`."""
        size = len(self.centre)
        if self.is_whitened:
            steps = linalg.inv(np.linalg.qr(as_dense(self.program.residual.matrix), mode="r"))
        else:
            steps = sparse.eye_array(size) / self._stiffness
        widths = self.widths(scale)
        plain = Coordinates(size, variables(range(size)), lambda cost: np.append(widths * self._reach(cost), 1.0))
        return Coordinates(size, plain.of(steps * math.sqrt(scale), self.centre), plain.radii)

    def factored(self, scale: float, order: int, shares: Shares) -> Coordinates:
        """Q = d G / G(1) with d(1) = 1. The free variables are the running sum of d, less 1."""
        powers, step = numerator_powers(order, shares), math.sqrt(scale) / self._stiffness
        tail = [-ONE, *(variable * step for variable in variables(range(len(powers) - 1))), Polynomial({})]
        point = [
            total(tap * tail[np.searchsorted(powers, frame - delay, "right")] for delay, tap in shares.taps.items())
            for frame in self.program.support[:-1]
        ]

        def radii(cost: float) -> Array:
            most = self.numerator_norm(cost, powers, shares) * math.sqrt(len(powers))
            return np.append(np.full(len(powers) - 1, most / step), most)

        return Coordinates(len(powers) - 1, point, radii, total(shares.taps.values()))

    def numerator_norm(self, cost: float, powers: Array, shares: Shares) -> float:
        """A bound on |d| where Q = d G and the shares have length 1."""
        degree = int(powers[-1] - powers[0])
        span = int(self.program.support[-1] - self.program.support[0]) - degree
        spread = 2 * self._reach(cost) * np.linalg.norm(self._widths) if len(self._widths) else 0.0
        product = np.linalg.norm(np.diff(self.centre, prepend=-1, append=0)) + spread
        # Mahler's measure is multiplicative. Or, dividing by one root of G at a time, each costs Q's length at most.
        growth = min(math.log(math.comb(2 * degree, degree)) / 2, span * math.log(degree + span + 1))
        return float(product * np.exp(growth) / np.float64(shares.least_measure))


def _widths(gram: Gram, size: int) -> Array:
    """How far each entry of w can move while M w moves by 1."""
    columns = (np.eye(size, min(_CHUNK, size - start), -start) for start in range(0, size, _CHUNK))
    diagonal = np.concatenate([np.zeros(0), *((chunk * gram.solve(chunk)).sum(axis=0) for chunk in columns)])
    return np.asarray(np.sqrt(diagonal))


def numerator_powers(order: int, shares: Shares) -> Array:
    """The powers of x in d, times the factors of the network that the shares leave to it."""
    return np.unique(np.add.outer(np.arange(order + 1), shares.left_to_controller))
