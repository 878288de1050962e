"""A first pass over a workbook, which holds it to the limits before openpyxl builds anything from it."""

import io
import re
import zipfile
from collections import defaultdict
from contextlib import suppress

from ....errors import InputError
from ...bounds import MAX_ELEMENTS, MAX_SHEETS, MAX_UNPACKED_BYTES
from ..unpacking import too_large
from ..xml_elements import MalformedXmlError, XmlReader

_STREAMED = {"worksheet": "row", "sst": "si", "calcChain": "c"}
"""For each kind of part, the element that openpyxl reads one at a time, or not at all. It keeps the others."""
_MOST_KEPT = MAX_ELEMENTS // 10
_MOST_PARTS = 10_000
_STRICT_NAMESPACE = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")
"""Strict Open XML differs from the usual kind in its namespaces, and openpyxl knows only the usual ones."""
_RANGE = re.compile(r"([A-Z]{1,3})([0-9]{1,7}):[A-Z]{1,3}([0-9]{1,7})")


class Survey(XmlReader):
    def __init__(self, file: str) -> None:
        super().__init__(file)
        self.has_formulas = False
        self.part = ""
        self.workbook = b""
        """The workbook for openpyxl: in the usual namespaces, and with its pictures and macros emptied."""
        self.merged: defaultdict[tuple[str, int], list[tuple[str, int]]] = defaultdict(list)
        """The ranges that are merged down a column: by part and first row, their column and last row."""
        self._sheets = self._kept = self._before_record = 0
        self._record: str | None = None
        self._record_depth = 0

    def refusal(self, cause: str) -> InputError:
        return InputError(f"{self.file}: {cause}")

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        depth = len(self.around)
        if not depth:
            self._record, self._record_depth = _STREAMED.get(tag), 0
        elif self._record_depth and depth > self._record_depth:
            self.has_formulas = self.has_formulas or tag == "f"
        elif tag == self._record:
            self._record_depth, self._before_record = depth, self.elements
        else:
            self._record_depth, self._kept = 0, self._kept + 1
            self._sheets += tag == "sheet"
            if self._sheets > MAX_SHEETS:
                raise self.refusal(f"the workbook is over the limit of {MAX_SHEETS} sheets")
            if tag == "mergeCell" and (cells := _RANGE.fullmatch(attributes.get("ref", ""))):
                self.merged[self.part, int(cells[2])].append((cells[1], int(cells[3])))
        if self._kept > _MOST_KEPT or (self._record_depth and self.elements - self._before_record > _MOST_KEPT):
            raise self.refusal(f"one row, or all but the cells, is over the limit of {_MOST_KEPT:,} elements")


def survey(data: bytes, file: str) -> Survey:
    """What openpyxl needs or cannot tell. Raises InputError past a limit, and zipfile's errors for damage."""
    found = Survey(file)
    if data.count(b"PK\x01\x02") > _MOST_PARTS:
        raise found.refusal(f"the workbook is over the limit of {_MOST_PARTS:,} parts")
    repacked = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(repacked, "w") as copy:
        parts = [part for part in archive.infolist() if part.filename.lower().endswith((".xml", ".rels"))]
        if sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES:
            raise too_large(file, MAX_UNPACKED_BYTES, unpacked=True)
        for name in set(archive.namelist()) - {part.filename for part in parts}:
            copy.writestr(name, b"")
        for part in parts:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile
            found.part = part.filename
            with archive.open(part) as stream:
                # Given a size, zipfile unpacks no more, even if the part lies about its size.
                xml = stream.read(part.file_size + 1)
            with suppress(MalformedXmlError):
                found.read(xml)
            copy.writestr(part.filename, _STRICT_NAMESPACE.sub(rb"http://schemas.openxmlformats.org/\1/2006/", xml))
    found.workbook = repacked.getvalue()
    return found
