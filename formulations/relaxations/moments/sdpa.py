"""A level in the sparse SDPA format, with an index of what its unknowns and its rows stand for."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from scipy import sparse

from polyopt_mcn.errors import InputError
from polyopt_mcn.formulation import ExportedModel

from .hierarchy import Level
from .inside import Naming


def require_sdpa(path: Path) -> None:
    """Raise InputError unless the suffix is that of the format."""
    if path.suffix not in (".dat-s", ".sdpa"):
        raise InputError(f"a semidefinite relaxation is written as sparse SDPA (.dat-s), not as '{path.suffix}'")


def write_sdpa(level: Level, naming: Naming, path: Path, meaning: str) -> ExportedModel:
    """`meaning` says what the optimal value is."""
    program = level.program
    with path.open("w", encoding="ascii") as file:
        file.write(f'"A relaxation from polyopt-mcn. Its optimal value is {meaning}.\n')
        file.writelines(f"{line}\n" for line in _lines(level, naming))
    constraints = program.equalities.shape[0] + sum(map(bool, program.rows))
    return ExportedModel(len(program.objective), constraints, index=_index(level, naming))


def _index(level: Level, naming: Naming) -> dict[str, Any]:
    """Unknown i, counted from 1, times its scale is the moment of its monomial."""
    return {
        "variables": list(naming.names),
        "unknowns": [
            {"number": column, "monomial": naming.monomial(monomial), "scale": naming.step(monomial)}
            for monomial, column in level.columns.items()
            if column
        ],
        "blocks": [
            {
                "factor": [[value, monomial] for monomial, value in naming.terms(block.factor).items()],
                "basis": list(map(naming.monomial, block.kept_basis)),
            }
            for block in level.blocks
            if len(block.kept) > 1
        ],
    }


def _lines(level: Level, naming: Naming) -> Iterator[str]:
    """Minimize c'x where the sum of x[i] F[i], less F[0], is positive semidefinite.

    The format has no equalities and no constant in the objective. So a last, diagonal block holds the plain
    inequalities, each equality as two more, and a last variable at or above the constant.
    """
    program = level.program
    objective, count, squares = program.objective * naming.unit, len(program.objective), program.squares
    linear = sparse.vstack([program.entries[program.scalars], program.equalities, -program.equalities], format="coo")
    diagonal, last = linear.shape[0] + 1, len(squares) + 1
    yield str(count)
    yield str(last)
    yield " ".join(map(str, [*(rows for _, rows in squares), -diagonal]))
    yield " ".join(map(repr, [*objective[1:].tolist(), 1.0]))
    for number, (start, rows) in enumerate(squares, 1):
        entries = program.entries[start : start + rows * rows].tocoo()
        for place, moment, value in zip(entries.row, entries.col, entries.data.tolist(), strict=True):
            row, column = divmod(place, rows)
            if row <= column:
                yield f"{moment} {number} {row + 1} {column + 1} {value if moment else -value!r}"
    for row, moment, value in zip(linear.row, linear.col, linear.data.tolist(), strict=True):
        yield f"{moment} {last} {row + 1} {row + 1} {value if moment else -value!r}"
    yield f"0 {last} {diagonal} {diagonal} {float(objective[0] + naming.offset)!r}"
    yield f"{count} {last} {diagonal} {diagonal} 1.0"
