"""Semidefinite programs in the sparse SDPA format."""

from collections.abc import Iterator

from scipy import sparse

from ...solvers.semidefinite import SemidefiniteProgram


def sdpa_lines(program: SemidefiniteProgram, scale: float) -> Iterator[str]:
    """The program with its objective times `scale`: minimize c'x where the sum of x[i] F[i], less F[0], is PSD.

    The format has no equalities and no constant in the objective. So a last, diagonal block holds the plain
    inequalities, each equality as two more, and a last variable at or above the constant.
    """
    objective, count, squares = program.objective * scale, len(program.objective), program.squares
    linear = sparse.vstack([program.entries[program.scalars], program.equalities, -program.equalities], format="coo")
    diagonal, last = linear.shape[0] + 1, len(squares) + 1
    yield '"A relaxation from polyopt-mcn. Its optimal value is a lower bound on the cost J.'
    yield str(count)
    yield str(last)
    yield " ".join(map(str, [*(side for _, side in squares), -diagonal]))
    yield " ".join(map(repr, [*objective[1:].tolist(), 1.0]))
    for number, (start, side) in enumerate(squares, 1):
        entries = program.entries[start : start + side * side].tocoo()
        for place, moment, value in zip(entries.row, entries.col, entries.data.tolist(), strict=True):
            row, column = divmod(place, side)
            if row <= column:
                yield f"{moment} {number} {row + 1} {column + 1} {value if moment else -value!r}"
    for row, moment, value in zip(linear.row, linear.col, linear.data.tolist(), strict=True):
        yield f"{moment} {last} {row + 1} {row + 1} {value if moment else -value!r}"
    yield f"0 {last} {diagonal} {diagonal} {float(objective[0])!r}"
    yield f"{count} {last} {diagonal} {diagonal} 1.0"
