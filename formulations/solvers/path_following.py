"""Semidefinite programs, by a primal-dual interior-point method whose every iterate can be inspected.

A proof needs dual matrices that are strictly positive definite, and should stop as soon as it has them. Clarabel
and SCS offer neither, and cannot use the structure of a program to build its Newton matrix.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from polyopt_mcn.model.series import Array

from .crew import Crew
from .newton_matrix import NewtonMatrix, Stack

_MOST_STEPS = 60
_TO_THE_BOUNDARY = 0.95
_PRIMAL_MARGIN = 100.0
"""The method may start anywhere, but stalls unless its slacks start larger than the solution's."""
_CORRECTIONS = 5
"""The most times that a step is corrected for its own curvature. Each takes far less than the Newton matrix."""
_CAUTION, _DUAL_MET = 0.05, 1e-5
"""A step leaves this fraction of the gap until the dual equations' miss has fallen this much further than the gap.
Otherwise the two fall together, and no dual matrix is ever definite enough to absorb the miss."""


@dataclass(frozen=True)
class Program:
    """Minimize objective x such that each constant plus its stack at x is positive semidefinite."""

    objective: Array
    constants: list[Array]
    """(block, row, column) for each stack."""
    stacks: Sequence[Stack]
    normals: Array | None = None
    """(unknown, equation): orthonormal columns to which x must be orthogonal."""


@dataclass(frozen=True)
class Iterate:
    point: Array
    dual_roots: list[Array]
    """For each stack of blocks, matrices whose products with their own transposes are the dual matrices."""
    gap: float


def central_path(program: Program, crew: Crew | None = None) -> Iterator[Iterate]:
    """The iterates of Mehrotra's method, until rounding ends it.

    The scaling is Nesterov and Todd's: a slack is R diag(level) R' and its dual is P' diag(level) P, with P R = I.
    """
    point, constants = np.zeros(len(program.objective)), program.constants
    matrix = NewtonMatrix(len(point), program.normals, crew)
    primal = _PRIMAL_MARGIN * max(np.abs(stack).max() for stack in constants)
    dual = np.abs(matrix.tangential(program.objective)).max()
    scalings = [np.broadcast_to(np.eye(stack.shape[1]) * (dual / primal) ** 0.25, stack.shape) for stack in constants]
    levels = [np.full(stack.shape[:2], np.sqrt(primal * dual)) for stack in constants]
    order = sum(level.size for level in levels)
    first_gap, dual_miss = order * primal * dual, 1.0
    for _ in range(_MOST_STEPS):
        gap = sum(float((level**2).sum()) for level in levels)
        roots = [scaling.mT * np.sqrt(level)[:, None] for scaling, level in zip(scalings, levels, strict=True)]
        yield Iterate(point, roots, gap)
        blocks = [
            _Scaled(stack, constant + stack.at(point), scaling, level)
            for stack, constant, scaling, level in zip(program.stacks, constants, scalings, levels, strict=True)
        ]
        is_cautious = dual_miss > _DUAL_MET * gap / first_gap
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                matrix.factor(program.stacks, scalings)
                move = _move(program.objective, matrix, blocks, [-block.centre for block in blocks])
                left = max((1 - min(move.ahead, move.back)) ** 2, _CAUTION * is_cautious)
                move = _corrected(program.objective, matrix, blocks, move, left * gap / order)
                moved = [
                    block.rescaled(move.ahead * slack, move.back * dual)
                    for block, slack, dual in zip(blocks, move.slacks, move.duals, strict=True)
                ]
        except (np.linalg.LinAlgError, FloatingPointError):
            return
        scalings, levels = [scaling for scaling, _ in moved], [level for _, level in moved]
        point, dual_miss = point + move.ahead * move.step, dual_miss * (1 - move.back)


class _Scaled:
    """A stack of blocks in the coordinates in which slack and dual are both the diagonal matrix `centre`."""

    def __init__(self, stack: Stack, value: Array, scaling: Array, level: Array) -> None:
        self._stack, self.scaling, self.level = stack, scaling, level
        self.centre = level[..., None] * np.eye(level.shape[1])
        self.miss = self._scaled(value) - self.centre

    def _scaled(self, matrices: Array) -> Array:
        scaled = self.scaling @ matrices @ self.scaling.mT
        return np.asarray((scaled + scaled.mT) / 2)

    def at(self, step: Array) -> Array:
        return self._scaled(self._stack.at(step))

    def adjoint(self, duals: Array) -> Array:
        return self._stack.adjoint(self.scaling.mT @ duals @ self.scaling)

    def corrected(self, target: float, slack: Array, dual: Array) -> Array:
        """What the steps of slack and dual must add up to, for a product of `target` after these predicted steps."""
        product = slack @ dual
        wanted = 2 * target * np.eye(self.level.shape[1]) - product - product.mT
        return np.asarray(wanted / (self.level[..., None] + self.level[:, None]) - self.centre)

    def rescaled(self, slack: Array, dual: Array) -> tuple[Array, Array]:
        """The scaling and the levels after these steps."""
        of_slack, of_dual = np.linalg.cholesky(self.centre + slack), np.linalg.cholesky(self.centre + dual)
        left, level, _ = np.linalg.svd(of_dual.mT @ of_slack)
        return (of_dual @ left / np.sqrt(level)[:, None]).mT @ self.scaling, level


@dataclass(frozen=True)
class _Move:
    """The steps of the point, the slacks and the duals, and how much of the first two and of the last can be taken."""

    step: Array
    slacks: list[Array]
    duals: list[Array]
    ahead: float
    back: float


def _corrected(objective: Array, matrix: NewtonMatrix, blocks: list[_Scaled], move: _Move, target: float) -> _Move:
    """From a predicted move, one that aims at products of `target`."""
    for done in range(_CORRECTIONS):
        steps = zip(blocks, move.slacks, move.duals, strict=True)
        found = _move(objective, matrix, blocks, [block.corrected(target, slack, dual) for block, slack, dual in steps])
        if done and found.ahead + found.back < move.ahead + move.back:
            break
        move = found
        if move.ahead == move.back == 1:
            break
    return move


def _move(objective: Array, matrix: NewtonMatrix, blocks: list[_Scaled], sums: list[Array]) -> _Move:
    """That in which the steps of the slacks and the duals add up to `sums`."""
    duals = [total + block.centre - block.miss for block, total in zip(blocks, sums, strict=True)]
    step, squared_lengths = np.zeros(len(objective)), []
    # The second pass wins back the digits of the dual equations, on which a proof rests.
    for _ in range(2):
        right = sum(block.adjoint(dual) for block, dual in zip(blocks, duals, strict=True)) - objective
        change = matrix.solve(right)
        squared_lengths.append(abs(float(matrix.tangential(right) @ change)))
        step, duals = step + change, [dual - block.at(change) for block, dual in zip(blocks, duals, strict=True)]
    matrix.note_error((squared_lengths[1] / (squared_lengths[0] or 1)) ** 0.5)
    on_duals = [dual - block.centre for block, dual in zip(blocks, duals, strict=True)]
    on_slacks = [total - dual for total, dual in zip(sums, on_duals, strict=True)]
    return _Move(step, on_slacks, on_duals, _length(blocks, on_slacks), _length(blocks, on_duals))


def _length(blocks: list[_Scaled], steps: list[Array]) -> float:
    """How much of the steps keeps the matrices well inside their cones."""
    steepest = min(
        float(np.linalg.eigvalsh(step / np.sqrt(block.level[..., None] * block.level[:, None])).min())
        for block, step in zip(blocks, steps, strict=True)
    )
    return _TO_THE_BOUNDARY / max(-steepest, _TO_THE_BOUNDARY)
