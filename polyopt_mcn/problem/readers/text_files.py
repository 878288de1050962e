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

_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet or a zip archive, not text; a problem file names a link list under links_file",
    b"\xd0\xcf\x11\xe0": "an .xls spreadsheet, or one with a password, not text; save link lists as .xlsx or CSV",
    b"MATLAB 5.0 MAT-file": "a MATLAB file, not text; a problem file names it under plant.file",
    **dict.fromkeys(
        (b"BZh91AY", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd"), "an archive; unpack it, or use gzip"
    ),
}


def read_text(path: Path, most_bytes: int = MAX_FILE_BYTES, decoding: Decoding | None = None) -> str:
    """The file's text, with every line ending in a line feed. Raises InputError."""
    return "".join(_passages(path, most_bytes, most_bytes, decoding or Decoding()))


def read_lines(path: Path, most_bytes: int, decoding: Decoding) -> Iterator[str]:
    """The lines of `read_text`, in memory that does not grow with the file."""
    return chain.from_iterable(map(io.StringIO, _passages(path, most_bytes, MAX_LINE_BYTES, decoding)))


def _passages(path: Path, most_bytes: int, longest_line: int, decoding: Decoding) -> Iterator[str]:
    """Runs of whole lines."""
    rest = blocks(path, most_bytes)
    head = list(islice(rest, MAX_FILE_BYTES // BLOCK_BYTES + 1))
    encoding = _encoding(b"".join(head), str(path), decoding)
    decoder = codecs.getincrementaldecoder(encoding)()
    line, pending = 1, ""
    for block in chain(head, rest, [b""]):
        try:
            text = pending + decoder.decode(block, not block)
        except UnicodeError as error:
            line += block[: getattr(error, "start", 0)].count(b"\n")
            known = "neither UTF-8 nor Windows-1252" if encoding in ("utf-8", "cp1252") else f"not {encoding.upper()}"
            raise InputError(f"{path}, line {line}: these bytes are {known} text; {ADVICE}") from None
        # The next block may finish a line end that this one begins.
        held = text[-2:].removeprefix(text[-2:].rstrip("\r")) if block else ""
        text = text.removesuffix(held).replace("\r\r\n", "\r\n").replace("\r\n", "\n").replace("\r", "\n")
        text = text.lstrip("\ufeff") if line == 1 else text
        if "\0" in text:
            line += text.count("\n", 0, text.index("\0"))
            raise InputError(f"{path}, line {line}: the file is not text: it holds a zero byte")
        if len(text.partition("\n")[0]) > longest_line:
            raise InputError(f"{path}, line {line}: the line is over the limit of {longest_line // 2**20} MiB")
        end = text.rfind("\n") + 1
        yield text[:end] if block else text.rstrip("\x1a")
        line, pending = line + text.count("\n"), text[end:] + held


def _encoding(head: bytes, file: str, decoding: Decoding) -> str:
    for mark, kind in _NOT_TEXT.items():
        if head.startswith(mark):
            raise InputError(f"{file}: this is {kind}")
    return decoding.choose(head, file, is_whole=len(head) <= MAX_FILE_BYTES)
