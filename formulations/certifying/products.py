"""Multipliers for a proof over all taps at once, from one semidefinite program.

Its unknowns, the moments, stand for the products of two entries of v. It asks how much of the identity every known
fact needs added before they can all hold. If that is positive they contradict each other, and the dual matrices show
how. Each factor is written in a basis that evens out its sizes, and the matrices are taken back at the end.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from polyopt_mcn.model.series import Array
from polyopt_mcn.verify.certificate.checker import program_axes
from polyopt_mcn.verify.certificate.format import Products, UnprovedError
from polyopt_mcn.verify.certificate.products import Fact, Statement, product_bound
from polyopt_mcn.verify.transfer import Ball

from ..solvers.dense_semidefinite import iterates
from .dense_program import DenseProgram
from .precision import doubles
from .tree import Plan

_CONVERGED = 1e-13
_DEPENDENT = 1e-9
"""An equation that is this nearly a sum of others is dropped, which only relaxes."""


@dataclass(frozen=True)
class _Block:
    """A matrix that is positive semidefinite at every design."""

    slopes: Array
    """(moment, row, column)"""
    back: Array
    """Takes a root of its dual matrix to the checker's basis."""


def product_proof(dense: DenseProgram, plan: Plan, goal: float, room: float, deadline: float) -> Products | None:
    """A proof that the checker has accepted, if the relaxation reaches the goal in time.

    `room` is the most that the moments times the blocks' entries may come to.
    """
    axes = program_axes(dense.program, list(plan.free_taps))
    try:
        relaxation = _Relaxation(dense, Statement(dense.program, axes, plan.roles), goal, room)
        for proof in relaxation.proofs(plan, deadline):
            try:
                product_bound(dense.program, axes, proof)
            except UnprovedError:
                continue
            return proof
    except (UnprovedError, np.linalg.LinAlgError):
        pass
    return None


class _Relaxation:
    def __init__(self, dense: DenseProgram, statement: Statement, goal: float, room: float) -> None:
        self.dense, self.statement, self.goal = dense, statement, goal
        split = statement.split
        self.products = np.array([doubles(own, dense.length) for own in statement.products]).T
        self.equations = np.zeros((0, len(statement.products), len(statement.sensing)))
        """(condition, entry of Q's factors, entry of the sensing factors)"""
        if statement.has_sensing:
            sensing = np.array([doubles(own, dense.width) for own in statement.sensing])
            self.equations = (dense.deadbeat(dense.sensitivity(sensing)) @ self.products).transpose(1, 2, 0)
        self.bases = [
            np.diag(_root_binomials(size - 1) if factor.real_zeros else np.ones(size))
            for factor, size in zip(statement.factors, statement.shape, strict=True)
        ]
        self.bases[split - 1], seen = self._controller_basis()
        self.inverses = [np.linalg.inv(basis) for basis in self.bases]
        self.unseen, self.inverses[split - 1] = self.inverses[split - 1][seen:], self.inverses[split - 1][:seen]
        self.unseen_basis, self.bases[split - 1] = self.bases[split - 1][:, seen:], self.bases[split - 1][:, :seen]

        sizes = [basis.shape[1] for basis in self.bases]
        self.limits = sorted({(name, frame) for name, frame, _ in dense.limit_places})
        side = math.prod(sizes)
        entries = side**2 + len(self.limits) * len(statement.sensing) ** 2
        entries += sum((side // sizes[place] * fact.side) ** 2 for place, fact in statement.facts)
        if math.prod(size * (size + 1) // 2 for size in sizes) * entries > room:
            raise UnprovedError("the relaxation is too large")
        self.moments = [_symmetric_basis(size) for size in sizes]
        self.squares = _Block(_product(self.moments), _product(self.inverses).T)
        rooms = [statement.limit_room(name, frame) for name, frame in self.limits]
        rooms += [statement.cost_room(goal)] if goal < math.inf else []
        self.blocks = [self._fact_block(*own) for own in statement.facts] + [self._room_block(own) for own in rooms]

    def _controller_basis(self) -> tuple[Array, int]:
        """Columns that even out the cost, and how many of them anything but the cost depends on."""
        split, size = self.statement.split, self.statement.shape[self.statement.split - 1]
        errors = self.dense.factors["cost"] @ self.products
        if split > 1 or self.goal == math.inf:
            stacked = errors @ _product([*self.bases[: split - 1], np.eye(size)])
            return np.linalg.inv(np.linalg.qr(stacked.reshape(-1, size), mode="r")), size
        # The first column is the best controller without any condition. The others keep Q(1), and add their squares.
        whitening = np.linalg.inv(np.linalg.qr(errors, mode="r"))
        gains = self.products.sum(axis=0) @ whitening
        floor = 1 / (gains @ gains)
        others = whitening @ np.linalg.qr(gains[:, None], mode="complete")[0][:, 1:]
        seen = size
        if not self.dense.program.ranges and 0 < len(self.equations) < size - 1:
            seen = len(self.equations) + 1
            others = others @ np.linalg.svd((self.equations.swapaxes(1, 2) @ others).reshape(-1, size - 1))[2].T
        return np.column_stack([whitening @ gains * floor, others * math.sqrt(abs(self.goal - floor))]), seen

    def _fact_block(self, place: int, fact: Fact) -> _Block:
        basis, scaling = self.bases[place], np.diag(1 / _root_binomials(fact.side - 1))
        form = np.zeros((len(basis), len(basis), fact.side, fact.side))
        for row, column, i, j, factor in fact.terms:
            form[i, j, row, column] += factor
        slopes = scaling @ np.tensordot(basis @ self.moments[place] @ basis.T, form, 2) @ scaling
        size = np.abs(slopes).max()
        slopes = _product([*self.moments[:place], slopes / size, *self.moments[place + 1 :]])
        return _Block(
            slopes, _product([*self.inverses[:place], scaling / math.sqrt(size), *self.inverses[place + 1 :]]).T
        )

    def _room_block(self, room: Ball) -> _Block:
        split = self.statement.split
        basis = _product(self.bases[:split])
        form = basis.T @ np.array(room.tolist(), dtype=float) @ basis
        slopes = np.tensordot(_product(self.moments[:split]), form, 2)
        size = np.abs(slopes).max() or 1.0
        slopes = _product([slopes[:, None, None] / size, *self.moments[split:]])
        return _Block(slopes, _product(self.inverses[split:]).T / math.sqrt(size))

    def proofs(self, plan: Plan, deadline: float) -> Iterator[Products]:
        """One for each step of the method at which the contradiction outweighs the dual matrices' error."""
        whole = self.squares.slopes
        count, side = whole.shape[:2]
        mixing, sizes, right = np.linalg.svd(self.equations.reshape(-1, len(self.squares.back)) @ _product(self.bases))
        rank = int(np.count_nonzero(sizes > _DEPENDENT * sizes[:1]))
        kept = right[rank:].T
        # Each equation, times each entry of v, is an equation on the moments.
        left, strengths, back = np.linalg.svd((right[:rank] @ whole).reshape(count, -1))
        used = int(np.count_nonzero(strengths > _DEPENDENT))
        span, trace = left[:, used:], np.trace(whole, axis1=1, axis2=2)
        unit = trace @ span
        blocks = [kept.T @ whole @ kept, *(block.slopes for block in self.blocks)]
        if unit @ unit > _DEPENDENT:
            start = span @ unit / (unit @ unit)
            moves = span @ np.linalg.qr(unit[:, None], mode="complete")[0][:, 1:]
            steps = _dual_roots(blocks, start, moves, deadline)
        else:
            # The equations alone leave only v = 0.
            start = None
            steps = iter([[np.zeros(block.shape[1:]) for block in blocks]])
        for main, *roots in steps:
            total = sum(
                np.tensordot(block, root @ root.T, 2) for block, root in zip(blocks, [main, *roots], strict=True)
            )
            margin = 1.0 if start is None else -float(total @ start)
            total = total + margin * trace
            if not margin > 2 * np.linalg.norm(total @ span):
                continue
            on_rows = -((total @ left[:, :used] / strengths[:used]) @ back[:used]).reshape(rank, side)
            on_equations = self.squares.back @ on_rows.T @ (mixing[:, :rank] / sizes[:rank]).T
            squares = self.squares.back @ np.column_stack([kept @ main, math.sqrt(margin) * np.eye(side)])
            yield self._proof(
                plan, squares, [block.back @ root for block, root in zip(self.blocks, roots, strict=True)], on_equations
            )

    def _proof(self, plan: Plan, squares: Array, roots: list[Array], on_equations: Array) -> Products:
        facts, rooms = roots[: len(self.statement.facts)], roots[len(self.statement.facts) :]
        if len(self.unseen):
            errors = self.dense.factors["cost"] @ self.products @ self.unseen_basis
            squares = np.column_stack([squares, np.kron((np.linalg.qr(errors, mode="r") @ self.unseen).T, rooms[-1])])
        return Products(
            networks=list(plan.roles),
            bound=self.goal if self.goal < math.inf else None,
            cost=_triangle(rooms[-1]) if self.goal < math.inf else [],
            limits=[(name, frame, _triangle(root)) for (name, frame), root in zip(self.limits, rooms, strict=False)],  # type: ignore[misc]
            facts=[_triangle(root) for root in facts],
            deadbeat=[self.dense.deadbeat_multipliers(own) for own in on_equations] if len(self.equations) else [],
            squares=_triangle(squares),
        )


def _dual_roots(blocks: list[Array], start: Array, moves: Array, deadline: float) -> Iterator[list[Array]]:
    """For each step, a root of each block's dual matrix. The last unknown is the share of the identity."""
    sides = sorted({block.shape[1] for block in blocks})
    groups = [[number for number, block in enumerate(blocks) if block.shape[1] == side] for side in sides]
    constants, slopes = [], []
    for side, group in zip(sides, groups, strict=True):
        stack = np.stack([blocks[number] for number in group], axis=1)
        constants.append(np.tensordot(start, stack, 1))
        slopes.append(np.concatenate([np.tensordot(moves.T, stack, 1), np.broadcast_to(np.eye(side), stack[:1].shape)]))
    objective = np.eye(1, moves.shape[1] + 1, moves.shape[1])[0]
    for iterate in iterates(objective, constants, slopes):
        if time.perf_counter() > deadline or iterate.gap < _CONVERGED:
            return
        roots = {
            number: root
            for group, own in zip(groups, iterate.dual_roots, strict=True)
            for number, root in zip(group, own, strict=True)
        }
        yield [roots[number] for number in range(len(blocks))]


def _triangle(root: Array) -> list[list[float]]:
    """The rows of the lower triangular matrix that has the same product with its transpose."""
    lower = np.asarray(np.linalg.qr(np.vstack([root.T, np.zeros((len(root), len(root)))]), mode="r")).T
    return [row[: number + 1] for number, row in enumerate(lower.tolist())]


def _root_binomials(degree: int) -> Array:
    """Coefficients over these weigh all of a polynomial's zeros alike."""
    return np.sqrt([float(math.comb(degree, power)) for power in range(degree + 1)])


def _product(matrices: list[Array]) -> Array:
    return reduce(np.kron, matrices, np.ones((1, 1)))


def _symmetric_basis(size: int) -> Array:
    """(pair, row, column): orthonormal symmetric matrices."""
    rows, columns = np.triu_indices(size)
    basis = np.zeros((len(rows), size, size))
    basis[np.arange(len(rows)), rows, columns] = np.where(rows == columns, 0.5, math.sqrt(0.5))
    return np.asarray(basis + basis.swapaxes(1, 2))
