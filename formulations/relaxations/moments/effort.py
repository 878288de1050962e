"""What a level takes in time and in memory, estimated from its size before it is built or solved."""

import math
from collections.abc import Sequence

import numpy as np

from ...solvers.semidefinite import AnyRun
from .hierarchy import Level
from .sparsity import TermSparse

MOST_ROWS = 250
"""Of one matrix, for any solver."""
OVERESTIMATE = 3.0
"""An estimate may be too high by this factor."""
_MOST_BYTES = 0.8e9
"""So that the whole process stays within 1 GB."""
_BYTES_PER_ENTRY = 80
"""Clarabel keeps a dense matrix with a row and a column for each entry in a block's triangle, in several copies."""
_MOST_BUILDING_SECONDS = 10.0
"""Building for longer would take a gigabyte."""
_OVERTIME = 0.1
_KEPT_ROWS = 0.6
"""Equalities take rows out of a block, but seldom leave less than this fraction."""
_ENTRIES_PER_SECOND = 1e5
"""Of building a level."""
_PAIRS_PER_SECOND = 1e6
"""Of finding the blocks that term sparsity leaves."""


def solver_seconds(rows: Sequence[int], unknowns: int, solver: str | None) -> float:
    """For matrices of these sizes, to a factor of about three; the constants are fitted to timings.

    It is infinite where they would not fit in memory.
    """
    triangles = np.array([size * (size + 1) / 2 for size in rows if size > 1])
    if max(rows) > MOST_ROWS:
        return math.inf
    if solver == "scs":
        # Some thousand steps, each with the matrices' eigenvalues.
        return 2e-6 * sum(size**3 for size in rows)
    if solver not in (None, "clarabel"):
        # Each step forms a dense system in the unknowns.
        entries = unknowns * (2 * triangles.sum() + len(rows) + unknowns)
        return float(4e-9 * unknowns * entries) if 16 * entries <= _MOST_BYTES else math.inf
    if _BYTES_PER_ENTRY * (triangles**2).sum() > _MOST_BYTES:
        return math.inf
    # Each step factors a dense matrix for each triangle, and those that share unknowns run together.
    together = min((triangles**3).sum() * (triangles.sum() / unknowns) ** 2, triangles.sum() ** 3) / 3
    return float(1e-9 * max((triangles**3).sum(), together))


def least_seconds(rows: int, solver: str | None) -> float:
    """For a level that has a block of so many rows, before any are taken out."""
    kept = math.ceil(min(rows, 10 * MOST_ROWS) * _KEPT_ROWS)
    return solver_seconds([kept], kept, solver)


def building_seconds(level: Level, solver: str | None) -> float:
    """Known before anything is built. Infinite where the solver could not take what would be built."""
    entries = float(sum(min(rows, 10**9) ** 2 for rows in level.whole_rows))
    if isinstance(level, TermSparse):
        constraints = [*level.problem.equalities, *level.problem.inequalities]
        terms = sum(len(constraint.terms) for constraint in constraints if max(level.room(constraint)) > 1)
        return (entries + terms * min(max(level.whole_rows), 10**9)) / _PAIRS_PER_SECOND
    return entries / _ENTRIES_PER_SECOND if least_seconds(max(level.whole_rows), solver) < math.inf else math.inf


def building_allowance(run: AnyRun, seconds: float) -> float:
    """Building cannot be stopped, so it gets at most these seconds, and only a part of the time that is left."""
    return min(seconds, run.remaining() / 3 + _OVERTIME, _MOST_BUILDING_SECONDS)


def entry_seconds(level: Level) -> float:
    """For writing out the entries of its blocks."""
    return sum(len(block.basis) ** 2 * len(block.factor.terms) for block in level.blocks) / _PAIRS_PER_SECOND


def level_seconds(level: Level, solver: str | None, most: float = math.inf) -> float:
    """For solving the level. Its blocks are worked out only if that takes at most `most` seconds."""
    if (building := building_seconds(level, solver)) > most or building == math.inf:
        return math.inf
    solving = solver_seconds([len(block.kept) for block in level.blocks], len(level.columns), solver)
    return max(solving, building, entry_seconds(level))
