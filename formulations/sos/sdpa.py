"""Semidefinite programs in the sparse SDPA format."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ..backends.semidefinite import SemidefiniteProgram


def sdpa_lines(program: SemidefiniteProgram, scale: float) -> Iterator[str]:
    """The program with its objective times `scale`: minimize c'x where the sum of x[i] F[i], less F[0], is PSD.

    The format has no equalities and no constant in the objective. So a last, diagonal block holds each equality as
    two inequalities, and holds a last variable at or above the constant.
    """
    objective, count = program.objective * scale, len(program.objective)
    pairs = sparse.vstack([program.equalities, -program.equalities], format="coo")
    diagonal, last = pairs.shape[0] + 1, len(program.blocks) + 1
    yield '"A moment relaxation from polyopt-mcn. Its optimal value is a lower bound on the cost J.'
    yield str(count)
    yield str(last)
    yield " ".join(map(str, [*program.sides, -diagonal]))
    yield " ".join(map(repr, [*objective[1:].tolist(), 1.0]))
    for number, (block, side) in enumerate(zip(program.blocks, program.sides, strict=True), 1):
        entries = block.tocoo()
        rows, columns = np.divmod(entries.row, side)
        for row, column, moment, value in zip(rows, columns, entries.col, entries.data.tolist(), strict=True):
            if row <= column:
                yield f"{moment} {number} {row + 1} {column + 1} {value if moment else -value!r}"
    for row, moment, value in zip(pairs.row, pairs.col, pairs.data.tolist(), strict=True):
        yield f"{moment} {last} {row + 1} {row + 1} {value if moment else -value!r}"
    yield f"0 {last} {diagonal} {diagonal} {float(objective[0])!r}"
    yield f"{count} {last} {diagonal} {diagonal} 1.0"
