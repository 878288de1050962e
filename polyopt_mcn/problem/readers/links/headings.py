"""What the headings of a table, or the attributes of a graph's edges, stand for."""

import re
from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from ...faults import printable

ENDS = ("from", "to")
PLAIN = 0
"""The rank of the headings that the manual gives first. Of two columns for one field, the lower rank is read."""

_PLAIN = {"src": "from", "from": "from", "source": "from", "dst": "to", "to": "to", "target": "to"}
_PLAIN |= {"slot": "slot", "pdr": "pdr"}
_NODE = "(node|mote)?(id|mac|addr|address|name)?"
_OTHERS = (
    ("from", 1, "sender|transmitter"),
    ("to", 1, "dest|destination|receiver"),
    # Beside other names for the ends, these two count packets.
    ("from", 3, "tx"),
    ("to", 3, "rx"),
    ("from", 2, f"(src|from|source|sender|transmitter|tx){_NODE}"),
    ("to", 2, f"(dst|to|target|dest|destination|receiver|rx){_NODE}"),
    ("slot", 1, "(tsch|tx)?(time)?slot(number|num|no|nr|id|index)?"),
    ("slot", 2, "(tsch|tx)?(time)?slotoffset"),
    ("pdr", 1, "(mean|avg|average|link)?(pdr|prr|(packet)?(delivery|reception)(ratio|rate))(mean|avg)?"),
)
_ANY_OTHER = re.compile("|".join(f"(?P<_{index}>{pattern})" for index, (*_, pattern) in enumerate(_OTHERS)))
_FIRST_END = re.compile("src|from|source|sender|transmitter|tx")
_PERCENT = re.compile(r"[ _]*[(\[]?(?:in )?(?:%|percent|pct)[)\]]?$")
_LONGEST = 60
_NO_VALUE = ("", "-", "\u2013", "\u2014", "na", "n/a", "#n/a", "<na>", "nan", "none", "null")

_MATTERS = re.compile(
    "slot|pdr|prr|deliver|reception|reliab|success|loss|lost|errorrate|probab|weight|delay|latency|enabled|disabled"
    "|^(per|plr|psr|ts|cell|offset|schedule|gain|active|use|used|status|network|role)$|^(max|bit|data)?rate"
)
_QUALITY = re.compile("rssi|lqi|snr|sinr|etx|quality")
_MISSPELT = ("slot", "timeslot", "pdr", "weight")
_MOST_WARNINGS = 10
_LIKENESS = 0.82
"""On difflib's scale from 0 to 1: about one wrong letter in six."""


class Meaning(NamedTuple):
    key: str
    """A link's field."""
    rank: int


def letters(text: str) -> str:
    """A heading or a keyword without its letter case, its punctuation and a percent sign's words."""
    return re.sub(r"[\W_]+", "", _PERCENT.sub("", text[:_LONGEST].strip().lower()))


def is_blank(cell: str) -> bool:
    """Whether this is how people or programs write that there is no value."""
    return cell.lower() in _NO_VALUE


def in_percent(heading: str) -> bool:
    return "%" in heading or bool(_PERCENT.search(heading[:_LONGEST].strip().lower()))


@lru_cache(maxsize=1024)
def _meaning(heading: str) -> Meaning | None:
    if key := _PLAIN.get(_PERCENT.sub("", heading.strip().lstrip("# ").lower())):
        return Meaning(key, PLAIN)
    found = _ANY_OTHER.fullmatch(letters(heading))
    return Meaning(*_OTHERS[int(str(found.lastgroup)[1:])][:2]) if found else None


def meaning(heading: str) -> Meaning | None:
    """The field that a column with this heading could give."""
    return _meaning(heading[:_LONGEST])


def names_both_ends(cells: Sequence[str]) -> bool:
    """Whether these could be the headings of a list of links."""
    if not _FIRST_END.search("".join(cells).lower()):
        return False
    return set(ENDS) <= {claim.key for cell in cells if (claim := meaning(cell))}


def ignored_columns(ignored: Sequence[str], read: dict[str, str], noun: str) -> Iterator[str]:
    """A warning for each ignored heading that looks as if it mattered. `read` has each field's heading."""
    doubts = (f"the {noun} {doubt}" for heading in ignored if (doubt := _doubt(heading, read)))
    return islice(doubts, _MOST_WARNINGS)


def _doubt(heading: str, read: dict[str, str]) -> str | None:
    word, claim, shown = letters(heading), meaning(heading), printable(heading.strip())
    if word in ("weight", "maxrate"):
        # In a graph's export such a column often means something else, so it is not read.
        return f"{shown.lower()} is ignored; give it on links in the problem file"
    if claim and claim.key in read:
        return f"{shown} is ignored, since {printable(read[claim.key].strip())} is read"
    if _MATTERS.search(word) or ("pdr" not in read and _QUALITY.search(word)) or _is_misspelt(word):
        return f"{shown} is ignored; only slot (or slot_offset, from 0) and pdr (a delivery ratio) are read"
    return None


def _is_misspelt(word: str) -> bool:
    return any(sorted(word) == sorted(known) for known in _MISSPELT) or bool(
        get_close_matches(word, _MISSPELT, 1, _LIKENESS)
    )
