"""Faults in a description, each with its place."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ..errors import InputError
from .bounds import MAX_PLANT_DEGREE

Place = tuple[str | int, ...]
"""The keys and list positions that lead to a value."""

_MOST_SHOWN = 50
_MOST_NAMED = 5
LONG_TEXT = 300
"""The characters that a message shows of a path or of a list of names."""


class Fault(NamedTuple):
    place: Place
    cause: str
    location: tuple[str, int] | None = None
    """The file and the line."""
    about: Place = ()
    """For a warning that shows no place: the field that it came with."""
    unit: str = "line"
    """What the location counts."""

    def __str__(self) -> str:
        place = "".join(f"[{key}]" if isinstance(key, int) else f".{printable(key)}" for key in self.place)
        where = (
            ""
            if self.location is None
            else self.location[0] + f", {self.unit} {self.location[1]}" * bool(self.location[1])
        )
        return ": ".join(part for part in (where, place.removeprefix("."), self.cause) if part)


class DescriptionError(InputError):
    """Every fault that was found in a description, one to a line."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = list(dict.fromkeys(faults))
        super().__init__(self.faults)

    def __str__(self) -> str:
        hidden = len(self.faults) - _MOST_SHOWN
        return "\n".join([*map(str, self.faults[:_MOST_SHOWN]), *([f"and {hidden} more"] if hidden > 0 else [])])


def plant_error(key: str | None, cause: str) -> DescriptionError:
    """A fault in the plant, or in one of its keys."""
    return DescriptionError([Fault(("plant", key) if key else ("plant",), cause)])


def require_few_states(states: int) -> None:
    """Raise DescriptionError, with the way to reduce the model, if it is too large."""
    if states > MAX_PLANT_DEGREE:
        cure = "reduce the channel that you control first, as with balred(sys(output, input), 20) in MATLAB or Octave"
        cause = f"has {states:,} states, over the limit of {MAX_PLANT_DEGREE}; {cure}, or control.balred in Python"
        raise plant_error("A", cause)


def located(fault: Fault, file: str, lines: Mapping[Place, int]) -> Fault:
    """The fault with the line of its place, or of the nearest place around it."""
    if fault.location is not None:
        return fault
    around = (keys[:depth] for depth in range(len(fault.place), -1, -1) for keys in (fault.place, folded(fault.place)))
    return fault._replace(location=(file, next((lines[place] for place in around if place in lines), 0)))


def folded(place: Place) -> Place:
    """The place with its keys in lower case."""
    return tuple(key.lower() if isinstance(key, str) else key for key in place)


def first_few(names: Sequence[str]) -> str:
    """A list for a message, cut short with the count of the rest."""
    hidden = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + f" and {hidden} more" * (hidden > 0)


def printable(value: object, width: int = 60) -> str:
    """A user's value, short and with nothing that a terminal would obey."""
    if isinstance(value, int) and abs(value) > 10**width:
        return "a huge number"
    text = (
        str(value) if isinstance(value, str | int | float | complex) or value is None else f"a {type(value).__name__}"
    )
    text = text if len(text) <= width else text[: width - 3] + "..."
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
