"""The product relaxation's unknowns and semidefinite blocks, for the search's bounds and for certificates alike.

Let w be the Kronecker product of the actuation network's factors, the controller, and the sensing network's factors.
The unknowns, called moments, are the coordinates of w w' in an orthonormal basis of the matrices that are symmetric in
each factor. A stack of blocks is indexed by moment, block, row and column, and is semidefinite at every design.
"""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from polyopt_mcn.model.series import Array

from ...solvers.matrices import complement, decomposed
from .kronecker import KroneckerStack, pair_basis, pair_count, product_basis

DEPENDENT = 1e-9
"""An equation that is this nearly a sum of others is dropped, which only relaxes."""
_UNSEEN = 1e-13
"""A direction of the controller that moves (deadbeat) less than this, relatively, is minimized away."""


class Lifting:
    """For factors of these lengths. The first `split` of them make up Q, and the last of those is the controller."""

    def __init__(self, sizes: Sequence[int], split: int) -> None:
        self.sizes, self._split = list(sizes), split
        self.square = square_stack(sizes)
        """The stack whose one block is w w'."""

    def fact_stack(self, place: int, facts: Array) -> KroneckerStack:
        """Each fact about one factor, times v v' for the others. `facts` is (entry, entry, block, row, column)."""
        lifted = np.tensordot(pair_basis(self.sizes[place]), facts, 2)
        return KroneckerStack(product_basis(self.sizes[:place]), lifted, product_basis(self.sizes[place + 1 :]))

    def room_stack(self, rooms: Array) -> KroneckerStack:
        """Each form that no Q makes negative, times v v' for the sensing factors. `rooms` is (moment of Q, block)."""
        return KroneckerStack(product_basis(()), rooms[..., None, None], product_basis(self.sizes[self._split :]))

    @cached_property
    def driven(self) -> Array:
        """(moment, row, column): w w' for Q's factors alone."""
        return product_basis(self.sizes[: self._split])

    def whole(self) -> Array:
        """`square`, written out."""
        return self.square.written_out()

    def fact_blocks(self, place: int, facts: Array) -> Array:
        """`fact_stack`, written out."""
        return self.fact_stack(place, facts).written_out()

    def room_blocks(self, rooms: Array) -> Array:
        """`room_stack`, written out."""
        return self.room_stack(rooms).written_out()

    def leading_vector(self, square: Array, place: int) -> Array:
        """The value of one factor that this stand-in for w w' points to."""
        shape = (math.prod(self.sizes[:place]), self.sizes[place], math.prod(self.sizes[place + 1 :]))
        return np.asarray(lapack.dsyev(np.einsum("piqpjq->ij", square.reshape(shape + shape)), lower=1)[1][:, -1])


def square_stack(sizes: Sequence[int]) -> KroneckerStack:
    """From the moments of factors of these lengths to the product of the factors times its transpose."""
    return KroneckerStack(product_basis(()), int(sizes[0]), product_basis(sizes[1:]))


class Kernel:
    """What linear equations leave of w."""

    def __init__(self, equations: Array) -> None:
        mixing, strengths, right = decomposed(equations)
        rank = int(np.count_nonzero(strengths > DEPENDENT * strengths[:1]))
        self.strengths = strengths[:rank]
        """The singular values of the equations that count."""
        self.rows, self.kept = right[:rank], right[rank:].T
        """Orthonormal bases of those equations, and of the w that meet them."""
        self.to_equations = mixing[:, :rank] / self.strengths
        """(equation, row): each row as a sum of the equations."""


class MomentEquations:
    """Each row of a kernel, times each entry of w, is an equation on the moments. `lifted` is (moment, row, entry)."""

    def __init__(self, lifted: Array) -> None:
        self._shape = lifted.shape[1:]
        left, strengths, right = decomposed(lifted.reshape(len(lifted), -1), full=False)
        count = int(np.count_nonzero(strengths > DEPENDENT))
        self.normals, self._back = left[:, :count], right[:count] / strengths[:count, None]
        """An orthonormal basis of the equations, and each of its columns as a sum of them."""

    def multipliers(self, function: Array) -> Array:
        """(row, entry): the multiples of the equations whose sum is nearest to a linear function of the moments."""
        return np.asarray((function @ self.normals @ self._back).reshape(self._shape))


class Solutions:
    """What linear equations leave of w and of the moments, written out. `whole` is (moment, row, column), for w w'."""

    def __init__(self, equations: Array, whole: Array) -> None:
        self._kernel = Kernel(equations)
        self._equations = MomentEquations(self._kernel.rows @ whole)
        self.kept, self.span = self._kernel.kept, complement(self._equations.normals)
        """Orthonormal bases of the w and of the moments that meet the equations."""

    def multipliers(self, function: Array) -> Array:
        """(entry of w, equation): multipliers that sum to the part of a linear function that is zero on `span`."""
        return np.asarray((self._kernel.to_equations @ self._equations.multipliers(function)).T)


def level_set(function: Array, span: Array) -> tuple[Array, Array]:
    """Moments within the span at which a linear function is 1, and a basis of the directions that keep it so."""
    within = function @ span
    return span @ within / (within @ within), span @ complement(within[:, None])


def whitening(residuals: Array) -> Array:
    """A basis for the controller in which these rows, whose squares make up the cost, have orthonormal columns."""
    size = residuals.shape[-1]
    triangle = lapack.dgeqrf(residuals.reshape(-1, size))[0][:size]
    inverse, failed = lapack.dtrtri(triangle) if len(triangle) == size else (triangle, True)
    if failed:
        raise np.linalg.LinAlgError("the cost does not depend on every entry of the controller")
    return np.asarray(np.triu(inverse))


def centred_basis(residuals: Array, deadbeat: Array | None, reach: float) -> tuple[Array, Array]:
    """For known actuation taps: a basis for the controller, and the columns on which nothing but the cost depends.

    The controller's last entry is the final output. The first column is the best controller that has it at 1. The
    others leave it, and add their squares times `reach` squared to the cost. `deadbeat` is (sensing entry, pole,
    entry), and is given where there is no other condition.
    """
    size = residuals.shape[1]
    even = whitening(residuals[:, :-1]) if size > 1 else np.zeros((0, 0))
    best = np.append(-even @ (residuals[:, :-1] @ even).T @ residuals[:, -1], 1)
    others, seen = np.vstack([even, np.zeros(size - 1)]), size - 1
    if deadbeat is not None and size > 1:
        _, sizes, right = decomposed((deadbeat @ others).reshape(-1, size - 1))
        others, seen = others @ right.T, min(int(np.count_nonzero(sizes > _UNSEEN * sizes[:1])), deadbeat.shape[1])
    return np.column_stack([best, reach * others[:, :seen]]), others[:, seen:]


def dimensions(sizes: Sequence[int], split: int, rooms: int, facts: Iterable[tuple[int, int]]) -> tuple[float, float]:
    """The numbers of moments and of entries in all blocks. A fact is its factor's place, and its entries."""
    length = math.prod(map(float, sizes))
    entries = length**2 + rooms * math.prod(map(float, sizes[split:])) ** 2
    entries += sum(count * (length / sizes[place]) ** 2 for place, count in facts)
    return pair_count(sizes), entries
