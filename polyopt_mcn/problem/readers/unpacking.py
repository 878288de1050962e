"""A file's bytes, unpacked if it is gzipped, and never more of them than a limit allows."""

import gzip
import io
import sys
import zlib
from collections.abc import Iterator
from pathlib import Path

from ...errors import InputError
from ..faults import LONG_TEXT, printable

BLOCK_BYTES = 2**18
STANDARD_INPUT = Path("stdin")
"""This very object stands for standard input, and an equal path for a file of that name."""
_GZIP = b"\x1f\x8b"


def blocks(path: Path, most_bytes: int) -> Iterator[bytes]:
    """The bytes, a block at a time. Raises InputError."""
    size = 0
    try:
        with _standard_input(most_bytes) if path is STANDARD_INPUT else path.open("rb") as file:
            is_packed = file.peek(2).startswith(_GZIP)
            stream = gzip.GzipFile(fileobj=file) if is_packed else file
            while (block := stream.read(BLOCK_BYTES)) and (size := size + len(block)) <= most_bytes:
                yield block
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path}: the gzip file is damaged or cut short") from None
    except (OSError, ValueError) as error:
        raise _unreadable(path, error) from None
    if size > most_bytes:
        raise too_large(str(path), most_bytes, unpacked=is_packed)


def _standard_input(most_bytes: int) -> io.BufferedReader:
    if sys.stdin is None:
        raise ValueError("it is closed")
    return io.BufferedReader(io.BytesIO(sys.stdin.buffer.read(most_bytes + 1)))


def read_bytes(path: Path, most_bytes: int) -> bytes:
    """The whole file, unpacked. Raises InputError."""
    return b"".join(blocks(path, most_bytes))


def require_regular(path: Path) -> None:
    """A pipe or a device that a problem file names could keep us waiting for ever. Raises InputError."""
    try:
        is_special = path.exists() and not path.is_file()
    except OSError as error:
        raise _unreadable(path, error) from None
    if is_special:
        raise InputError(f"{path}: cannot read: it is no regular file")


def too_large(file: str, most_bytes: int, *, unpacked: bool) -> InputError:
    return InputError(f"{file}: the file is over the limit of {most_bytes // 2**20:,} MiB{' when unpacked' * unpacked}")


def _unreadable(path: Path, error: Exception) -> InputError:
    return InputError(f"{printable(str(path), LONG_TEXT)}: cannot read: {getattr(error, 'strerror', None) or error}")
