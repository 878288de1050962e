"""Reads the files of results and certificates that the commands write."""

import gc
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from ..errors import InputError
from ..problem.readers.text_files import read_text
from ..result import Result
from ..verify.certificate import Certificate, parse_certificate

Parsed = TypeVar("Parsed")

_EXPECTED = {
    "result": "give what solve, schedule or compare printed with --json (check also takes a solver's .sol file)",
    "certificate": "give the file that solve --certificate wrote",
}
_MOST_BYTES = 2**28


class SavedResult(NamedTuple):
    result: Result
    data: dict[str, Any]
    """As in the file. Only this has the stated gap, and tells a key that is null from one that is absent."""


def read_saved(path: Path) -> list[SavedResult]:
    """What `solve`, `schedule` or `compare` printed with --json. Raises InputError."""
    return _read(path, "result", _parse_results)


def read_results(path: Path) -> list[Result]:
    """The results of `read_saved`, without their JSON data."""
    return [saved.result for saved in read_saved(path)]


def read_certificate(path: Path) -> Certificate:
    """What `solve --certificate` wrote. Raises InputError."""
    return _read(path, "certificate", parse_certificate)


def _parse_results(data: Any) -> list[SavedResult]:
    if isinstance(data, dict) and not {"method", "status", "design"} & data.keys():
        raise InputError(f"not a result: {_EXPECTED['result']}")
    return [SavedResult(Result.from_dict(entry), entry) for entry in (data if isinstance(data, list) else [data])]


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Parsing makes no cycles, and looking for them would take four fifths of the time on a large file."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_without_garbage_collection()
def _read(path: Path, kind: str, parse: Callable[[Any], Parsed]) -> Parsed:
    try:
        data = json.loads(read_text(path, _MOST_BYTES))
    except json.JSONDecodeError as error:
        hint = "" if error.doc.lstrip().startswith(("{", "[")) else f"; {_EXPECTED[kind]}"
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}{hint}") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError(f"{path}: not a {kind}: it is nested too deeply, or holds a huge number") from None
    try:
        return parse(data)
    except InputError as error:
        raise InputError("\n".join(f"{path}: {line}" for line in str(error).splitlines())) from None
