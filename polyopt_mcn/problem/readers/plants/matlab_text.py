"""Vectors and matrices from lists, from arrays, or from text as MATLAB has it, such as [0 1; 0 -2]."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...bounds import MAX_VALUES
from ...faults import printable

_COMMENT = re.compile(r"(?<![^\s;])[%#].*")
_CONTINUATION = re.compile(r"\.\.\..*\n|(?<=,)[^\S\n]*\n")
_SPACED_SIGN = re.compile(r" ?([-+]) ")
"""MATLAB reads "1 + 2i" as one number, and "1 +2i" as two."""
_CALL = re.compile(r"\b([A-Za-z]\w*)\(")
_THOUSANDS = re.compile(r"\d 0\d\d(?!\d)")


def matrix(value: Any) -> NDArray[Any]:
    """The entries, not yet read as numbers, in two dimensions. A flat list is a column. Raises ValueError."""
    if isinstance(value, np.ndarray):
        rows: Any = np.atleast_1d(value).tolist()
    elif isinstance(value, list | tuple):
        rows = _rows(f"[{', '.join(map(str, value))}]") if _is_matlab_text(value) else value
    else:
        rows = _rows(value) if isinstance(value, str) else [value]
    rows = [_row(row) for row in rows]
    if len({len(row) for row in rows}) > 1:
        raise ValueError("its rows differ in length")
    cells = np.empty((len(rows), len(rows[0]) if rows else 0), dtype=object)
    for index, row in enumerate(rows):
        cells[index] = np.fromiter(row, dtype=object, count=len(row))
    return cells


def vector(value: Any) -> list[Any]:
    """The entries of one row or one column. Raises ValueError."""
    if isinstance(value, list | tuple) and not _is_matlab_text(value):
        return list(value)
    cells = matrix(value)
    if min(cells.shape) > 1:
        raise ValueError("has several rows and columns, but must be one list of numbers")
    return list(cells.ravel())


def _is_matlab_text(items: Sequence[Any]) -> bool:
    """To YAML, [0, 1; 0, -2] is a list of the three texts "0", "1; 0" and "-2"."""
    return any(map(_has_gaps, items)) and all(isinstance(item, str | int | float) for item in items)


def _has_gaps(item: Any) -> bool:
    return isinstance(item, str) and (";" in item or "[" in item or len(item.split()) > 1)


def _row(row: Any) -> list[Any]:
    if not isinstance(row, list | tuple | np.ndarray):
        return [row]
    return vector(row) if any(map(_has_gaps, row)) and len(row) == 1 else list(row)


def _rows(text: str) -> list[list[str]]:
    if len(text) > MAX_VALUES:
        raise ValueError(f"the text is over the limit of {MAX_VALUES:,} characters")
    text = _CONTINUATION.sub(" ", _COMMENT.sub("", text)).strip().rstrip("; ")
    if call := _CALL.search(text):
        raise ValueError(f"functions such as {printable(call[1])}() are not evaluated: write the numbers out")
    if "[" not in text and ";" not in text and "," in text:
        return [[text]]  # 0,5 is not a list, and the number's reader says what to write.
    transposed = text.endswith(("]'", "].'"))
    lines = re.split(r"[;\n\]]", text.rstrip(".'") if transposed else text)
    rows = [_entries(line) for line in (" ".join(raw.replace("[", " ").split()).strip(", ") for raw in lines) if line]
    if transposed and len({len(row) for row in rows}) == 1:
        return [list(column) for column in zip(*rows, strict=True)]
    return rows


def _entries(line: str) -> list[str]:
    line = _SPACED_SIGN.sub(r"\1", line)
    entries = [entry.strip() for entry in line.split("," if "," in line else " ")]
    if _THOUSANDS.search(line) or any(" " in entry and not entry.endswith(("i", "j", ")")) for entry in entries):
        raise ValueError(
            f"'{printable(line)}' is ambiguous: put either spaces or commas between the numbers and ; between rows, "
            "and write decimal points and no thousands separator"
        )
    return entries
