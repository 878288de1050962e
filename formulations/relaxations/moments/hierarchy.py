"""One level of Lasserre's hierarchy, as a semidefinite program. `lasserre`, `shor` and `moment` all solve these."""

import copy
import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from polyopt_mcn.model.series import Array
from polyopt_mcn.programs.polynomials import ONE, Monomial, Polynomial, times, variables
from polyopt_mcn.programs.vectors import sum_of_squares

from ...solvers.semidefinite import SemidefiniteProgram
from .problem import PolynomialProblem

Degrees = tuple[int, ...]
"""The highest degree in the free variables, and then the degree in each sphere's."""
Basis = list[Monomial]
Multiples = list[tuple[Polynomial, list[Monomial]]]
"""Polynomials, each with the monomials by which it is multiplied."""

_CONSTANT: Monomial = (-1,)
"""Stands for the program's constant where that is no moment, because the objective is a ratio."""
_INDEPENDENT = 1e-8
"""An equation that adds less than this to those before it takes no row out of a block."""


@dataclass(frozen=True)
class Block:
    """The moments of `factor` times the products of two monomials of the basis: a positive semidefinite matrix."""

    factor: Polynomial
    basis: Basis
    kernel: Array
    """Rows that the equalities make orthogonal to the basis at every feasible point."""

    @cached_property
    def kept(self) -> Array:
        """The rows that the others follow from. The whole block is singular, which costs a solver half its digits."""
        if not len(self.kernel):
            return np.arange(len(self.basis))
        triangle, pivots = linalg.qr(self.kernel, mode="r", pivoting=True)
        return np.asarray(np.sort(pivots[np.count_nonzero(np.abs(triangle.diagonal()) > _INDEPENDENT) :]))

    @property
    def kept_basis(self) -> Basis:
        """The monomials of the rows that a solver gets."""
        return [self.basis[row] for row in self.kept]


def sphere_rows(sizes: Sequence[int], order: int) -> int:
    """How many monomials a basis has in the variables of spheres of these sizes."""
    return math.prod(math.comb(size + order - 2, order - 1) for size in sizes)


class Level:
    """The moment relaxation of one order k. Constraints of a degree that it cannot hold are left out.

    Without spheres the basis has the monomials up to degree k. With them it has degree at most 1 in the free variables
    and exactly k - 1 in each sphere's: lower degrees add nothing there, and the other parity is a block of its own.
    """

    def __init__(self, problem: PolynomialProblem, order: int) -> None:
        self.problem, self.order = problem, order
        self.degrees = (1, *[order - 1] * len(problem.spheres)) if problem.spheres else (order,)
        self.cliques = [list(range(problem.free))]
        """The sets of free variables that each have a moment matrix."""

    @property
    def whole_rows(self) -> list[int]:
        """Of each clique's moment matrix. They are known before anything is built."""
        on_spheres = sphere_rows([len(sphere) for sphere in self.problem.spheres], self.order)
        return [on_spheres * math.comb(len(clique) + self.degrees[0], len(clique)) for clique in self.cliques]

    def _degrees_of(self, polynomial: Polynomial) -> Degrees:
        first = next(iter(polynomial.terms), ())
        on_spheres = [sum(number in sphere for number in first) for sphere in self.problem.spheres]
        return polynomial.degree - sum(on_spheres), *on_spheres

    def room(self, polynomial: Polynomial) -> Degrees:
        """The degrees of what the polynomial can be multiplied by. One is negative if the level cannot hold it."""
        return tuple(2 * most - used for most, used in zip(self.degrees, self._degrees_of(polynomial), strict=True))

    def monomials(self, clique: Sequence[int], degrees: Degrees) -> Basis:
        """Those in the clique's and the spheres' variables."""
        choose = itertools.combinations_with_replacement
        tails = [sum(parts, ()) for parts in itertools.product(*map(choose, self.problem.spheres, degrees[1:]))]
        return [head + tail for degree in range(degrees[0] + 1) for head in choose(clique, degree) for tail in tails]

    def completed(self, polynomial: Polynomial) -> Polynomial:
        """The same function on the spheres, at the moments' degree in each."""
        for sphere, room in zip(self.problem.spheres, self.room(polynomial)[1:], strict=True):
            if room:
                polynomial *= Polynomial({(number, number): 1.0 for number in sphere}) ** (room // 2)
        return polynomial

    @cached_property
    def unit_squares(self) -> list[Polynomial]:
        """Combinations of the basis whose squares sum to the objective's denominator."""
        unit, weights = self.problem.unit, ONE
        for sphere, room, most in zip(self.problem.spheres, self.room(unit)[1:], self.degrees[1:], strict=True):
            weights *= sum_of_squares(variables(sphere)) ** (room - most)
        return [unit * Polynomial({square[::2]: math.sqrt(value)}) for square, value in weights.terms.items()]

    def factor_bases(self, constraint: Polynomial, degrees: Degrees) -> list[Basis]:
        """The monomials of these degrees by which a constraint is multiplied, for each clique that takes it."""
        return [self.monomials(self.cliques[0], degrees)]

    def layout(self) -> tuple[Multiples, list[tuple[Polynomial, Basis]]]:
        """The multiples of the equalities, and each block's factor and basis, with the moment matrix's last."""
        multiples: Multiples = []
        for equality in self.problem.equalities:
            bases = self.factor_bases(equality, room) if min(room := self.room(equality)) >= 0 else []
            multiples.append((equality, list(dict.fromkeys(itertools.chain(*bases)))))
        localized = [
            (inequality, basis)
            for inequality in self.problem.inequalities
            if min(room := self.room(inequality)) >= 0
            for basis in self.factor_bases(inequality, tuple(degree // 2 for degree in room))
        ]
        return multiples, [*localized, *((ONE, self.monomials(clique, self.degrees)) for clique in self.cliques)]

    @cached_property
    def _layout(self) -> tuple[Multiples, list[tuple[Polynomial, Basis]]]:
        return self.layout()

    @cached_property
    def multiples(self) -> Multiples:
        """Each equality, and the monomials by which it is multiplied."""
        return self._layout[0]

    @cached_property
    def blocks(self) -> list[Block]:
        """The inequalities' blocks, and then the moment matrix's, whose factor is ONE."""
        return [self._block(factor, basis) for factor, basis in self._layout[1]]

    @property
    def moment_blocks(self) -> list[Block]:
        """The blocks of the moment matrix."""
        return [block for block in self.blocks if block.factor is ONE]

    @property
    def sizes(self) -> dict[str, int]:
        """The moment matrix's blocks, the rows that the solver gets of the largest, and the program's unknowns."""
        rows = [len(block.kept) for block in self.moment_blocks]
        return {"rows": max(rows), "blocks": len(rows), "moments": len(self.columns) - 1}

    def restricted(self, bases: list[Basis], is_kept: Array) -> "Level":
        """A weaker level with the same columns: a smaller basis for each block, and only some of the multiples."""
        smaller, kept = copy.copy(self), iter(is_kept.tolist())
        pairs = zip(self.blocks, bases, strict=True)
        smaller.blocks = [self._block(block.factor, basis) for block, basis in pairs if basis]
        smaller.multiples = [(part, [shift for shift in shifts if next(kept)]) for part, shifts in self.multiples]
        for cached in ("equalities", "program"):
            vars(smaller).pop(cached, None)
        return smaller

    @cached_property
    def _led_by(self) -> dict[int, list[Polynomial]]:
        """The equalities, by the first variable of their highest term."""
        found: dict[int, list[Polynomial]] = {}
        for equality in self.problem.equalities:
            highest = max(equality.terms, key=len)
            found.setdefault(highest[0] if highest else -1, []).append(equality)
        return found

    def _block(self, factor: Polynomial, basis: Basis) -> Block:
        """The block, with the multiples of equalities that its basis spans."""
        place, rows = {monomial: index for index, monomial in enumerate(basis)}, []
        for number in sorted({-1, *itertools.chain(*basis)}) if len(basis) > 1 else ():
            for equality in self._led_by.get(number, ()):
                highest = max(equality.terms, key=len)
                for shift in (_quotient(monomial, highest) for monomial in basis):
                    if shift is not None and all(times(shift, term) in place for term in equality.terms):
                        rows.append(np.zeros(len(basis)))
                        rows[-1][[place[times(shift, term)] for term in equality.terms]] = [*equality.terms.values()]
        return Block(factor, basis, np.array(rows).reshape(-1, len(basis)))

    @cached_property
    def columns(self) -> dict[Monomial, int]:
        """Each moment's place among the program's unknowns."""
        moments = products(basis for factor, basis in self._layout[1] if factor is ONE)
        ordered = dict.fromkeys([_CONSTANT if self.problem.spheres else (), *moments])
        return {monomial: index for index, monomial in enumerate(ordered)}

    def _rows(self, parts: Multiples) -> sparse.csr_array:
        """A row for each polynomial and each of its monomials: the coefficients of their product."""
        columns = self.columns
        places = [columns[times(shift, term)] for part, shifts in parts for shift in shifts for term in part.terms]
        values = [value for part, shifts in parts for value in list(part.terms.values()) * len(shifts)]
        starts = np.cumsum([0, *(len(part.terms) for part, shifts in parts for _ in shifts)])
        return sparse.csr_array(
            (np.array(values, dtype=float), np.array(places, dtype=int), starts), shape=(len(starts) - 1, len(columns))
        )

    def entries_of(self, parts: Iterable[tuple[Polynomial, Basis]]) -> sparse.csr_array:
        """The matrices of these factors and bases, one after the other, each row after row."""
        return self._rows([(factor, [row + column for row in basis for column in basis]) for factor, basis in parts])

    @cached_property
    def objective(self) -> Array:
        """Its coefficient of each moment."""
        return np.asarray(self._rows([(self.completed(self.problem.objective), [()])]).toarray().ravel())

    @cached_property
    def equalities(self) -> sparse.csr_array:
        """The rows of the multiples. With spheres, one before them gives the objective's denominator the mean 1."""
        denominator = sum_of_squares(self.unit_squares) - Polynomial({_CONSTANT: 1.0})
        return self._rows([(denominator, [()] * bool(self.problem.spheres)), *self.multiples])

    @property
    def doubts(self) -> Array:
        """For each row of `equalities`, the problem's doubt."""
        doubts = np.broadcast_to(self.problem.doubts, len(self.multiples))
        counts = [len(shifts) for _, shifts in self.multiples]
        return np.append([0.0] * bool(self.problem.spheres), np.repeat(doubts, counts))

    @cached_property
    def program(self) -> SemidefiniteProgram:
        """With a matrix for each block, though that of a block that is zero has no rows."""
        entries = self.entries_of((block.factor, block.kept_basis) for block in self.blocks)
        return SemidefiniteProgram(self.objective, self.equalities, entries, [len(block.kept) for block in self.blocks])

    def mean(self, moments: Array, polynomial: Polynomial) -> float:
        """The mean of polynomial / unit^2 that the moments stand for. A moment that no block has counts as zero."""
        terms, columns = self.completed(polynomial).terms, self.columns
        return float(sum(value * moments[columns[term]] for term, value in terms.items() if term in columns))


def products(bases: Iterable[Basis]) -> Iterable[Monomial]:
    """The products of two monomials of one basis, with repeats."""
    pairs = (itertools.combinations_with_replacement(basis, 2) for basis in bases)
    return itertools.starmap(times, itertools.chain(*pairs))


def _quotient(monomial: Monomial, divisor: Monomial) -> Monomial | None:
    rest = list(monomial)
    for number in divisor:
        if number not in rest:
            return None
        rest.remove(number)
    return tuple(rest)
