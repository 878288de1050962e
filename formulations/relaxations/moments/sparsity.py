"""Splitting a moment matrix into small overlapping blocks, in the two ways of TSSOS (Wang, Magron and Lasserre).

Correlative sparsity looks at which variables occur together, and term sparsity at which products of two monomials are
a term. Either gives a graph, and each maximal clique of a chordal graph that contains it gives a block.
"""

import heapq
import itertools
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import TypeVar

from polyopt_mcn.programs.polynomials import ONE, Monomial, Polynomial, times
from polyopt_mcn.programs.vectors import sum_of_squares

from .hierarchy import Basis, Degrees, Level, Multiples, products
from .problem import PolynomialProblem

Node = TypeVar("Node", bound=int | Monomial)

_MOST_NEIGHBOURS = 250
"""No solver takes a larger clique, so it is not worth working out which it is."""


class Correlative(Level):
    """A moment matrix for each clique of the free variables. Those on spheres belong to every clique."""

    def __init__(self, problem: PolynomialProblem, order: int) -> None:
        super().__init__(problem, order)
        together = [*problem.objective.terms]
        for constraint in [*problem.equalities, *problem.inequalities]:
            # A constraint that gets a matrix must lie in one clique. Of any other, only each term must.
            if min(room := self.room(constraint)) >= 0:
                together += [tuple(constraint.support)] if room[0] > 1 else constraint.terms
        groups = {frozenset(number for number in group if number < problem.free) for group in together}
        if max(map(len, groups), default=0) <= _MOST_NEIGHBOURS:
            edges = (pair for group in groups for pair in itertools.combinations(group, 2))
            self.cliques = chordal_cliques(range(problem.free), edges) or [[]]
        self._holding: list[list[list[int]]] = [[] for _ in range(problem.free)]
        for clique in self.cliques:
            for number in clique:
                self._holding[number].append(clique)

    @cached_property
    def _moments(self) -> set[Monomial]:
        return set(itertools.chain(*(self.monomials(clique, self.room(ONE)) for clique in self.cliques)))

    def factor_bases(self, constraint: Polynomial, degrees: Degrees) -> list[Basis]:
        if not degrees[0] or len(self.cliques) == 1:
            return [self.monomials(self.cliques[0], degrees)]
        free = {number for number in constraint.support if number < self.problem.free}
        near = self._holding[min(free)] if free else self.cliques
        if bases := [self.monomials(clique, degrees) for clique in near if free.issubset(clique)]:
            return bases
        # This is an equality that spans several cliques, so only some of its multiples are among the moments.
        shifts = itertools.chain(*(self.monomials(clique, degrees) for clique in near))
        return [[shift for shift in shifts if _is_among(self._moments, constraint, shift)]]


class TermSparse(Level):
    """Each block is split further, by one step of TSSOS: two monomials stay together if their product is a term."""

    def layout(self) -> tuple[Multiples, list[tuple[Polynomial, Basis]]]:
        multiples, blocks = super().layout()
        bases = [basis for factor, basis in blocks if factor is ONE]
        localized = [(factor, basis) for factor, basis in blocks if factor is not ONE]
        terms = {times(monomial, monomial) for basis in bases for monomial in basis}
        terms.update(self.completed(self.problem.objective).terms, sum_of_squares(self.unit_squares).terms)
        terms.update(*(constraint.terms for constraint, shifts in [*multiples, *localized] if shifts))
        linked = [(part, [shift for shift in shifts if _meets(terms, part, shift)]) for part, shifts in multiples]
        terms.update(times(shift, term) for part, shifts in linked for shift in shifts for term in part.terms)
        localized = [(factor, part) for factor, basis in localized for part in _split(factor, basis, terms)]
        terms.update(
            times(shift, term) for factor, basis in localized for shift in products([basis]) for term in factor.terms
        )
        bases = _merged(sorted(_term_cliques(bases, terms.__contains__), key=max))
        moments = set(products(bases))
        multiples = [(part, [one for one in shifts if _is_among(moments, part, one)]) for part, shifts in multiples]
        return multiples, [*localized, *((ONE, basis) for basis in bases)]


class Split(TermSparse, Correlative):
    """Both kinds of sparsity."""


LEVELS: dict[str, type[Level]] = {"both": Split, "term": TermSparse, "correlative": Correlative, "none": Level}
"""By `Settings.sparsity`."""


def _meets(terms: set[Monomial], polynomial: Polynomial, shift: Monomial) -> bool:
    return any(times(shift, term) in terms for term in polynomial.terms)


def _is_among(moments: set[Monomial], polynomial: Polynomial, shift: Monomial) -> bool:
    return all(times(shift, term) in moments for term in polynomial.terms)


def _split(factor: Polynomial, basis: Basis, terms: set[Monomial]) -> list[Basis]:
    return _term_cliques([basis], lambda shift: _meets(terms, factor, shift)) if len(basis) > 1 else [basis]


def _term_cliques(bases: Sequence[Basis], is_term: Callable[[Monomial], bool]) -> list[Basis]:
    pairs = (pair for basis in bases for pair in itertools.combinations(basis, 2))
    return chordal_cliques(itertools.chain(*bases), (pair for pair in pairs if is_term(times(*pair))))


def _merged(cliques: list[list[Node]]) -> list[list[Node]]:
    """Neighbours in the list that overlap much are joined, which is stronger and also quicker to solve."""
    joined = cliques[:1]
    for clique in cliques[1:]:
        union = sorted({*joined[-1], *clique})
        if len(union) ** 3 < len(joined[-1]) ** 3 + len(clique) ** 3:
            joined[-1] = union
        else:
            joined.append(clique)
    return joined


def chordal_cliques(nodes: Iterable[Node], edges: Iterable[tuple[Node, Node]]) -> list[list[Node]]:
    """The maximal cliques of the graph, once eliminating nodes of least degree has made it chordal.

    networkx's routines for this take time quadratic in the nodes, and a long controller has thousands.
    """
    neighbours: dict[Node, set[Node]] = {node: set() for node in nodes}
    for first, second in edges:
        neighbours[first].add(second)
        neighbours[second].add(first)
    queue = sorted((len(adjacent), node) for node, adjacent in neighbours.items())
    cliques: list[list[Node]] = []
    holding: dict[Node, list[set[Node]]] = {node: [] for node in neighbours}
    while queue:
        degree, node = heapq.heappop(queue)
        if node not in neighbours or degree != len(neighbours[node]):
            continue
        if degree > _MOST_NEIGHBOURS:
            return [*cliques, sorted(neighbours)]
        rest = neighbours.pop(node)
        is_new = not any(rest <= earlier for earlier in holding[node])
        if is_new:
            cliques.append(sorted(rest | {node}))
        for other in rest:
            neighbours[other] |= rest
            neighbours[other] -= {node, other}
            heapq.heappush(queue, (len(neighbours[other]), other))
            if is_new:
                holding[other].append(rest)
    return cliques
