"""Tables in .xlsx workbooks, through openpyxl."""

import io
import re
from collections.abc import Iterator
from decimal import Decimal
from itertools import chain, islice, repeat
from typing import Any

from ....errors import InputError
from ....quiet import ignoring_warnings
from ...bounds import MAX_CELLS, MAX_NAME_LENGTH
from ...faults import LONG_TEXT, printable
from .columns import UNCOMPUTED
from .layouts import PREVIEW_ROWS, Row, find_layout, no_header
from .link_list import LinkList
from .tables import Table
from .workbook_survey import survey


def read_workbook(found: LinkList, data: bytes, sheet: str | None) -> None:
    """Add the links of the named sheet, or else of the only visible one that holds links. Raises InputError."""
    try:
        # openpyxl warns of every feature that it would lose on saving.
        with ignoring_warnings(Warning):
            _Workbook(found, data).read(sheet)
    except InputError:
        raise
    except Exception:
        # A damaged part makes zipfile or openpyxl raise whatever they happen to run into.
        cure = "unpack a zip archive, and save a spreadsheet again as .xlsx or CSV"
        raise found.error(0, f"this is no .xlsx workbook, or a damaged one; {cure}") from None


class _Workbook:
    def __init__(self, found: LinkList, data: bytes) -> None:
        from openpyxl import load_workbook

        self.found, self.survey, self.cells = found, survey(data, found.file), 0
        data = self.survey.workbook
        self.values = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        self.formulas = self.survey.has_formulas and load_workbook(io.BytesIO(data), read_only=True, keep_links=False)

    def read(self, wanted: str | None) -> None:
        found, tables = self.found, {}
        preview: list[Row] = []
        for title in self._titles(wanted):
            rows = self._rows(title)
            first_rows = list(islice(rows, PREVIEW_ROWS))
            preview = preview or first_rows
            if layout := find_layout(first_rows):
                tables[title] = layout, first_rows, rows
        if not tables:
            raise found.error(0, no_header(preview))
        if len(tables) > 1:
            names = printable(", ".join(tables), LONG_TEXT)
            raise found.error(0, f"several sheets hold links ({names}); name one under the network's key sheet")
        [(title, (layout, preview, rows))] = tables.items()
        found.file, found.unit = f"{found.file}, sheet {printable(title)}", "row"
        width = len(layout.header)
        body = chain((row for row in preview if row[0] > layout.line), rows)
        Table(found, layout, preview).read((line, cells[:width]) for line, cells in body)

    def _titles(self, wanted: str | None) -> list[str]:
        sheets = self.values.worksheets
        if wanted is None:
            return [sheet.title for sheet in sheets if sheet.sheet_state == "visible"]
        if named := [sheet.title for sheet in sheets if sheet.title.strip().lower() == wanted.strip().lower()]:
            return named
        names = printable(", ".join(sheet.title for sheet in sheets), LONG_TEXT)
        raise self.found.error(0, f"there is no sheet '{printable(wanted)}', only {names}")

    def _rows(self, title: str) -> Iterator[Row]:
        """The rows that are not empty. A cell that is merged down a column gives its value to each of its rows."""
        from openpyxl.utils import column_index_from_string

        # In its streaming mode openpyxl knows nothing of merged cells.
        part = self.values[title]._worksheet_path
        spanning: dict[int, tuple[int, str]] = {}
        written = _cells(self.formulas[title]) if self.formulas else repeat(())
        for line, (cells, formulas) in enumerate(zip(_cells(self.values[title]), written, strict=False), 1):
            self.cells += len(cells) or 1
            if self.cells > MAX_CELLS:
                raise self.found.error(0, f"the workbook is over the limit of {MAX_CELLS:,} cells")
            texts = ["" if cell.value is None else _text(cell) for cell in cells]
            for index, formula in enumerate(formulas):
                if formula.data_type == "f" and not texts[index] and cells[index].data_type == "n":
                    texts[index] = UNCOMPUTED
            if not any(texts):
                continue
            for column, last in self.survey.merged.get((part, line), ()):
                if (index := column_index_from_string(column) - 1) < len(texts):
                    spanning[index] = last, texts[index]
            spanning = {index: span for index, span in spanning.items() if span[0] >= line}
            texts += [""] * (max(spanning, default=0) + 1 - len(texts))
            self.cells += len(texts) - len(cells)
            for index, (_, text) in spanning.items():
                texts[index] = text
            yield line, texts


def _cells(sheet: Any) -> Iterator[Any]:
    # Some programs state a sheet's size wrongly, and openpyxl would stop there.
    sheet.reset_dimensions()
    yield from sheet.iter_rows()


def _text(cell: Any) -> str:
    """The cell as it would be saved in CSV, but with all its digits."""
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    shown_as = cell.number_format or ""
    if "%" in shown_as and "%" in re.sub(r'"[^"]*"|\\.', "", shown_as):
        return f"{Decimal(repr(value)).scaleb(2):f}%"
    digits = len(shown_as) if not shown_as.strip("0") else 0
    return repr(value).removesuffix(".0").zfill(min(digits, MAX_NAME_LENGTH))
