"""Lists in which a comma may have been meant as a decimal point: to YAML, [0,5] is the two numbers 0 and 5."""

import re
from collections.abc import Iterator, Mapping
from itertools import pairwise

from ..faults import Fault, Place, printable

_ANY_LENGTH = ("num", "den", "zeros", "poles")
"""A matrix that gains an entry no longer fits the others, but these would."""
_WHOLE = re.compile(r"\s*[-+]?\d+\s*")
_ONE_NUMBER = re.compile(r"[-+]?\d+,\d+")
_STRAY_ZERO = re.compile(r"(?<![\d.eE])(?:-0,\d+|[-+]?\d++,0\d+)(?![\d.eE])")
_PAIR_AMONG_SPACED = re.compile(r"(?:^|, )([-+]?\d+,\d+)(?=, |$)")
_ADVICE = "write decimal points, and a space after every comma between numbers"


def comma_faults(lists: Mapping[Place, str]) -> Iterator[Fault]:
    """The faults in lists, given as written, such as [0,5, 1], which could hardly be meant as it would be read."""
    for place, text in lists.items():
        entries = text[1:-1].strip().rstrip(",").split(",")
        if str(place[0]).lower() == "plant" and all(map(_WHOLE.fullmatch, entries)):
            tight = [not (left[-1].isspace() or right[0].isspace()) for left, right in pairwise(entries)]
            if any(tight) and not all(tight) and not any(a and b for a, b in pairwise(tight)):
                yield Fault(place, f"the commas are ambiguous: {_ADVICE}")


def comma_warnings(lists: Mapping[Place, str]) -> Iterator[Fault]:
    """The warnings about lists such as [0,5], which may be meant either way."""
    inner = {place: text[1:-1].strip() for place, text in lists.items()}
    # Whoever writes [1,3,2] leaves spaces out by habit.
    is_habit = any(re.search(r",[-+.\d]", text) and not _ONE_NUMBER.fullmatch(text) for text in inner.values())
    has_spaced = any(", " in text for text in inner.values())
    for place, text in inner.items():
        key = str(place[-1]).lower()
        stray = _STRAY_ZERO.search(text)
        suspect = stray[0] if stray else None
        if key in _ANY_LENGTH and _ONE_NUMBER.fullmatch(text):
            # One number is a likely numerator, but not a likely denominator.
            if text.startswith("0,") or (not is_habit and (key != "den" or has_spaced)):
                suspect = text
        elif key in _ANY_LENGTH and (pair := _PAIR_AMONG_SPACED.search(text)):
            suspect = pair[1]
        if suspect:
            left, right = map(printable, suspect.split(","))
            cause = f"{left},{right} is read as the two numbers {left} and {right}, but looks like {left}.{right}"
            yield Fault(place, f"{cause} with a decimal comma; {_ADVICE}")
