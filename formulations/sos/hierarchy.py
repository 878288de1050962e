"""One level of Lasserre's hierarchy: its semidefinite program, its certified bound and its minimizers."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from polyopt_mcn.model.series import Array

from ..backends.semidefinite import SemidefiniteAnswer, SemidefiniteProgram
from .polynomials import Monomial, Polynomial, PolynomialProblem

_RANK_TOLERANCE = 1e-4
_ATTAINED = 1e-3


@dataclass(frozen=True)
class Size:
    variables: int
    order: int

    @property
    def side(self) -> int:
        """The rows of the moment matrix."""
        return math.comb(self.variables + self.order, self.order)

    @property
    def moments(self) -> int:
        """The unknowns of the semidefinite program."""
        return math.comb(self.variables + 2 * self.order, 2 * self.order)

    def __str__(self) -> str:
        size = f"a moment matrix of {self.side:,} rows and {self.moments:,} moments"
        return f"order {self.order} in {self.variables} variables has {size}"


class Level:
    """The moment relaxation of one order."""

    def __init__(self, problem: PolynomialProblem, order: int) -> None:
        self.problem, self.order = problem, order
        self.monomials: list[Monomial] = [
            monomial
            for degree in range(2 * order + 1)
            for monomial in itertools.combinations_with_replacement(range(problem.variables), degree)
        ]
        self._column = {monomial: index for index, monomial in enumerate(self.monomials)}
        equalities = [self._shifts(part, self._up_to(2 * order - part.degree)) for part in problem.equalities]
        blocks = []
        for part in [Polynomial.of(1), *problem.inequalities]:
            basis = self._up_to(order - (part.degree + 1) // 2)
            blocks.append(self._shifts(part, [first + second for first in basis for second in basis]))
        self.program = SemidefiniteProgram(
            self._shifts(problem.objective, [()]).toarray().ravel(),
            sparse.vstack([sparse.csr_array((0, len(self.monomials))), *equalities], format="csr"),
            blocks,
        )

    def _up_to(self, degree: int) -> list[Monomial]:
        return self.monomials[: math.comb(self.problem.variables + degree, degree)]

    def _shifts(self, polynomial: Polynomial, shifts: list[Monomial]) -> sparse.csr_array:
        """Row i holds the coefficients of the polynomial times shifts[i]."""
        columns = [self._column[tuple(sorted(shift + own))] for shift in shifts for own in polynomial.terms]
        values = np.tile(list(polynomial.terms.values()), len(shifts))
        starts = np.arange(len(shifts) + 1) * len(polynomial.terms)
        return sparse.csr_array(
            (values, np.array(columns, dtype=int), starts), shape=(len(shifts), len(self.monomials))
        )

    def value(self, answer: SemidefiniteAnswer) -> float:
        """The relaxation's value as the solver has it, which proves nothing."""
        return float(self.program.objective @ answer.point)

    def certified_bound(self, answer: SemidefiniteAnswer) -> float:
        """A lower bound that the duals prove, however inaccurate they are.

        They write objective - level as a sum of squares, plus multiples of the constraints, plus a residual. The
        residual goes into the first Gram matrix, and any negative part of that is charged at the variables' radii.
        """
        program = self.program
        rest = program.objective - program.equalities.T @ answer.free_duals
        for block, dual in zip(program.blocks[1:], answer.block_duals[1:], strict=True):
            values, vectors = np.linalg.eigh(dual)
            rest = rest - block.T @ ((vectors * np.maximum(values, 0)) @ vectors.T).ravel()
        moments, gram = program.blocks[0], answer.block_duals[0]
        residual = rest - moments.T @ gram.ravel()
        level, residual[0] = float(residual[0]), 0
        gram = gram + (moments @ (residual / moments.sum(axis=0))).reshape(gram.shape)
        radii = self.problem.radii(level)
        sizes = np.array([np.prod(radii[list(monomial)]) for monomial in self._up_to(self.order)])
        values, vectors = np.linalg.eigh(gram)
        negative = (vectors * np.minimum(values, 0)) @ vectors.T
        rounding = 1e-15 * (np.abs(values).max() + np.abs(answer.free_duals).max(initial=0)) * (sizes @ sizes)
        return level - float(sizes @ np.abs(negative) @ sizes + rounding)

    def minimizers(self, answer: SemidefiniteAnswer) -> list[Array]:
        """The global minimizers if some truncation of the moment matrix is flat, else none (Henrion and Lasserre)."""
        side = self.program.sides[0]
        matrix = (self.program.blocks[0] @ answer.point).reshape(side, side)
        counts = [len(self._up_to(degree)) for degree in range(self.order + 1)]
        spectra = [np.linalg.eigh(matrix[:count, :count]) for count in counts]
        ranks = [int(np.count_nonzero(values > _RANK_TOLERANCE * values[-1])) for values, _ in spectra]
        step = max([1] + [(part.degree + 1) // 2 for part in self.problem.equalities + self.problem.inequalities])
        value = self.value(answer)
        for degree in range(step, self.order + 1):
            if (rank := ranks[degree]) == ranks[degree - step]:
                values, vectors = spectra[degree]
                atoms = self._atoms(vectors[:, -rank:] * np.sqrt(values[-rank:]), self._up_to(degree - 1))
                # A truncation below the objective's degree does not settle its value.
                if all(self.problem.objective(atom) - value <= _ATTAINED * max(abs(value), 1) for atom in atoms):
                    return atoms
        return []

    def _atoms(self, factor: Array, basis: list[Monomial]) -> list[Array]:
        """Multiplying by a variable acts on the factor's rows as a matrix whose eigenvalues are its values."""
        inverse = np.linalg.pinv(factor[: len(basis)])
        actions = np.array(
            [
                inverse @ factor[[self._column[tuple(sorted((*monomial, variable)))] for monomial in basis]]
                for variable in range(self.problem.variables)
            ]
        )
        mixture = np.tensordot(np.random.default_rng(0).uniform(0.5, 1.5, len(actions)), actions, 1)
        return [vector @ actions @ vector for vector in linalg.schur(mixture)[1].T]
