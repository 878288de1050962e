"""Text from files, in whichever encoding people's programs saved them."""

import codecs
import re
from pathlib import Path

from ...errors import InputError
from ..bounds import MAX_FILE_BYTES
from ..faults import printable

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FOREIGN_WORD = re.compile(r"(?<!\w)[\xc0-\xff]{3,}(?!\w)")
"""Cyrillic or Greek read as Windows-1252 gives words of accented letters alone."""


def read_text(path: Path, most_bytes: int = MAX_FILE_BYTES) -> str:
    """The file's text, with every line ending in a line feed. Raises InputError."""
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{printable(str(path), 300)}: cannot read: {getattr(error, 'strerror', None) or error}"
        ) from None
    if len(data) > most_bytes:
        raise InputError(f"{path}: the file is over the limit of {most_bytes // 2**20} MiB")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: this is a spreadsheet or an archive, not text; save link lists as CSV")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        known = "neither UTF-8 nor Windows-1252" if encoding in ("utf-8", "cp1252") else f"not {encoding.upper()}"
        raise InputError(f"{path}, line {line}: these bytes are {known} text; save the file as UTF-8") from None
    if encoding == "cp1252" and (word := _FOREIGN_WORD.search(text)):
        line = text[: word.start()].count("\n") + 1
        raise InputError(
            f"{path}, line {line}: '{printable(word[0])}' looks like another code page; save the file as UTF-8"
        )
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        line = text[: text.index("\0")].count("\n") + 1
        raise InputError(f"{path}, line {line}: the file is not text: it holds a zero byte")
    return text


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > len(data[:400]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        # Valid multi-byte characters beside invalid ones mean damaged UTF-8, not another code page.
        return "cp1252" if data.decode("utf-8", "ignore").isascii() else "utf-8"
    return "utf-8"
