"""Text from files, whole or a line at a time, as people's programs saved it."""

import codecs
import io
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from ...errors import InputError
from ..bounds import MAX_FILE_BYTES, MAX_LINE_BYTES
from .encodings import ADVICE, Decoding
from .unpacking import BLOCK_BYTES, blocks

_END_OF_FILE = "\x1a"
"""Old Windows programs end a text with it."""
_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet or a zip archive, not text; a problem file names a link list under links_file",
    b"\xd0\xcf\x11\xe0": "an .xls spreadsheet, or one with a password, not text; save link lists as .xlsx or CSV",
    b"MATLAB 5.0 MAT-file": "a MATLAB file, not text; a problem file names it under plant.file",
    **dict.fromkeys((b"\x89PNG", b"\xff\xd8\xff", b"GIF89a", b"%PDF-"), "a picture or a PDF file, not text"),
    **dict.fromkeys(
        (b"BZh91AY", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd"), "an archive; unpack it, or use gzip"
    ),
}


def read_text(path: Path, most_bytes: int = MAX_FILE_BYTES, decoding: Decoding | None = None) -> str:
    """The file's text, with every line ending in a line feed. Raises InputError."""
    return "".join(text for _, text in _passages(path, most_bytes, decoding or Decoding())).rstrip(_END_OF_FILE)


def read_lines(path: Path, most_bytes: int, decoding: Decoding) -> Iterator[str]:
    """The lines of `read_text`, in memory that does not grow with the file."""
    return chain.from_iterable(map(io.StringIO, _whole_lines(path, most_bytes, decoding)))


def _whole_lines(path: Path, most_bytes: int, decoding: Decoding) -> Iterator[str]:
    begun = ""
    for line, text in _passages(path, most_bytes, decoding):
        if len(begun) + len(text.partition("\n")[0]) > MAX_LINE_BYTES:
            raise InputError(f"{path}, line {line}: the line is over the limit of {MAX_LINE_BYTES // 2**20} MiB")
        whole, end, begun = (begun + text).rpartition("\n")
        yield whole + end
    yield begun.rstrip(_END_OF_FILE)


def _passages(path: Path, most_bytes: int, decoding: Decoding) -> Iterator[tuple[int, str]]:
    """Each block's text, with the line on which it starts."""
    rest = blocks(path, most_bytes)
    head = list(islice(rest, MAX_FILE_BYTES // BLOCK_BYTES + 1))
    encoding = _encoding(b"".join(head), str(path), decoding)
    decoder = codecs.getincrementaldecoder(encoding)()
    line, held = 1, ""
    for number, block in enumerate(chain(head, rest, [b""])):
        try:
            text = held + decoder.decode(block, not block)
        except UnicodeError as error:
            line += block[: getattr(error, "start", 0)].count(b"\n")
            known = "neither UTF-8 nor Windows-1252" if encoding in ("utf-8", "cp1252") else f"not {encoding.upper()}"
            raise InputError(f"{path}, line {line}: these bytes are {known} text; {ADVICE}") from None
        # The next block may finish a line end that this one begins.
        held = text[-2:].removeprefix(text[-2:].rstrip("\r")) if block else ""
        if "\r" in text:
            text = text.removesuffix(held).replace("\r\r\n", "\r\n").replace("\r\n", "\n").replace("\r", "\n")
        if "\0" in text:
            line += text.count("\n", 0, text.index("\0"))
            raise InputError(f"{path}, line {line}: the file is not text: it holds a zero byte")
        yield line, text if number else text.lstrip("\ufeff")
        line += text.count("\n")


def _encoding(head: bytes, file: str, decoding: Decoding) -> str:
    for mark, kind in _NOT_TEXT.items():
        if head.startswith(mark):
            raise InputError(f"{file}: this is {kind}")
    return decoding.choose(head, file, is_whole=len(head) <= MAX_FILE_BYTES)
