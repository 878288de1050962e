"""Tables as LaTeX that needs no package, and that fits the text of an article's page."""

import math
import re
import textwrap
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

from .tables import Records, cell_text, numeric_columns

_ESCAPES = {char: f"\\{char}" for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
}

_PAGE_POINTS, _PAGE_LINES = 345, 48
"""The width of the text in the class `article`, and the lines of \\footnotesize that leave room for a caption."""
_PADDING = 3
"""In points, to the left and right of each cell."""
_LETTER_POINTS = {"il.,:;'[]|!": 2.4, "fjrstI()- ": 3.4, "0123456789acegoz/": 4.3, "bdhknpquvxy_": 4.8, "mw%#": 7.1}
_OTHER_POINTS, _MOST_POINTS = 6.8, 8.8
"""The widths of Computer Modern at 8 pt, rounded up. M and W have the most."""
_WIDEST_NAME, _WIDEST_TEXT = 92, 140
"""In points. Wider text is wrapped: sooner in the columns that are repeated in every block."""
_LEADING_COLUMNS = 3
"""The columns that name a row are among so many at the left."""
_LONGEST_WORD = 14
"""Wrapped text may break inside a word of more letters."""
_MOST_LETTERS = 600
"""Of one cell, since LaTeX cannot break a row across pages."""


class _Column(NamedTuple):
    heading: list[str]
    """Its lines."""
    cells: list[str]
    numeric: bool
    naming: bool
    points: float
    wrapped: bool


def to_latex(records: Records) -> str:
    """One tabular, or several in turn where the table is too wide or too long. Each repeats the names of its rows."""
    if not records:
        return ""
    naming = _naming(records)
    columns = [
        _column(name, [cell_text(record[name]) for record in records], numeric, name in naming)
        for name, numeric in zip(records[0], numeric_columns(records), strict=True)
    ]
    body = "\\par\\medskip\n".join(_tabular(block, rows) for block in _blocks(columns) for rows in _pages(block))
    return f"{{\\footnotesize\\setlength{{\\tabcolsep}}{{{_PADDING}pt}}%\n{body}}}\n"


def _naming(records: Records) -> set[str]:
    """The first column, and the leading one that does most to tell the rows apart, if any is needed."""
    first, *others = list(records[0])[:_LEADING_COLUMNS]
    return {first, max([first, *others], key=lambda name: len({(record[first], record[name]) for record in records}))}


def _column(name: str, cells: list[str], numeric: bool, naming: bool) -> _Column:
    cells = [cell if len(cell) <= _MOST_LETTERS else f"{cell[:_MOST_LETTERS]}..." for cell in cells]
    widest, needed = _WIDEST_NAME if naming else _WIDEST_TEXT, max(map(_points, set(cells)))
    letters = min(max(map(len, [*cells, *re.split("[ -]", name)])), 2 * _LONGEST_WORD)
    heading = textwrap.wrap(name, max(letters, 1), break_long_words=False)
    points = max([min(needed, widest), *map(_points, heading)])
    return _Column(heading, cells, numeric, naming, points, needed > points)


def _points(text: str) -> float:
    return sum(map(_letter_points, text))


@cache
def _letter_points(letter: str) -> float:
    widths = (points for letters, points in _LETTER_POINTS.items() if letter in letters)
    return next(widths, _MOST_POINTS if letter in "MW" else _OTHER_POINTS)


def _blocks(columns: list[_Column]) -> Iterator[list[_Column]]:
    """The columns in groups that are no wider than the page, each with those that name the rows."""
    naming = {place for place, column in enumerate(columns) if column.naming}
    groups = [set(naming)]
    for place in sorted(set(range(len(columns))) - naming):
        width = sum(columns[member].points + 2 * _PADDING for member in {*groups[-1], place})
        if width > _PAGE_POINTS and groups[-1] != naming:
            groups.append(set(naming))
        groups[-1].add(place)
    return ([columns[place] for place in sorted(group)] for group in groups)


def _pages(block: Sequence[_Column]) -> Iterator[range]:
    """The rows in groups that are no higher than the page."""
    first, lines, count = 0, 0, len(block[0].cells)
    for row in range(count):
        # A ragged edge wastes up to a third of each line.
        wrapped = (math.ceil(1.5 * _points(column.cells[row]) / column.points) for column in block if column.wrapped)
        height = max([1, *wrapped])
        if lines + height > _PAGE_LINES and row > first:
            yield range(first, row)
            first, lines = row, 0
        lines += height
    yield range(first, count)


def _tabular(block: Sequence[_Column], rows: range) -> str:
    kinds = "".join(f"p{{{column.points:.0f}pt}}" if column.wrapped else "lr"[column.numeric] for column in block)
    heading = " & ".join(map(_heading, block)) + r" \\"
    lines = (" & ".join(_cell(column.cells[row], column.wrapped) for column in block) + r" \\" for row in rows)
    start = f"\\noindent\\begin{{tabular}}{{{kinds}}}"
    return "\n".join([start, r"\hline", heading, r"\hline", *lines, r"\hline", "\\end{tabular}%\n"])


def _heading(column: _Column) -> str:
    if len(column.heading) < 2:
        return _escaped("".join(column.heading))
    lines = r" \\ ".join(map(_escaped, column.heading))
    return f"\\begin{{tabular}}[b]{{@{{}}{'lr'[column.numeric]}@{{}}}}{lines}\\end{{tabular}}"


def _cell(text: str, wrapped: bool) -> str:
    if not wrapped:
        return _escaped(text)
    words = (
        r"\allowbreak{}".join(map(_escaped, word)) if len(word) > _LONGEST_WORD else _escaped(word)
        for word in text.split()
    )
    # \raggedright would redefine the \\ that ends the row.
    return r"\rightskip=0pt plus 1fil\relax " + " ".join(words)


def _escaped(text: str) -> str:
    return "".join(_ESCAPES.get(char, char) for char in text)
