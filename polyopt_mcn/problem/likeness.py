"""Names that differ, but may be one name written in two ways."""

import re
import unicodedata
from collections.abc import Iterable

from .faults import printable

_NUMBER = re.compile(r"0*(\d+?)(?:[.,]0*)?")
_SEPARATORS = re.compile(r"[\s_:.\-\u2010-\u2015]+")
_BESIDE_A_LETTER = re.compile(r"(?<=[^\W\d]) | (?=[^\W\d])")


def look_alikes(names: Iterable[str]) -> list[str]:
    """Each such pair, as text for a message."""
    first: dict[str, str] = {}
    pairs = ((first.setdefault(likeness(name), name), name) for name in names)
    return [f"'{printable(name)}' and '{printable(earlier)}'" for earlier, name in pairs if earlier != name]


def likeness(name: str) -> str:
    """What is left of a name without its letter case, accents, kind of separator and way of writing a number."""
    if not name.isascii():
        marks = unicodedata.normalize("NFKD", name)
        name = "".join(char for char in marks if unicodedata.category(char) not in ("Mn", "Cf"))
    name = name.casefold().strip("'\"\u2018\u2019\u201c\u201d;, ").rstrip(".")
    if number := _NUMBER.fullmatch(name):
        return number[1]
    return _BESIDE_A_LETTER.sub("", _SEPARATORS.sub(" ", name))
