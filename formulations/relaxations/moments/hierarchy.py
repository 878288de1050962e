"""One level of Lasserre's hierarchy, as a semidefinite program."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from polyopt_mcn.model.series import Array

from ...solvers.semidefinite import SemidefiniteProgram
from .polynomials import ONE, Monomial, Polynomial, PolynomialProblem, sum_of_squares, times, variables
from .sparsity import merged, term_cliques, variable_cliques

Degrees = tuple[int, ...]
"""The highest degree in the free variables, and then the degree in each sphere's."""

_CONSTANT: Monomial = (-1,)
"""Stands for the program's constant where that is no moment, because the objective is a ratio."""
_INDEPENDENT = 1e-8
"""An equation that adds less than this to those before it takes no row out of a block."""


@dataclass(frozen=True)
class Block:
    """The moments of `factor` times the products of two monomials of the basis: a positive semidefinite matrix."""

    factor: Polynomial
    basis: list[Monomial]
    kernel: Array
    """Rows that the equalities make orthogonal to the basis at every feasible point."""

    @cached_property
    def kept(self) -> Array:
        """The rows that the others follow from. The whole block is singular, which costs a solver half its digits."""
        if not len(self.kernel):
            return np.arange(len(self.basis))
        triangle, pivots = linalg.qr(self.kernel, mode="r", pivoting=True)
        return np.sort(pivots[np.count_nonzero(np.abs(triangle.diagonal()) > _INDEPENDENT) :])


def sphere_rows(sizes: Sequence[int], order: int) -> int:
    """How many monomials a basis has in the variables of spheres of these sizes."""
    return math.prod(math.comb(size + order - 2, order - 1) for size in sizes)


class Level:
    """The moment relaxation of one order k. Constraints of a degree that it cannot hold are left out.

    Without spheres the basis has the monomials up to degree k. With them it has degree at most 1 in the free variables
    and exactly k - 1 in each sphere's: lower degrees add nothing there, and the other parity is a block of its own.
    """

    def __init__(self, problem: PolynomialProblem, order: int, *, split: bool = False) -> None:
        self.problem, self.order = problem, order
        self._degrees = (1, *[order - 1] * len(problem.spheres)) if problem.spheres else (order,)
        self._group = [0] * problem.free + [number for number, own in enumerate(problem.spheres, 1) for _ in own]
        self._cliques = variable_cliques(problem) if split else [list(range(problem.free))]
        self._split = split
        self._bases: dict[Degrees, list[list[Monomial]]] = {}
        self._equalities = [(own, self._degrees_of(own)) for own in problem.equalities]

    @property
    def entries(self) -> int:
        """In the cliques' moment matrices, which is a measure of the work of building the level."""
        each = sphere_rows([len(own) for own in self.problem.spheres], self.order)
        return sum((each * math.comb(len(clique) + self._degrees[0], len(clique))) ** 2 for clique in self._cliques)

    def _degrees_of(self, polynomial: Polynomial) -> Degrees:
        first = [self._group[own] for own in next(iter(polynomial.terms), ())]
        free = max((sum(own < self.problem.free for own in monomial) for monomial in polynomial.terms), default=0)
        return free, *(first.count(number) for number in range(1, len(self._degrees)))

    def _monomials(self, degrees: Degrees) -> list[list[Monomial]]:
        """A list for each clique, without repeated lists; none if a degree is negative."""
        if min(degrees) < 0:
            return []
        if degrees not in self._bases:
            choose = itertools.combinations_with_replacement
            tails = [sum(parts, ()) for parts in itertools.product(*map(choose, self.problem.spheres, degrees[1:]))]
            self._bases[degrees] = [
                [head + tail for degree in range(degrees[0] + 1) for head in choose(clique, degree) for tail in tails]
                for clique in (self._cliques if degrees[0] else [[]])
            ]
        return self._bases[degrees]

    def _room(self, degrees: Degrees) -> Degrees:
        """What a polynomial of these degrees can be multiplied by."""
        return tuple(2 * most - own for most, own in zip(self._degrees, degrees, strict=True))

    def completed(self, polynomial: Polynomial) -> Polynomial:
        """The same function on the spheres, at the moments' degree in each."""
        for sphere, room in zip(self.problem.spheres, self._room(self._degrees_of(polynomial))[1:], strict=True):
            polynomial *= Polynomial({(own, own): 1.0 for own in sphere}) ** (room // 2) if room else ONE
        return polynomial

    @cached_property
    def unit_squares(self) -> list[Polynomial]:
        """Combinations of the basis whose squares sum to the objective's denominator."""
        problem = self.problem
        weights = ONE
        for sphere, most, own in zip(
            problem.spheres, self._degrees[1:], self._degrees_of(problem.unit)[1:], strict=True
        ):
            weights *= sum_of_squares(variables(sphere)) ** (most - own)
        return [problem.unit * Polynomial({own[::2]: math.sqrt(value)}) for own, value in weights.terms.items()]

    @cached_property
    def _known(self) -> set[Monomial]:
        """The moments that the cliques have."""
        bases = self._monomials(self._room((0,) * len(self._degrees)))
        return set(itertools.chain(*bases))

    def _holds(self, polynomial: Polynomial, shift: Monomial) -> bool:
        return len(self._cliques) == 1 or all(times(shift, own) in self._known for own in polynomial.terms)

    @cached_property
    def _multiples(self) -> list[tuple[Polynomial, list[Monomial]]]:
        """Each equality, and the monomials by which it is multiplied."""
        return [
            (
                own,
                [
                    one
                    for one in dict.fromkeys(itertools.chain(*self._monomials(self._room(degrees))))
                    if self._holds(own, one)
                ],
            )
            for own, degrees in self._equalities
        ]

    @property
    def doubts(self) -> Array:
        """For each of the program's equalities, the problem's doubt."""
        own = np.broadcast_to(self.problem.doubts, len(self._equalities))
        scale = [0.0] * bool(self.problem.spheres)
        return np.append(scale, np.repeat(own, [len(shifts) for _, shifts in self._multiples]))

    def _localized(self) -> Iterator[tuple[Polynomial, list[list[Monomial]]]]:
        """Each inequality, and its bases."""
        for own in self.problem.inequalities:
            bases = self._monomials(tuple(room // 2 for room in self._room(self._degrees_of(own))))
            if bases and len(bases[0]) > 1 and len(bases) > 1:
                held = [basis for basis in bases if all(self._holds(own, one + one) for one in basis)]
                bases = held or [bases[0][:1]]
            yield own, bases

    @cached_property
    def blocks(self) -> list[Block]:
        """The inequalities' blocks, and then the moment matrix's, whose factor is ONE."""
        localized, bases = list(self._localized()), self._monomials(self._degrees)
        if self._split:
            terms = {times(one, one) for basis in bases for one in basis}
            terms.update(self.completed(self.problem.objective).terms, sum_of_squares(self.unit_squares).terms)
            terms.update(times(one, term) for own, shifts in self._multiples for one in shifts for term in own.terms)
            localized = [(own, _split(own, whole, terms)) for own, whole in localized]
            for own, parts in localized:
                shifts = {first + second for basis in parts for first in basis for second in basis}
                terms.update(times(one, term) for one in shifts for term in own.terms)
            bases = merged(sorted(term_cliques(bases, terms.__contains__), key=max))
        return [Block(own, basis, self._kernel(basis)) for own, parts in [*localized, (ONE, bases)] for basis in parts]

    @property
    def moment_blocks(self) -> list[Block]:
        """The blocks of the moment matrix."""
        return [own for own in self.blocks if own.factor is ONE]

    @property
    def sizes(self) -> dict[str, int]:
        """The moment matrix's blocks, the rows that the solver gets of the largest, and the program's unknowns."""
        sides = [len(own.kept) for own in self.moment_blocks]
        return {"rows": max(sides), "blocks": len(sides), "moments": len(self.columns) - 1}

    def _kernel(self, basis: list[Monomial]) -> Array:
        place, rows = {monomial: index for index, monomial in enumerate(basis)}, []
        for equality, _ in self._equalities if len(basis) > 1 else ():
            first = next(iter(equality.terms))
            for shift in (_quotient(monomial, first) for monomial in basis):
                if shift is not None and all(times(shift, own) in place for own in equality.terms):
                    row = np.zeros(len(basis))
                    row[[place[times(shift, own)] for own in equality.terms]] = list(equality.terms.values())
                    rows.append(row)
        return np.array(rows).reshape(-1, len(basis))

    @cached_property
    def columns(self) -> dict[Monomial, int]:
        """Each moment's place among the program's unknowns. Every moment is in a block of the moment matrix."""
        pairs = (itertools.combinations_with_replacement(own.basis, 2) for own in self.moment_blocks)
        moments = [_CONSTANT if self.problem.spheres else (), *itertools.starmap(times, itertools.chain(*pairs))]
        return {monomial: index for index, monomial in enumerate(dict.fromkeys(moments))}

    def shifted(self, parts: Sequence[tuple[Polynomial, Sequence[Monomial]]]) -> sparse.csr_array:
        """A row for each polynomial and each of its monomials: the coefficients of their product."""
        columns = self.columns
        places = [columns[times(one, term)] for own, shifts in parts for one in shifts for term in own.terms]
        values = [value for own, shifts in parts for value in list(own.terms.values()) * len(shifts)]
        starts = np.cumsum([0, *(len(own.terms) for own, shifts in parts for _ in shifts)])
        return sparse.csr_array(
            (np.array(values, dtype=float), np.array(places, dtype=int), starts), shape=(len(starts) - 1, len(columns))
        )

    def entries_of(self, parts: Sequence[tuple[Polynomial, list[Monomial]]]) -> sparse.csr_array:
        """The matrices of these factors and bases, one after the other, each row after row."""
        return self.shifted([(own, [first + second for first in basis for second in basis]) for own, basis in parts])

    @cached_property
    def program(self) -> SemidefiniteProgram:
        """With a matrix for each block, though that of a block that is zero has no rows."""
        scale = (
            [(sum_of_squares(self.unit_squares) - Polynomial({_CONSTANT: 1.0}), [()])] if self.problem.spheres else []
        )
        return SemidefiniteProgram(
            self.shifted([(self.completed(self.problem.objective), [()])]).toarray().ravel(),
            self.shifted([*scale, *self._multiples]),
            self.entries_of([(own.factor, [own.basis[index] for index in own.kept]) for own in self.blocks]),
            [len(own.kept) for own in self.blocks],
        )

    def mean(self, moments: Array, polynomial: Polynomial) -> float:
        """The mean of polynomial / unit^2 that the moments stand for. A moment that no block has counts as zero."""
        terms = self.completed(polynomial).terms
        return float(sum(value * moments[self.columns[own]] for own, value in terms.items() if own in self.columns))


def _split(factor: Polynomial, bases: list[list[Monomial]], terms: set[Monomial]) -> list[list[Monomial]]:
    """Each basis on its own, since an inequality's moments must stay within one clique of variables."""
    parts = (
        term_cliques([basis], lambda one: any(times(one, own) in terms for own in factor.terms)) for basis in bases
    )
    return [list(basis) for basis in dict.fromkeys(map(tuple, itertools.chain(*parts)))]


def _quotient(monomial: Monomial, divisor: Monomial) -> Monomial | None:
    rest = list(monomial)
    for own in divisor:
        if own not in rest:
            return None
        rest.remove(own)
    return tuple(rest)
