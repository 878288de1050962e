"""The product relaxation: one semidefinite program that bounds the cost over all the taps at once.

With w as in `lifting`, (deadbeat) is linear in w. Times the squared length of the sensing part, the cost and (tracking)
are linear in w w', and so is each quadratic fact about one factor, times v v' for all the others. The relaxation keeps
all that, and that w w' is semidefinite and symmetric in each factor. It forgets only that the rank is one, and is
usually tight. The controller is written as z, its running sum.
"""

import math
import time
from collections.abc import Iterator
from contextlib import nullcontext

import numpy as np

from polyopt_mcn.model.series import Array
from polyopt_mcn.model.tolerances import LIMIT_TOLERANCE

from ...solvers.crew import Crew
from ...solvers.dense_semidefinite import Iterate, iterates
from ..contract import Bound, Relaxation, infeasible_or
from ..tap_model import ROUNDING, TapModel, mixed
from .factors import factors, tap_tensor
from .lifting import Lifting, Solutions, centred_basis, dimensions, level_set, whitening

_MOST_ENTRIES = 2e7
"""Moments times the blocks' entries. The method holds about three arrays of that size, of 160 MB each."""
_WORTH_THREADS = 1e6
"""The main block's entries from which setting it up takes longer than starting threads."""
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
        self._split = len(self._actuation) + 1
        self._factors = dict(enumerate(self._actuation)) | dict(enumerate(self._sensing, self._split))
        """The networks' factors, by their places in w."""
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
        if math.prod(dimensions(self._sizes, self._split, 0, ())) > _MOST_ENTRIES:
            return np.inf
        facts = [(place, fact[0, 0].size) for place, factor in self._factors.items() for fact in factor.facts()]
        count, entries = dimensions(self._sizes, self._split, self._ranges, facts)
        if count * entries > _MOST_ENTRIES:
            return np.inf
        length = math.prod(self._sizes)
        free = count * max(1 - self.model.deadbeat.shape[2] / length, 0) ** 4
        return _STEPS * free * (entries * (4 * length + free / 2) + free**2 / 3) + 2 * count**2 * entries

    def bounds(self) -> Iterator[Bound]:
        try:
            yield from self._bounds(self._crew)
        except np.linalg.LinAlgError:
            return

    def _parameters(self, moments: Array) -> Array:
        """The parameters that the moments point to."""
        actuation, sensing = np.empty(self.model.actuation.size), np.empty(self.model.sensing.size)
        for place, factor in self._factors.items():
            vector = self._lifting.leading_vector(moments, place)
            for rung, shares in zip(factor.places, factor.shares(vector), strict=True):
                (actuation if place < self._split else sensing)[rung] = shares
        return np.concatenate([actuation, sensing])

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
        self._span, (self._start, directions) = span, level_set(self._unit, span)
        constants, slopes = ([mixed(weights, block) for block in blocks] for weights in (self._start, directions.T))
        for iterate in iterates(self._cost @ directions, constants, slopes, crew.map):
            bound = self._proved(iterate)
            point = self._parameters(self._start + directions @ iterate.point)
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
            """From (k, row, n) to rows for the product of the actuation network's factors and z."""
            return np.asarray(np.concatenate(list(mixed(on_actuation, matrices) @ basis), axis=-1))

        def blur(matrices: Array) -> float:
            """The error of `lifted`."""
            return ROUNDING * float(magnitude * np.linalg.norm(np.abs(matrices) @ np.abs(basis)))

        lifting = self._lifting = Lifting(self._sizes, self._split)
        driven = lifting.driven
        errors, tracking = lifted(model.residuals), lifted(model.tracking[:, None])[0]
        unseen_blur = ROUNDING * float(np.linalg.norm(np.abs(model.cost.matrices) @ np.abs(unseen)))
        if unseen.shape[1]:
            others = np.linalg.qr(mixed(on_actuation[0], model.residuals) @ unseen)[0]
            errors = errors - others @ (others.T @ errors)
        self._unit = lifting.times_sensing_length(driven @ tracking @ tracking)
        self._cost = lifting.times_sensing_length(np.tensordot(driven, errors.T @ errors, 2))
        self._cost_blur = 4 * blur(model.cost.matrices) * float(np.linalg.norm(errors))
        self._cost_blur += 4 * unseen_blur * float(np.linalg.norm(errors)) ** 2
        self._unit_blur = 4 * blur(model.tracking[:, None]) * float(np.linalg.norm(tracking))

        self._blocks, self._block_blurs = [lifting.whole()], [0.0]
        for place, factor in self._factors.items():
            for fact in factor.facts():
                self._blocks.append(lifting.fact_blocks(place, fact))
                self._block_blurs.append(ROUNDING * float(np.linalg.norm(fact)))
        self._loosening = [np.zeros(block.shape[1]) for block in self._blocks]
        for places in self._ends.values():
            slacks = [
                model.ceilings[place, None] * model.tracking[:, None] - model.limits[:, place] for place in places
            ]
            if slacks[0].shape[1]:
                # The product of the slacks at a limit's ends is not negative. A free end's is the final output.
                first, second = (*map(lifted, slacks), np.broadcast_to(tracking, (slacks[0].shape[1], len(tracking))))[
                    :2
                ]
                lengths = [np.hypot(np.linalg.norm(rows, axis=1), np.linalg.norm(tracking)) for rows in (first, second)]
                room = ((driven @ first.T) * second.T).sum(axis=1) / (lengths[0] * lengths[1])
                self._blocks.append(lifting.room_blocks(room))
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
            return whitening(stacked), np.zeros((size, 0))
        reach = np.sqrt(min(self.known - self.floor, max(self.floor, 1)))
        return centred_basis(model.residuals[0], model.deadbeat[0] if self._reduces else None, reach)

    def _solutions(self, products: Array) -> tuple[Array | None, Array, tuple[float, Array]]:
        """Orthonormal bases of the moments and of the w that meet (deadbeat), and how far a true point may stray.

        That is the fraction of its squared length outside the second basis, and rows that give the worst effect of its
        part outside the first on a linear function.
        """
        if not len(self._equations):
            return None, np.eye(products.shape[1]), (0.0, np.zeros((0, len(products))))
        solutions = Solutions(self._equations, products)
        sizes = solutions.sizes if len(solutions.sizes) else np.zeros(1)
        stray = (self._equation_blur + ROUNDING * sizes[0]) / sizes[-1]
        return solutions.span, solutions.kept, (stray**2, solutions.inverse * 2 * stray)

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
