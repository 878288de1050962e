"""Tables for notebooks."""

from collections.abc import Iterable
from html import escape


def html_table(header: Iterable[object], rows: Iterable[Iterable[object]]) -> str:
    """A table in which every cell is text."""

    def line(cells: Iterable[object], tag: str) -> str:
        texts = ("" if cell is None else f"{cell:.7g}" if isinstance(cell, float) else str(cell) for cell in cells)
        return "<tr>" + "".join(f'<{tag} style="text-align: left">{escape(text)}</{tag}>' for text in texts) + "</tr>"

    return (
        f"<table><thead>{line(header, 'th')}</thead><tbody>{''.join(line(row, 'td') for row in rows)}</tbody></table>"
    )
