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
from ..problem.files import from_text
from ..problem.readers.encodings import Decoding
from ..problem.readers.text_files import read_text
from ..problem.readers.unpacking import STANDARD_INPUT
from .program import PolynomialProgram
from .sizes import MAX_FILE_BYTES

_POEMA_KEYS = re.compile(rb'"(?:nvar|coeftype)"\s*:|"type"\s*:\s*"(?:polynomial|moment|sdp\w*)"')
_PIP_START = re.compile(r"\s*(\\|(min|max)(imi[sz]e|imum)?\s)", re.IGNORECASE)
"""A comment or the objective's sense, with which no problem file begins."""
_UNREAD_FORMATS = {".nl": "AMPL's", ".mod": "AMPL's", ".gms": "GAMS's", ".mps": "the MPS", ".dat-s": "SDPA's"}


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
    path = Path(path)
    return _program_in(read_text(path, MAX_FILE_BYTES), path, path.suffix.lower())


def _program_in(text: str, path: Path, suffix: str) -> PolynomialProgram:
    from .pip_reading import from_pip
    from .poema import at, from_poema

    name = printable(path.stem, MAX_NAME_LENGTH).strip() or "program"
    with at(path):
        return from_poema(_parsed(text), name) if suffix == ".json" else from_pip(text, name, is_lp=suffix == ".lp")


def _parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError("not valid JSON: it is nested too deeply, or has a number that is too long") from None


def load(source: str | os.PathLike[str]) -> problem.Problem | Any:
    """The problem or the program in a file or on standard input, or a bundled example. Raises InputError."""
    if not isinstance(source, str | os.PathLike):
        return problem.load(source)
    if source == "-":
        return _from_standard_input()
    if whose := _UNREAD_FORMATS.get(Path(source).suffix.lower()):
        raise InputError(f"{source}: {whose} format cannot be read; give a program as .json (POEMA), .pip or .lp")
    return read_program(source) if is_program_file(source) else problem.load(source)


def _from_standard_input() -> problem.Problem | PolynomialProgram:
    """It has no suffix, so its text tells the format. What LP can state, PIP's reader takes too."""
    decoding = Decoding()
    text = read_text(STANDARD_INPUT, decoding=decoding)
    if _PIP_START.match(text):
        return _program_in(text, STANDARD_INPUT, ".pip")
    if _POEMA_KEYS.search(text.encode(errors="replace")):
        return _program_in(text, STANDARD_INPUT, ".json")
    return from_text(text, STANDARD_INPUT, decoding)
