"""The exceptions that the library raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the file, the place and the cause, with one line for each fault."""


class SolverOptionError(InputError):
    """A solver refuses an option that was passed through to it."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, if any is near."""
    return "".join(f"; did you mean '{near}'?" for near in get_close_matches(name, known, n=1))
