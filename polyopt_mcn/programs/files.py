"""Files of programs: telling them from a control problem's, and reading them."""

import json
import os
import re
from pathlib import Path
from typing import Any

from .. import problem
from ..errors import InputError
from ..problem.bounds import MAX_NAME_LENGTH
from ..problem.faults import printable
from ..problem.readers.text_files import read_text
from .program import PolynomialProgram
from .sizes import MAX_FILE_BYTES

_POEMA_KEYS = re.compile(rb'"(?:nvar|coeftype)"\s*:|"type"\s*:\s*"(?:polynomial|moment|sdp\w*)"')


def is_program_file(path: str | os.PathLike[str]) -> bool:
    """Whether it ends in .pip or .lp, or is a .json file with keys that only POEMA's format has."""
    path = Path(path)
    if path.suffix.lower() != ".json" or not os.path.isfile(path):
        return path.suffix.lower() in (".pip", ".lp")
    try:
        with path.open("rb") as file:
            # Without its zero bytes, UTF-16 shows the same keys.
            return bool(_POEMA_KEYS.search(file.read(MAX_FILE_BYTES).replace(b"\0", b"")))
    except OSError:
        return False


def read_program(path: str | os.PathLike[str]) -> PolynomialProgram:
    """The program in a file of POEMA's JSON, PIP or LP. Bad input raises InputError."""
    from .pip_reading import from_pip
    from .poema import at, from_poema

    path = Path(path)
    text, name = read_text(path, MAX_FILE_BYTES), printable(path.stem, MAX_NAME_LENGTH).strip() or "program"
    with at(path):
        if path.suffix.lower() == ".json":
            return from_poema(_parsed(text), name)
        return from_pip(text, name, is_lp=path.suffix.lower() == ".lp")


def _parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError("not valid JSON: it is nested too deeply, or has a number that is too long") from None


def load(source: str | os.PathLike[str]) -> problem.Problem | Any:
    """The problem or the program in a file, or a bundled example. Raises InputError."""
    is_program = isinstance(source, str | os.PathLike) and is_program_file(source)
    return read_program(source) if is_program else problem.load(source)
