"""Tables as CSV and Markdown, in which users' text stays text."""

import csv
import io
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

Records = Sequence[Mapping[str, Any]]


def cell_text(value: Any) -> str:
    """A cell for people to read."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else f"{value:.7g}" if isinstance(value, float) else " ".join(str(value).split())


def percent(fraction: float | None) -> str:
    """The fraction as a percentage of three digits."""
    return "" if fraction is None else f"{100 * fraction:.3g}%"


def to_csv(records: Records) -> str:
    """Numbers keep all their digits. Text that a spreadsheet would run as a formula gets an apostrophe."""

    def safe(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and re.match(r"\s*[-=+@]|[\t\r]", value) else value

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(_rows(records, safe))
    return text.getvalue()


def to_markdown(records: Records) -> str:
    """A GitHub table."""

    def safe(value: Any) -> str:
        text = re.sub(r"([\\`*_\[\]|$~])", r"\\\1", cell_text(value))
        return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")

    rows = _rows(records, safe)
    rows[1:1] = [["---:" if numeric else "---" for numeric in numeric_columns(records)]] if rows else []
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def numeric_columns(records: Records) -> list[bool]:
    """For each column, whether it holds no text."""
    return [not any(isinstance(record[key], str) for record in records) for key in (records[0] if records else ())]


def _rows(records: Records, convert: Callable[[Any], Any]) -> list[list[Any]]:
    return [list(map(convert, row)) for row in [*records[:1], *(record.values() for record in records)]]
