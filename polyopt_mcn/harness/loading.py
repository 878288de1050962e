"""One problem by its name: a file, a bundled example or a generated problem."""

import os
import re
from typing import Any

from .. import programs
from ..errors import InputError
from ..problem import Problem

_NUMBERED_NAME = re.compile(r"([a-z-]+)-([0-9]{1,9})(?:-seed([0-9]{1,18}))?")


# With Any in place of PolynomialProgram, a typed caller can use the Problem without narrowing it first.
def load(source: str | os.PathLike[str]) -> Problem | Any:
    """Read a control problem, or a `PolynomialProgram`.

    Bad input raises InputError, and what looks doubtful is issued as a UserWarning.

    Args:
        source: The path of a problem, in YAML or JSON, or of a program, in POEMA's JSON, PIP or LP; the name of a
            bundled example, or of a generated problem such as `signs-23`; or "-" for either kind on standard input.
    """
    found = generated(os.fspath(source)) if isinstance(source, str | os.PathLike) else None
    return found[0] if found else programs.load(source)


def generated(name: str) -> tuple[Problem, str] | None:
    """The problem and its family, if this is a name such as `poles-28` or `poles-28-seed7`, and no file has it."""
    match = _NUMBERED_NAME.fullmatch(name)
    if match is None or os.path.isfile(name):
        return None
    from .families import ALL_FAMILIES, generate

    family, number = match[1], int(match[2])
    if family not in ALL_FAMILIES:
        return None
    if number >= (size := ALL_FAMILIES[family][1]):
        raise InputError(f"{name}: no such file, and the generated problems are {family}-00 to {family}-{size - 1:02}")
    return generate(family, number, int(match[3] or 0)), family
