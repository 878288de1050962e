"""Small dense semidefinite programs, by a primal-dual interior-point method whose every iterate can be inspected.

A proof needs dual matrices that are strictly positive definite, and should stop as soon as it has them. Clarabel
and SCS offer neither, and at these sizes take ten times as long.
"""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from polyopt_mcn.model.series import Array

Mapper = Callable[[Callable[[Any], Any], list[Any]], Iterator[Any]]
"""Like `map`, perhaps over several threads."""

_MOST_STEPS = 60
_TO_THE_BOUNDARY = 0.95
_START_MARGIN = 10.0
"""The method may start anywhere, but stalls unless its start is larger than the solution."""
_CAUTION, _DUAL_MET = 0.4, 1e-5
"""A step leaves this fraction of the gap until the dual equations' miss has fallen this much further than the gap.
Otherwise the two fall together, and no dual matrix is ever definite enough to absorb the miss."""
_PARTS = 2
"""Into how many products a large Newton matrix is divided, for the threads."""
_CHUNK_ENTRIES = 200_000
"""Scaling this many entries at a time keeps them in the processor's cache."""


@dataclass(frozen=True)
class Iterate:
    point: Array
    dual_roots: list[Array]
    """For each stack of blocks, matrices whose products with their own transposes are the dual matrices."""
    gap: float


def iterates(objective: Array, constants: list[Array], slopes: list[Array], mapper: Mapper = map) -> Iterator[Iterate]:
    """Minimize objective x such that each constants + x slopes is positive semidefinite, until rounding ends it.

    Constants are stacks (block, size, size), and slopes are (unknown, block, size, size). The method is Mehrotra's,
    with Nesterov and Todd's scaling: a slack is R diag(level) R' and its dual is P' diag(level) P, with P R = I.
    """
    point, flat = np.zeros(len(objective)), [stack.reshape(len(objective), -1) for stack in slopes]
    primal = _START_MARGIN * max(np.abs(stack).max() for stack in constants)
    dual = _START_MARGIN * np.abs(objective).max()
    scalings = [np.broadcast_to(np.eye(stack.shape[1]) * (dual / primal) ** 0.25, stack.shape) for stack in constants]
    levels = [np.full(stack.shape[:2], np.sqrt(primal * dual)) for stack in constants]
    order = sum(level.size for level in levels)
    first_gap, dual_miss = order * primal * dual, 1.0
    for _ in range(_MOST_STEPS):
        gap = sum(float((level**2).sum()) for level in levels)
        yield Iterate(
            point, [scaling.mT * np.sqrt(level)[:, None] for scaling, level in zip(scalings, levels, strict=True)], gap
        )
        blocks = [
            _Scaled(constant + (point @ flattened).reshape(constant.shape), slope, scaling, level, mapper)
            for constant, flattened, slope, scaling, level in zip(
                constants, flat, slopes, scalings, levels, strict=True
            )
        ]
        try:
            system = _Newton(objective, blocks, mapper)
            _, slacks, duals = system.direction([-block.centre for block in blocks])
            ahead, back = _length(levels, slacks), _length(levels, duals)
            target = (
                max((1 - min(ahead, back)) ** 2, _CAUTION if dual_miss > _DUAL_MET * gap / first_gap else 0)
                * gap
                / order
            )
            step, slacks, duals = system.direction(
                [block.corrected(target, slack, dual) for block, slack, dual in zip(blocks, slacks, duals, strict=True)]
            )
            ahead, back = _length(levels, slacks), _length(levels, duals)
            moved = [
                block.rescaled(ahead * slack, back * dual)
                for block, slack, dual in zip(blocks, slacks, duals, strict=True)
            ]
        except np.linalg.LinAlgError:
            return
        point, scalings, levels = point + ahead * step, [scaling for scaling, _ in moved], [level for _, level in moved]
        dual_miss *= 1 - back
        del blocks, system


class _Scaled:
    """A stack of blocks in the coordinates in which slack and dual are both the diagonal matrix `centre`."""

    def __init__(self, value: Array, slopes: Array, scaling: Array, level: Array, mapper: Mapper) -> None:
        self.scaling, self.level, size = scaling, level, level.shape[1]
        self.centre = level[..., None] * np.eye(size)
        self.miss = scaling @ value @ scaling.mT - self.centre
        first, second = np.triu_indices(size)
        self._upper, self._weights = first * size + second, np.where(first == second, 1, np.sqrt(2))
        self._places = np.empty((size, size), dtype=int)
        self._places[first, second] = self._places[second, first] = np.arange(len(first))
        chunk = max(_CHUNK_ENTRIES // slopes[0].size, 1)
        self.slopes = np.empty((len(slopes), len(level) * len(first)))
        """(unknown, packed entry)"""
        transposed = scaling.mT.copy()

        def scale(start: int) -> None:
            self.slopes[start : start + chunk] = self.packed(scaling @ slopes[start : start + chunk] @ transposed)

        list(mapper(scale, list(range(0, len(slopes), chunk))))

    def packed(self, stacks: Array) -> Array:
        """The upper triangles, weighted so that inner products stay the same."""
        upper = np.take(stacks.reshape(*stacks.shape[:-2], -1), self._upper, axis=-1) * self._weights
        return np.asarray(upper.reshape(*stacks.shape[:-3], -1))

    def unpacked(self, entries: Array) -> Array:
        return np.asarray((entries.reshape(len(self.level), -1) / self._weights)[:, self._places])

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


class _Newton:
    def __init__(self, objective: Array, blocks: list[_Scaled], mapper: Mapper) -> None:
        self.objective, self.blocks = objective, blocks
        count = _PARTS if blocks[0].slopes.size > _CHUNK_ENTRIES else 1
        parts = [part for block in blocks for part in np.array_split(block.slopes, count, axis=1)]
        products = mapper(_gram, parts) if count > 1 else map(_gram, parts)
        matrix = reduce(operator.iadd, products)
        if not np.isfinite(matrix).all():
            raise np.linalg.LinAlgError("the iterates have overflowed")
        self.factor = cho_factor(matrix, check_finite=False)

    def direction(self, sums: list[Array]) -> tuple[Array, list[Array], list[Array]]:
        """The step of the point, and those of the slacks and the duals, which add up to `sums`."""
        blocks = self.blocks
        duals = [block.packed(total + block.centre - block.miss) for block, total in zip(blocks, sums, strict=True)]
        step = np.zeros(len(self.objective))
        # The second pass wins back the digits of the dual equations, on which a proof rests.
        for _ in range(2):
            right = sum(block.slopes @ dual for block, dual in zip(blocks, duals, strict=True)) - self.objective
            change = cho_solve(self.factor, right, check_finite=False)
            step, duals = (
                step + change,
                [dual - change @ block.slopes for block, dual in zip(blocks, duals, strict=True)],
            )
        on_duals = [block.unpacked(dual) - block.centre for block, dual in zip(blocks, duals, strict=True)]
        return step, [total - dual for total, dual in zip(sums, on_duals, strict=True)], on_duals


def _gram(rows: Array) -> Array:
    return np.asarray(rows @ rows.T)


def _length(levels: list[Array], steps: list[Array]) -> float:
    """How much of the steps keeps the matrices well inside their cones."""
    steepest = min(
        float(np.linalg.eigvalsh(step / np.sqrt(level[..., None] * level[:, None])).min())
        for level, step in zip(levels, steps, strict=True)
    )
    return _TO_THE_BOUNDARY / max(-steepest, _TO_THE_BOUNDARY)
