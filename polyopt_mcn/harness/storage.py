"""DIR/results.jsonl: appended to a line at a time, by one command at a time."""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ..errors import InputError
from ..result import FORMAT

RESULTS = "results.jsonl"
Warn = Callable[[str], None]


def stored_rows(path: Path, warn: Warn) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each whole row, with its line. A damaged line is passed over, and never removed."""
    try:
        with path.open("rb") as file:
            for number, line in enumerate(file, 1):
                if not line.strip():
                    continue
                if (row := _parsed(line)) is None:
                    warn(f"{path}, line {number}: the line is damaged or half written, and is passed over")
                elif row.get("format", FORMAT) != FORMAT:
                    raise InputError(f"{path}, line {number}: this release reads only format {FORMAT}")
                else:
                    yield number, row
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from None


def _parsed(line: bytes) -> dict[str, Any] | None:
    try:
        row = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return row if isinstance(row, dict) else None


class Store:
    """The results of a folder, open for appending."""

    def __init__(self, path: Path, warn: Warn) -> None:
        self.path = path
        with path.open("ab+") as file:
            file.seek(0)
            whole, _, tail = file.read().rpartition(b"\n")
            if _parsed(tail) is not None:
                file.write(b"\n")
            elif tail:
                file.truncate(len(whole) + bool(whole))
        self.finished = {str(row.get("key")) for _, row in stored_rows(path, warn)}

    def append(self, row: dict[str, Any]) -> None:
        """When this returns, the row is on the disk."""
        with self.path.open("ab") as file:
            file.write(json.dumps(row, allow_nan=False).encode() + b"\n")
            file.flush()
            os.fsync(file.fileno())


@contextmanager
def open_store(folder: Path, warn: Warn) -> Iterator[Store]:
    """Wait for any other command on the folder. The system drops the lock of one that is killed."""
    lock = FileLock(folder / ".lock")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            warn(f"another command is writing to {folder}; waiting for it to end")
            lock.acquire()
        yield Store(folder / RESULTS, warn)
    except OSError as error:
        cause = "it is no folder" if isinstance(error, FileExistsError) else error.strerror or error
        raise InputError(f"{folder}: cannot write: {cause}") from None
    finally:
        lock.release()
