"""The time and the memory that the product relaxation takes, from its sizes alone.

Time is counted in the operations that large matrices would get through meanwhile.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from .kronecker import pair_count
from .layout import Layout

_MOST_ENTRIES = 6e7
"""Of all the large arrays together: 480 MB."""
_STEPS = 10
"""About as many as the method takes."""
_PER_ENTRY, _PER_ROW_OF_PAIRS, _PER_STACK = 100, 2e6, 5e7
"""The time of moving one entry in memory, and that of the calls to NumPy for part of a stack and for the rest."""
_PER_CUBE = 500
"""A step's products and decompositions of one block, over the cube of its rows."""


@dataclass(frozen=True)
class _Effort:
    operations: float
    entries: float


def operations(layout: Layout) -> float:
    """Infinite where the arrays would not fit."""
    sizes, equations = layout.sizes, layout.equations
    if math.prod(sizes) ** 2 > _MOST_ENTRIES or max(sizes) ** 4 > _MOST_ENTRIES:
        return math.inf
    length, sign = math.prod(sizes), -1 if layout.has_minors else 1
    unknowns = pair_count(sizes, sign)
    stacks = [_stack(0, 1, sizes[0], sizes[1:], sign)]
    if layout.has_minors:
        border, normals = pair_count(sizes[1:]), 0
        stacks.append(_Effort(20 * border * length**3, 3 * border * length**2))
    else:
        normals = min(equations, length) * length
        for place, factor in layout.factors.items():
            others = sizes[:place] + sizes[place + 1 :]
            stacks += [_stack(pair_count([factor.size]), fact.shape[2], fact.shape[3], others) for fact in factor.facts]
        rooms = [places[0].stop - places[0].start for places in layout.ends] + [1] * layout.has_cutoff
        stacks += [_stack(pair_count(sizes[: layout.split]), count, 1, sizes[layout.split :]) for count in rooms]
        stacks += [_stack(unknowns, layout.frequencies, 1, [])] if layout.frequencies else []
    if unknowns * (unknowns + 3 * normals) + sum(stack.entries for stack in stacks) > _MOST_ENTRIES:
        return math.inf
    factoring = unknowns**3 / 3 + unknowns * normals * (unknowns + normals) + 2 * _PER_ENTRY * unknowns**2
    return _STEPS * (factoring + sum(stack.operations for stack in stacks)) + 20 * unknowns * normals**2


def _stack(forms: int, blocks: int, rows: int, others: Sequence[int], sign: int = 1) -> _Effort:
    """One step for a `KroneckerStack`. Its middle has so many forms, or none if it is a basis of pairs."""
    count, length, pairs = pair_count(others, sign), math.prod(others), pair_count([rows])
    depth = length * math.prod(2 * size / (size + 1) for size in others)
    per_cell = rows**2 * (depth * (2 * rows**2 + _PER_ENTRY) + _PER_ENTRY * rows**2) + 2 * forms * pairs * (
        forms + pairs
    )
    on_matrix = count * (count + 1) / 2 * (blocks * per_cell + _PER_ENTRY * forms**2) + count * _PER_ROW_OF_PAIRS
    on_blocks = blocks * (_PER_CUBE * (rows * length) ** 3 + _PER_ROW_OF_PAIRS / 2) + _PER_STACK
    entries = count * (blocks * (2 * (rows * length) ** 2 + 3 * rows**4 + forms * pairs) + forms**2)
    return _Effort(on_matrix + on_blocks, entries + 2 * blocks * forms * rows**2)
