"""DIR/results.jsonl: appended to a line at a time, by one command at a time."""

import json
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ..errors import InputError
from ..result import FORMAT

RESULTS = "results.jsonl"
LOST = "every cluster worker that took this run was lost"
_LOGS = "logs"
_MOST_NAME_CHARACTERS = 60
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


def was_lost(row: Mapping[str, Any]) -> bool:
    """Whether the run's worker was killed from outside, which says nothing about the method."""
    details = row.get("details")
    return row.get("message") == LOST or (isinstance(details, dict) and details.get("failure") == "lost")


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
        self._versions: dict[str, list[dict[str, Any]]] = defaultdict(list)
        for _, row in stored_rows(path, warn):
            if not was_lost(row):
                versions = row.get("versions")
                self._versions[str(row.get("key"))].append(versions if isinstance(versions, dict) else {})

    def holds(self, key: str, solver_versions: Mapping[str, str]) -> bool:
        """Whether the run was made with this solver. A version that a row does not record is taken to match."""
        return any(
            all(stored.get(package, version) == version for package, version in solver_versions.items())
            for stored in self._versions.get(key, ())
        )

    def keep_log(self, label: str, problem: str, log: bytes) -> str:
        """Write a new file, and return its path from the folder."""
        directory, stem = (
            re.sub(r"[^\w-]", "_", name, flags=re.ASCII)[:_MOST_NAME_CHARACTERS] for name in (label, problem)
        )
        names = (f"{_LOGS}/{directory}/{stem}{f'.{number}' * (number > 1)}.log" for number in count(1))
        name = next(name for name in names if not os.path.lexists(self.path.parent / name))
        (self.path.parent / name).parent.mkdir(parents=True, exist_ok=True)
        (self.path.parent / name).write_bytes(log)
        return name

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
