"""Writing files so that a reader never sees half of one."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError


def require_writable(path: Path) -> None:
    """Raise InputError now, rather than after a long solve, if the file cannot be written."""
    with _scratch_beside(path):
        pass


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """A scratch file with the same suffix, which replaces `path` if the block succeeds."""
    with _scratch_beside(path) as scratch:
        yield scratch
        os.replace(scratch, os.path.realpath(path))


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


@contextmanager
def _scratch_beside(path: Path) -> Iterator[Path]:
    try:
        target = Path(os.path.realpath(path))
        if target.exists() and not target.is_file():
            raise InputError(f"{path}: cannot write: it is {'a folder' if target.is_dir() else 'no regular file'}")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"{path}: cannot write: it is read-only")
        scratch = target.with_name(f".{uuid.uuid4().hex}{path.suffix}")
        scratch.touch()
        try:
            yield scratch
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror or error}") from None
