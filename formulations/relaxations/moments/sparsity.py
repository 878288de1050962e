"""Splitting a moment matrix into small overlapping blocks, in the two ways of TSSOS (Wang, Magron and Lasserre).

Correlative sparsity looks at which variables share a term, and term sparsity at which products of two monomials are
a term. Either gives a graph, and each maximal clique of a chordal graph that contains it gives a block.
"""

import heapq
import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from .polynomials import Monomial, PolynomialProblem, times

Node = TypeVar("Node", bound=int | Monomial)


def variable_cliques(problem: PolynomialProblem) -> list[list[int]]:
    """Correlative sparsity, among the free variables. Those on spheres belong to every clique."""
    parts = [problem.objective, *problem.equalities, *problem.inequalities]
    together = {tuple(own for own in monomial if own < problem.free) for part in parts for monomial in part.terms}
    edges = (pair for monomial in together for pair in itertools.combinations(set(monomial), 2))
    return chordal_cliques(range(problem.free), edges) or [[]]


def term_cliques(bases: Sequence[list[Monomial]], is_term: Callable[[Monomial], bool]) -> list[list[Monomial]]:
    """Term sparsity: two monomials of one basis stay in one block if their product is a term."""
    pairs = {pair for basis in bases for pair in itertools.combinations(basis, 2)}
    return chordal_cliques(itertools.chain(*bases), (pair for pair in pairs if is_term(times(*pair))))


def merged(cliques: list[list[Node]]) -> list[list[Node]]:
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
    queue = sorted((len(own), node) for node, own in neighbours.items())
    cliques: list[list[Node]] = []
    holding: dict[Node, list[set[Node]]] = {node: [] for node in neighbours}
    while queue:
        degree, node = heapq.heappop(queue)
        if node not in neighbours or degree != len(neighbours[node]):
            continue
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
