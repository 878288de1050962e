"""The product relaxation's unknowns and semidefinite blocks, for the search's bounds and for certificates alike.

Let w be the Kronecker product of the actuation network's factors, the controller, and the sensing network's factors.
The unknowns, called moments, are the coordinates of w w' in an orthonormal basis of the matrices that are symmetric in
each factor. A stack of blocks is indexed by moment, block, row and column, and is semidefinite at every design.
"""

import math
from collections.abc import Iterable, Sequence
from functools import cache, reduce

import numpy as np

from polyopt_mcn.model.series import Array

DEPENDENT = 1e-9
"""An equation that is this nearly a sum of others is dropped, which only relaxes."""
_UNSEEN = 1e-13
"""A direction of the controller that moves (deadbeat) less than this, relatively, is minimized away."""


class Lifting:
    """For factors of these lengths. The first `split` of them make up Q, and the last of those is the controller."""

    def __init__(self, sizes: Sequence[int], split: int) -> None:
        self._bases = [_symmetric_basis(size)[:, None] for size in sizes]
        self.driven = reduce(_kronecker, self._bases[:split])[:, 0]
        """(moment, row, column): the same for Q's factors alone."""
        self._sensed = reduce(_kronecker, self._bases[split:], np.ones((1, 1, 1, 1)))

    def whole(self) -> Array:
        """The stack whose one block is w w'."""
        return _kronecker(self.driven[:, None], self._sensed)

    def fact_blocks(self, place: int, facts: Array) -> Array:
        """Each fact about one factor, times v v' for the others. `facts` is (entry, entry, block, row, column)."""
        lifted = np.tensordot(self._bases[place][:, 0], facts, 2)
        return reduce(_kronecker, [*self._bases[:place], lifted, *self._bases[place + 1 :]])

    def room_blocks(self, rooms: Array) -> Array:
        """Each form that no Q makes negative, times v v' for the sensing factors. `rooms` is (moment of Q, block)."""
        return _kronecker(rooms[..., None, None], self._sensed)

    def times_sensing_length(self, form: Array) -> Array:
        """A function of Q's moments times the squared length of the sensing factors, as one of all the moments."""
        return np.kron(form, np.trace(self._sensed[:, 0], axis1=1, axis2=2))

    def leading_vector(self, moments: Array, place: int) -> Array:
        """The value of one factor that the moments point to."""
        marginal = np.moveaxis(moments.reshape([len(basis) for basis in self._bases]), place, 0)
        for basis in reversed(self._bases[:place] + self._bases[place + 1 :]):
            marginal = marginal @ np.trace(basis[:, 0], axis1=1, axis2=2)
        return np.asarray(np.linalg.eigh(np.tensordot(marginal, self._bases[place][:, 0], 1))[1][:, -1])


class Solutions:
    """What linear equations on w leave of w and of the moments. `whole` is (moment, row, column), for w w'."""

    def __init__(self, equations: Array, whole: Array) -> None:
        self._mixing, sizes, right = np.linalg.svd(equations)
        rank = int(np.count_nonzero(sizes > DEPENDENT * sizes[:1]))
        self.sizes, self.kept = sizes[:rank], right[rank:].T
        """The singular values of the equations that count, and an orthonormal basis of the w that meet them."""
        # Each equation, times each entry of w, is an equation on the moments.
        left, strengths, self._back = np.linalg.svd((right[:rank] @ whole).reshape(len(whole), -1))
        count = int(np.count_nonzero(strengths > DEPENDENT))
        self.span = left[:, count:]
        """An orthonormal basis of the moments that meet them."""
        self.inverse = (left[:, :count] / strengths[:count]).T
        """From a linear function of the moments to the multiples of those equations that make up its other part."""

    def multipliers(self, function: Array) -> Array:
        """(entry of w, equation): multipliers that sum to the part of a linear function that is zero on `span`."""
        rank = len(self.sizes)
        on_rows = (self.inverse @ function @ self._back[: len(self.inverse)]).reshape(rank, len(self.kept))
        return np.asarray(on_rows.T @ (self._mixing[:, :rank] / self.sizes).T)


def level_set(function: Array, span: Array | None) -> tuple[Array, Array]:
    """Moments within the span at which a linear function is 1, and a basis of the directions that keep it so."""
    within = function if span is None else function @ span
    start, directions = within / (within @ within), np.linalg.qr(within[:, None], mode="complete")[0][:, 1:]
    return (start, directions) if span is None else (span @ start, span @ directions)


def whitening(residuals: Array) -> Array:
    """A basis for the controller in which these rows, whose squares make up the cost, have orthonormal columns."""
    return np.linalg.inv(np.linalg.qr(residuals.reshape(-1, residuals.shape[-1]), mode="r"))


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
        _, sizes, right = np.linalg.svd((deadbeat @ others).reshape(-1, size - 1))
        others, seen = others @ right.T, min(int(np.count_nonzero(sizes > _UNSEEN * sizes[:1])), deadbeat.shape[1])
    return np.column_stack([best, reach * others[:, :seen]]), others[:, seen:]


def dimensions(sizes: Sequence[int], split: int, rooms: int, facts: Iterable[tuple[int, int]]) -> tuple[float, float]:
    """The numbers of moments and of entries in all blocks. A fact is its factor's place, and its entries."""
    length = math.prod(map(float, sizes))
    entries = length**2 + rooms * math.prod(map(float, sizes[split:])) ** 2
    entries += sum(count * (length / sizes[place]) ** 2 for place, count in facts)
    return math.prod(size * (size + 1) / 2 for size in sizes), entries


@cache
def _symmetric_basis(size: int) -> Array:
    """(pair, entry, entry): an orthonormal basis of the symmetric matrices."""
    first, second = np.triu_indices(size)
    basis = np.zeros((len(first), size, size))
    basis[np.arange(len(first)), first, second] = basis[np.arange(len(first)), second, first] = 1
    return np.asarray(basis / np.linalg.norm(basis, axis=(1, 2), keepdims=True))


def _kronecker(first: Array, second: Array) -> Array:
    """The Kronecker product of two stacks along every axis."""
    product = first[:, None, :, None, :, None, :, None] * second[None, :, None, :, None, :, None, :]
    return np.asarray(product.reshape(np.multiply(first.shape, second.shape)))
