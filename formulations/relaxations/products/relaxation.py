"""The product relaxation: one semidefinite program that bounds the cost over all the taps at once.

Let w be the Kronecker product of the actuation side's factors, z, and the sensing side's factors. (deadbeat) is linear
in w. Times the squared length of the sensing part, the cost and (tracking) are linear in w w', and so is each quadratic
fact about one factor, times v v' for all the others. The relaxation keeps all that, and that w w' is semidefinite and
symmetric in each factor. It forgets only that the rank is one, and is usually tight.

The unknowns, its moments, are the coordinates of w w' in an orthonormal basis of the matrices with those symmetries.
"""

import math
import time
from collections.abc import Iterator
from contextlib import nullcontext
from functools import cache, reduce

import numpy as np

from polyopt_mcn.model.series import Array
from polyopt_mcn.model.tolerances import LIMIT_TOLERANCE

from ...solvers.crew import Crew
from ...solvers.dense_semidefinite import Iterate, iterates
from ..contract import Bound, Relaxation, infeasible_or
from ..tap_model import ROUNDING, TapModel, mixed
from .factors import factors, tap_tensor

_MOST_ENTRIES = 2e7
"""Moments times the blocks' entries. The method holds about three arrays of that size, of 160 MB each."""
_WORTH_THREADS = 1e6
"""The main block's entries from which setting it up takes longer than starting threads."""
_UNSEEN = 1e-13
"""A direction of z that moves (deadbeat) less than this, relatively, is minimized away."""
_DEPENDENT = 1e-9
"""An equation on the moments that is this nearly a sum of others is dropped, which only relaxes."""
_DEAREST = 1e6
"""With no design known, the bound is sought up to this many times the floor."""
_CONVERGED = 1e-10
"""Relative to the bound, a gap below which rounding undoes what a step gains."""
_DIVERGED = 1e30
"""A bound that has grown to this without proving infeasibility never will."""
_STEPS = 20
"""About as many as the method takes."""


class ProductRelaxation(Relaxation):
    """`floor` is a known lower bound. Points that cost more than `known` are of no interest."""

    name = "the product relaxation"

    def __init__(self, model: TapModel, floor: float, known: float, crew: Crew) -> None:
        self._crew = crew
        self.model, self.floor, self.known = model, floor, min(known, _DEAREST * max(floor, 1))
        self._actuation, self._sensing = factors(model.actuation), factors(model.sensing)
        self._ends: dict[object, list[slice]] = {}
        """For each limited signal, the places of its one or two ends among the model's limits."""
        for end, place in zip(model.statement.ends, model.end_rows, strict=True):
            self._ends.setdefault(end.signal, []).append(place)
        self._ranges = sum(first.stop - first.start for first, *_ in self._ends.values())
        size = len(model.support)
        self._reduces = not self._actuation and not self._ranges
        self._sizes = [
            *(factor.size for factor in self._actuation),
            min(size, model.deadbeat.shape[2] + 1) if self._reduces else size,
            *(factor.size for factor in self._sensing),
        ]
        self._blocks: list[Array] = []

    def operations(self) -> float:
        count, side = (math.prod(float(own) for own in sizes) for sizes in (map(_pairs, self._sizes), self._sizes))
        if count * side**2 > _MOST_ENTRIES:
            return np.inf
        entries = side**2 + self._ranges * math.prod(factor.size for factor in self._sensing) ** 2
        for factor in self._actuation + self._sensing:
            entries += sum(fact[0, 0].size for fact in factor.facts()) * (side / factor.size) ** 2
        if count * entries > _MOST_ENTRIES:
            return np.inf
        free = count * max(1 - self.model.deadbeat.shape[2] / side, 0) ** 4
        return _STEPS * free * (entries * (4 * side + free / 2) + free**2 / 3) + 2 * count**2 * entries

    def bounds(self) -> Iterator[Bound]:
        try:
            yield from self._bounds(self._crew)
        except np.linalg.LinAlgError:
            return

    def _parameters(self, moments: Array) -> Array:
        """The parameters that the moments point to."""
        moments = moments.reshape([_pairs(size) for size in self._sizes])
        parts, first = [], 0
        for side, own in ((self.model.actuation, self._actuation), (self.model.sensing, self._sensing)):
            parameters = np.empty(side.size)
            for position, factor in enumerate(own, first):
                marginal = np.moveaxis(moments, position, 0)
                for size in reversed(self._sizes[:position] + self._sizes[position + 1 :]):
                    marginal = marginal @ np.trace(_symmetric_basis(size), axis1=1, axis2=2)
                vector = np.linalg.eigh(mixed(marginal, _symmetric_basis(factor.size)))[1][:, -1]
                for place, shares in zip(factor.stages, factor.shares(vector), strict=True):
                    parameters[place] = shares
            parts.append(parameters)
            first += len(own) + 1
        return np.concatenate(parts)

    def _bounds(self, crew: Crew) -> Iterator[Bound]:
        self._state()
        main, *others = self._blocks
        with crew.library_threads() if main.size > _WORTH_THREADS else nullcontext():
            span, kept, self._leak = self._solutions(main[:, 0])
        blocks = self._blocks = [kept.T @ main @ kept if kept.shape[1] < len(kept) else main, *others]
        del main
        if time.perf_counter() > self.model.deadline:
            return
        unit = self._unit if span is None else self._unit @ span
        if not (kept.shape[1] and len(unit) > 1 and unit.any()):
            return
        self._span, start = span, unit / (unit @ unit)
        moves = np.linalg.qr(unit[:, None], mode="complete")[0][:, 1:]
        self._start, moves = (start, moves) if span is None else (span @ start, span @ moves)
        constants, slopes = ([mixed(weights, block) for block in blocks] for weights in (self._start, moves.T))
        for iterate in iterates(self._cost @ moves, constants, slopes, crew.map):
            bound = self._proved(iterate)
            point = self._parameters(self._start + moves @ iterate.point)
            yield Bound(min(bound, self._valid_up_to), point, lacking=iterate.gap)
            if iterate.gap < _CONVERGED * max(bound, self.floor) or bound >= min(self._valid_up_to, _DIVERGED):
                return

    def _state(self) -> None:
        """The cost, (tracking), (deadbeat) and the semidefinite blocks, in terms of the moments."""
        model = self.model
        on_actuation, on_sensing = tap_tensor(model.actuation), tap_tensor(model.sensing)
        basis, unseen = self._basis(on_actuation)
        self._sizes[len(self._actuation)] = basis.shape[1]
        self._valid_up_to = self.known if unseen.size else np.inf
        magnitude = np.abs(on_actuation).sum(axis=1).max() * np.sqrt(len(on_actuation))

        def lifted(matrices: Array) -> Array:
            """From (k, row, n) to rows for the product of the actuation side's factors and z."""
            return np.asarray(np.concatenate(list(mixed(on_actuation, matrices) @ basis), axis=-1))

        def blur(matrices: Array) -> float:
            """The error of `lifted`."""
            return ROUNDING * float(magnitude * np.linalg.norm(np.abs(matrices) @ np.abs(basis)))

        bases = [_symmetric_basis(size)[:, None] for size in self._sizes]
        driven = reduce(_kronecker, bases[: len(self._actuation) + 1])[:, 0]
        sensed = reduce(_kronecker, bases[len(self._actuation) + 1 :], np.ones((1, 1, 1, 1)))
        length = np.trace(sensed[:, 0], axis1=1, axis2=2)
        errors, tracking = lifted(model.residuals), lifted(model.tracking[:, None])[0]
        unseen_blur = ROUNDING * float(np.linalg.norm(np.abs(model.cost.matrices) @ np.abs(unseen)))
        if unseen.shape[1]:
            others = np.linalg.qr(mixed(on_actuation[0], model.residuals) @ unseen)[0]
            errors = errors - others @ (others.T @ errors)
        self._unit = np.kron(driven @ tracking @ tracking, length)
        self._cost = np.kron(np.tensordot(driven, errors.T @ errors, 2), length)
        self._cost_blur = 4 * blur(model.cost.matrices) * float(np.linalg.norm(errors))
        self._cost_blur += 4 * unseen_blur * float(np.linalg.norm(errors)) ** 2
        self._unit_blur = 4 * blur(model.tracking[:, None]) * float(np.linalg.norm(tracking))

        self._blocks, self._block_blurs = [_kronecker(driven[:, None], sensed)], [0.0]
        numbers = [number for number in range(len(bases)) if number != len(self._actuation)]
        for number, factor in zip(numbers, self._actuation + self._sensing, strict=True):
            for fact in factor.facts():
                own = np.tensordot(bases[number][:, 0], fact, 2)
                self._blocks.append(reduce(_kronecker, [*bases[:number], own, *bases[number + 1 :]]))
                self._block_blurs.append(ROUNDING * float(np.linalg.norm(fact)))
        self._loosening = [np.zeros(block.shape[1]) for block in self._blocks]
        for places in self._ends.values():
            slacks = [
                model.ceilings[place, None] * model.tracking[:, None] - model.limits[:, place] for place in places
            ]
            if slacks[0].shape[1]:
                # The slacks at a limit's two ends have a product that is not negative. A free end's is the final output.
                first, second = (*map(lifted, slacks), np.broadcast_to(tracking, (slacks[0].shape[1], len(tracking))))[
                    :2
                ]
                lengths = [np.hypot(np.linalg.norm(rows, axis=1), np.linalg.norm(tracking)) for rows in (first, second)]
                room = ((driven @ first.T) * second.T).sum(axis=1) / (lengths[0] * lengths[1])
                self._blocks.append(_kronecker(room[..., None, None], sensed))
                self._loosening.append(np.linalg.norm(tracking) * (1 / lengths[0] + 1 / lengths[1]))
                errors_of_rows = [
                    blur(model.limits[:, place])
                    + (1 + np.abs(model.ceilings[place]).max()) * blur(model.tracking[:, None])
                    for place in (places * 2)[:2]
                ]
                self._block_blurs.append(
                    2 * sum(error / size.min() for error, size in zip(errors_of_rows, lengths, strict=True))
                )

        # Tracking makes the values homogeneous. Shapes are (k, l, pole, n), and then (sensing entry, pole, w).
        whole = model.deadbeat - model.deadbeat_values[..., None] * model.tracking[:, None, None]
        by_delay = mixed(on_sensing, lifted(whole))
        self._equations = by_delay.transpose(1, 2, 0).reshape(by_delay.shape[1], len(tracking) * len(on_sensing))
        # The cost is at least the squared length of the part of z that was left out, which bounds its effect here.
        ignored = 2 * np.sqrt(self.known) * (np.linalg.norm(whole @ unseen) + unseen_blur * model.deadbeat_doubt)
        error = blur(model.cost.matrices) * model.deadbeat_doubt * np.sqrt(whole.shape[1]) + ignored
        self._equation_blur = float(np.linalg.norm(on_sensing) * error)

    def _basis(self, on_actuation: Array) -> tuple[Array, Array]:
        """Columns for z that even out the cost, and those left out because only the cost depends on them."""
        model, size = self.model, len(self.model.support)
        if self._actuation:
            stacked = mixed(on_actuation, model.cost.matrices).reshape(-1, size) / np.sqrt(len(on_actuation))
            return np.linalg.inv(np.linalg.qr(stacked, mode="r")), np.zeros((size, 0))
        # The last entry of z is the final output. With it at 1, the cost is the least plus the others' squares.
        errors = model.residuals[0]
        whitening = np.linalg.inv(np.linalg.qr(errors[:, :-1], mode="r"))
        best = np.append(-whitening @ (errors[:, :-1] @ whitening).T @ errors[:, -1], 1)
        others = np.vstack([whitening, np.zeros(size - 1)])
        seen = size - 1
        if self._reduces and size > 1:
            _, sizes, right = np.linalg.svd((model.deadbeat[0] @ others).reshape(-1, size - 1))
            others, seen = others @ right.T, min(int(np.count_nonzero(sizes > _UNSEEN * sizes[:1])), self._sizes[0] - 1)
        reach = np.sqrt(min(self.known - self.floor, max(self.floor, 1)))
        return np.column_stack([best, reach * others[:, :seen]]), others[:, seen:]

    def _solutions(self, products: Array) -> tuple[Array | None, Array, tuple[float, Array]]:
        """Orthonormal bases of the moments and of the w that meet (deadbeat), and how far a true point may stray.

        That is the share of its squared length outside the second basis, and rows that give the worst effect of its
        part outside the first on a linear function.
        """
        if not len(self._equations):
            return None, np.eye(products.shape[1]), (0.0, np.zeros((0, len(products))))
        _, sizes, right = np.linalg.svd(self._equations)
        rank = int(np.count_nonzero(sizes > _DEPENDENT * sizes[0]))
        stray = (self._equation_blur + ROUNDING * sizes[0]) / sizes[max(rank - 1, 0)]
        left, strengths, _ = np.linalg.svd((right[:rank] @ products).reshape(len(products), -1))
        count = int(np.count_nonzero(strengths > _DEPENDENT))
        return left[:, count:], right[rank:].T, (stray**2, (left[:, :count] / strengths[:count]).T * 2 * stray)

    def _proved(self, iterate: Iterate) -> float:
        """The bound that the dual matrices prove, which may be infinite either way.

        For true moments y, (cost - bound unit) y is the sum of the blocks' inner products with their duals, plus
        residual y. The first of those is at least its dual's least eigenvalue times |y|, and the others are not
        negative. So the bound holds if that eigenvalue outweighs the residual and all rounding.
        """
        duals = [root @ root.mT for root in iterate.dual_roots]
        rest = self._cost - sum(
            block.reshape(len(block), -1) @ dual.ravel() for block, dual in zip(self._blocks, duals, strict=True)
        )
        bound = float(rest @ self._start)
        residual = rest - bound * self._unit
        outside, leak = self._leak
        doubt = np.linalg.norm(residual if self._span is None else residual @ self._span)
        doubt += np.linalg.norm(leak @ residual) + ROUNDING * np.linalg.norm(residual)
        doubt += self._cost_blur + abs(bound) * self._unit_blur
        for dual, blur in zip(duals, self._block_blurs, strict=True):
            doubt += (ROUNDING + blur) * np.linalg.norm(dual)
        margin = np.linalg.eigvalsh(duals[0][0])[0] * (1 - outside) - doubt
        if not (outside < 1 and margin > 0):
            return -np.inf
        on_limits = sum(
            np.linalg.norm(dual, axis=(1, 2)) @ loss for dual, loss in zip(duals, self._loosening, strict=True)
        )
        # If the same holds with no cost at all, then 0 >= bound unit y.
        if bound > 0 and infeasible_or(margin, on_limits, float(np.linalg.norm(self._cost))) == np.inf:
            return np.inf
        # Where the margin outweighs the tolerance, the bound holds for loose limits too.
        ceiling = self.model.cost.ceiling
        return infeasible_or(bound, 0.0, ceiling) if margin > LIMIT_TOLERANCE * on_limits else min(bound, ceiling)


def _pairs(size: int) -> int:
    return size * (size + 1) // 2


@cache
def _symmetric_basis(size: int) -> Array:
    """(pair, entry, entry): an orthonormal basis of the symmetric matrices."""
    first, second = np.triu_indices(size)
    basis = np.zeros((len(first), size, size))
    basis[np.arange(len(first)), first, second] = basis[np.arange(len(first)), second, first] = 1
    return np.asarray(basis / np.linalg.norm(basis, axis=(1, 2), keepdims=True))


def _kronecker(first: Array, second: Array) -> Array:
    """Of two stacks (moment, block, side, side), along every axis."""
    product = first[:, None, :, None, :, None, :, None] * second[None, :, None, :, None, :, None, :]
    return np.asarray(product.reshape([own * other for own, other in zip(first.shape, second.shape, strict=True)]))
