"""Multipliers for a proof over all taps at once: the product relaxation of the checker's forms.

It asks how much of the identity every block needs added before they can all be semidefinite. If that is positive they
contradict each other, and the dual matrices show how. Each factor is written in a basis that evens out its sizes, and
the matrices are taken back to the checker's basis at the end.
"""

import itertools
import math
import time
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from polyopt_mcn.model.series import Array
from polyopt_mcn.verify.certificate.checker import program_axes
from polyopt_mcn.verify.certificate.format import Products, UnprovedError
from polyopt_mcn.verify.certificate.products import Fact, ProductForms, product_bound

from ..relaxations.products.factors import root_binomials
from ..relaxations.products.lifting import (
    DEPENDENT,
    Lifting,
    Solutions,
    centred_basis,
    dimensions,
    level_set,
    whitening,
)
from ..solvers.dense_semidefinite import iterates
from ..solvers.matrices import kronecker
from .dense_program import DenseProgram
from .plans import Plan
from .precision import doubles

_CONVERGED = 1e-13


def product_proof(
    dense: DenseProgram, plan: Plan, goal: float, floor: float, room: float, deadline: float
) -> Products | None:
    """A proof that the checker has accepted, if the relaxation reaches the goal in time.

    `floor` is a known bound, and `room` the most that the moments times the blocks' entries may come to.
    """
    axes = program_axes(dense.program, list(plan.free_taps))
    with suppress(UnprovedError, np.linalg.LinAlgError):
        relaxation = _Contradiction(dense, ProductForms(dense.program, axes, plan.roles), goal, floor, room)
        for proof in relaxation.proofs(plan, deadline):
            with suppress(UnprovedError):
                product_bound(dense.program, axes, proof)
                return proof
    return None


class _Contradiction:
    def __init__(self, dense: DenseProgram, forms: ProductForms, goal: float, floor: float, room: float) -> None:
        self.dense, self.forms, self.goal, split = dense, forms, goal, forms.split
        products = np.array([doubles(product, dense.length) for product in forms.products]).T
        self.residuals = dense.factored("cost").R @ products
        self.equations = np.zeros((0, len(forms.products), len(forms.sensing)))
        """(condition, entry of Q's factors, entry of the sensing factors)"""
        if forms.has_sensing:
            sensing = np.array([doubles(product, dense.width) for product in forms.sensing])
            self.equations = (dense.deadbeat(dense.sensitivity(sensing)) @ products).transpose(1, 2, 0)
        self.bases = [
            np.diag(root_binomials(size - 1) if factor.real_zeros else np.ones(size))
            for factor, size in zip(forms.factors, forms.shape, strict=True)
        ]
        seen, self.unseen_basis = self._controller_basis(floor, products.sum(axis=0)[0])
        inverse = np.linalg.inv(np.hstack([seen, self.unseen_basis]))
        self.inverses = [np.linalg.inv(basis) for basis in self.bases]
        self.bases[split - 1] = seen
        self.inverses[split - 1], self.unseen = np.split(inverse, [seen.shape[1]])

        self.limits = sorted({(name, frame) for name, frame, _ in dense.limit_places})
        sizes, facts = [basis.shape[1] for basis in self.bases], [(place, fact.size**2) for place, fact in forms.facts]
        if math.prod(dimensions(sizes, split, len(self.limits), facts)) > room:
            raise UnprovedError("the relaxation is too large")
        self.lifting = Lifting(sizes, split)
        self.stacks: list[Array] = []
        self.backs: list[Array] = []
        """For each block of the stacks, what takes a root of its dual matrix to the checker's basis."""
        for (place, _), alike in itertools.groupby(forms.facts, key=lambda pair: (pair[0], pair[1].size)):
            self._add_facts(place, [fact for _, fact in alike])
        self._add_rooms()

    def _controller_basis(self, floor: float, gain: float) -> tuple[Array, Array]:
        """Columns that even out the cost, and those on which nothing but the cost depends."""
        split, size = self.forms.split, self.forms.shape[self.forms.split - 1]
        if split > 1 or self.goal == math.inf:
            return whitening((self.residuals @ _product(self.bases[:split])).reshape(-1, size)), np.zeros((size, 0))
        from_sums = (np.eye(size) - np.eye(size, k=-1)) / gain
        is_alone = len(self.equations) and not self.dense.program.limited
        deadbeat = self.equations.transpose(2, 0, 1) @ from_sums if is_alone else None
        seen, unseen = centred_basis(self.residuals @ from_sums, deadbeat, math.sqrt(abs(self.goal - floor)))
        return from_sums @ seen, from_sums @ unseen

    def _add_facts(self, place: int, facts: list[Fact]) -> None:
        basis, size = self.bases[place], facts[0].size
        forms, scaling = np.zeros((len(basis), len(basis), len(facts), size, size)), 1 / root_binomials(size - 1)
        for number, fact in enumerate(facts):
            for row, column, i, j, factor in fact.terms:
                forms[i, j, number, row, column] += factor * basis[i, i] * basis[j, j] * scaling[row] * scaling[column]
        largest = np.abs(forms).max(axis=(0, 1, 3, 4))
        self.stacks.append(self.lifting.fact_blocks(place, forms / largest[:, None, None]))
        back = _product([*self.inverses[:place], np.diag(scaling), *self.inverses[place + 1 :]]).T
        self.backs += [back / math.sqrt(scale) for scale in largest]

    def _add_rooms(self) -> None:
        rooms = [self.forms.limit_room(name, frame) for name, frame in self.limits]
        rooms += [self.forms.cost_room(self.goal)] if self.goal < math.inf else []
        if rooms:
            basis = _product(self.bases[: self.forms.split])
            in_basis = basis.T @ np.array([room.tolist() for room in rooms], dtype=float) @ basis
            slopes = np.tensordot(self.lifting.driven, in_basis, ((1, 2), (1, 2)))
            largest = np.where(slopes.any(axis=0), np.abs(slopes).max(axis=0), 1.0)
            self.stacks.append(self.lifting.room_blocks(slopes / largest))
            self.backs += [_product(self.inverses[self.forms.split :]).T / math.sqrt(scale) for scale in largest]

    def proofs(self, plan: Plan, deadline: float) -> Iterator[Products]:
        """One for each step of the method at which the contradiction outweighs the dual matrices' error."""
        whole, back = self.lifting.whole(), _product(self.inverses).T
        solutions = Solutions(self.equations.reshape(-1, len(back)) @ _product(self.bases), whole[:, 0])
        kept, trace = solutions.kept, np.trace(whole[:, 0], axis1=1, axis2=2)
        stacks = [kept.T @ whole @ kept, *self.stacks]
        # Where the equations alone leave only w = 0, no block needs a dual matrix.
        start, steps = None, iter([[np.zeros(stack.shape[1:]) for stack in stacks]])
        if np.linalg.norm(trace @ solutions.span) ** 2 > DEPENDENT:
            start, directions = level_set(trace, solutions.span)
            steps = _dual_roots(stacks, start, directions, deadline)
        for roots in steps:
            total = sum(np.tensordot(stack, root @ root.mT, 3) for stack, root in zip(stacks, roots, strict=True))
            margin = 1.0 if start is None else -float(total @ start)
            total = total + margin * trace
            if margin > 2 * np.linalg.norm(total @ solutions.span):
                main, *others = itertools.chain(*roots)
                squares = back @ np.column_stack([kept @ main, math.sqrt(margin) * np.eye(len(kept))])
                taken_back = [matrix @ root for matrix, root in zip(self.backs, others, strict=True)]
                yield self._proof(plan, squares, taken_back, -back @ solutions.multipliers(total))

    def _proof(self, plan: Plan, squares: Array, roots: list[Array], on_equations: Array) -> Products:
        facts, rooms = roots[: len(self.forms.facts)], roots[len(self.forms.facts) :]
        if len(self.unseen):
            left_out = np.linalg.qr(self.residuals @ self.unseen_basis, mode="r") @ self.unseen
            squares = np.column_stack([squares, np.kron(left_out.T, rooms[-1])])
        return Products(
            networks=list(plan.roles),
            bound=self.goal if self.goal < math.inf else None,
            cost=_triangle(rooms[-1]) if self.goal < math.inf else [],
            limits=[(name, frame, _triangle(root)) for (name, frame), root in zip(self.limits, rooms, strict=False)],
            facts=[_triangle(root) for root in facts],
            deadbeat=[self.dense.deadbeat_multipliers(row) for row in on_equations] if len(self.equations) else [],
            squares=_triangle(squares),
        )


def _dual_roots(stacks: list[Array], start: Array, directions: Array, deadline: float) -> Iterator[list[Array]]:
    """For each step, roots of each stack's dual matrices. The last unknown is the multiple of the identity."""
    constants = [np.tensordot(start, stack, 1) for stack in stacks]
    identities = (np.broadcast_to(np.eye(stack.shape[2]), stack[:1].shape) for stack in stacks)
    slopes = [np.concatenate([np.tensordot(directions.T, stack, 1), next(identities)]) for stack in stacks]
    for iterate in iterates(np.eye(directions.shape[1] + 1)[-1], constants, slopes):
        if time.perf_counter() > deadline or iterate.gap < _CONVERGED:
            return
        yield iterate.dual_roots


def _triangle(root: Array) -> list[list[float]]:
    """The rows of the lower triangular matrix that has the same product with its transpose."""
    lower = np.asarray(np.linalg.qr(np.vstack([root.T, np.zeros((len(root), len(root)))]), mode="r")).T
    return [row[: number + 1] for number, row in enumerate(lower.tolist())]


def _product(matrices: list[Array]) -> Array:
    return kronecker(np.ones((1, 1)), *matrices)
