"""The command of an outside solver, as a methods file gives it."""

import hashlib
import os
import re
import shlex
import shutil
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from ..errors import suggestion
from ..programs.writing import SUFFIXES

SDPA_FORMAT = "dat-s"
_PLACEHOLDERS = ("model", "solution", "seconds", "python")
_PLACEHOLDER = re.compile(rf"\{{({'|'.join(_PLACEHOLDERS)})\}}")
_MEANT_AS_PLACEHOLDER = re.compile(r"(?:[\w/.-]+=)?\{([A-Za-z_]+)\}")
"""A whole word, or an option's value. Braces elsewhere may belong to a script that the command holds."""
_HASH_CHARACTERS = 8


@dataclass(frozen=True)
class Command:
    """An outside solver. It runs in the current folder, on a model in the given format."""

    words: tuple[str, ...]
    """With their placeholders."""
    format: str = "json"
    folder: str = "."
    """That of the methods file, where the program and its script are looked for if the current folder lacks them."""

    @property
    def name(self) -> str:
        """The method's name in a result: `command:` and the file name of the script, or else of the program."""
        return f"command:{Path(self._located()[self._script() or 0]).name}"

    def filled(self, model: Path, solution: Path, seconds: float) -> list[str]:
        """The words to run. A path stays within its word, whatever it holds."""
        values = {"model": model, "solution": solution, "seconds": f"{seconds:.3f}", "python": sys.executable}
        return [_PLACEHOLDER.sub(lambda found: str(values[found[1]]), word) for word in self._located()]

    def why_not_found(self) -> str | None:
        """None if the program is there to be run."""
        program = self._located()[0]
        if shutil.which(program):
            return None
        return f"the command cannot run: '{program}' " + (
            "is not executable" if os.path.isfile(program) else "is not found"
        )

    def versions(self) -> dict[str, str]:
        """A hash of the program's file and of its script's, by their names. An edit makes every run a new one."""
        words, script = self._located(), self._script()
        program = None if self.words[0] == "{python}" else shutil.which(words[0])
        files = [Path(file) for file in (program, words[script] if script else None) if file]
        return {f"file {file.name}": _hash(file, file.stat().st_mtime_ns) for file in files if os.access(file, os.R_OK)}

    def _located(self) -> list[str]:
        def located(word: str) -> str:
            beside = os.path.join(self.folder, word)
            return beside if os.path.isfile(beside) and not os.path.exists(word) else word

        program = sys.executable if self.words[0] == "{python}" else self.words[0]
        return [program if shutil.which(program) else located(program), *map(located, self.words[1:])]

    def _script(self) -> int | None:
        """The place of the first argument that is no flag, if it names a file."""
        words = self._located()
        place = next((place for place in range(1, len(words)) if not words[place].startswith("-")), None)
        return place if place and os.path.isfile(words[place]) else None


def command_words(value: Any) -> tuple[str, ...]:
    """From text that is split as a shell would, or from a list of words. Raises ValueError."""
    try:
        words = shlex.split(value) if isinstance(value, str) else value
    except ValueError as error:
        raise ValueError(f"cannot be split into words: {str(error).lower()}") from None
    if not (isinstance(words, list | tuple) and words and all(isinstance(word, str | os.PathLike) for word in words)):
        raise ValueError('must be text in quotes, as in "mysolver {model} --out {solution} --time {seconds}"')
    for word in map(str, words):
        if (found := _MEANT_AS_PLACEHOLDER.fullmatch(word)) and found[1] not in _PLACEHOLDERS:
            known = ", ".join(f"{{{name}}}" for name in _PLACEHOLDERS)
            raise ValueError(f"{{{found[1]}}} is no placeholder (known: {known}){suggestion(found[1], _PLACEHOLDERS)}")
        if "\0" in word:
            raise ValueError("holds a zero byte")
    return tuple(map(str, words))


def command_format(value: Any) -> str:
    """The suffix of the model's file, without its dot. Raises ValueError."""
    name, known = str(value).lower().removeprefix("."), [*(suffix[1:] for suffix in SUFFIXES), SDPA_FORMAT]
    if name not in known:
        raise ValueError(f"must be one of {', '.join(known)}{suggestion(name, known)}")
    return name


@cache
def _hash(file: Path, modified: int) -> str:
    """`modified` is there for the cache alone."""
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()[:_HASH_CHARACTERS]
