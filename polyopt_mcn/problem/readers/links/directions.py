"""The words with which tables and graph files say whether a link works both ways."""

import re

from .headings import is_blank, letters

_KINDS = ("type", "edgetype", "linktype", "typ", "tipo", "dir", "direction")
"""Headings under which a cell names the kind of link. Under the others, it says yes or no."""
_DIRECTED = (
    "direct(ed|ional)|orient(ed|ée?|ee?|a[dt][oa])|dirig(ée?|ee?|id[oa])|direcionad[oa]|gerichtet"
    "|(ориентирова|направле)нн.."
)
"""The word for directed, in the languages that graph programs are commonly set to."""
_BOTH_WAYS = re.compile(
    f"undir.*|bidir.*|mutual|both|bothways|twoway|symmetric|(un|not?|non|não|nao|не)({_DIRECTED})|[无無]向的?"
)
_ONE_WAY = re.compile(f"{_DIRECTED}|unidir.*|forward|oneway|有向的?")
_MEDIUM = re.compile("wifi|wlan|wired|wireless|radio|rf|mesh|ethernet|cable|fib(er|re)|ble|zigbee|lora|(ieee)?802.*")
"""Under a heading such as Type, these say what a link is made of, and leave its direction as it is."""
_YES, _NO = ("true", "yes", "y", "x", "1", "10"), ("false", "no", "n", "0", "00")
"""1.0 and 0.0 have lost their points here."""
_ARROWS = dict.fromkeys(("<->", "<-->", "<=>", "<>", "\u2194", "\u21c4"), "both")
_ARROWS |= dict.fromkeys(("->", "-->", "=>", ">", "\u2192"), "forward")


def tells_direction(heading: str) -> bool:
    """Whether a column says which links work both ways. The heading is as `letters` gives it."""
    return heading in (*_KINDS, "directed", "isdirected") or bool(_BOTH_WAYS.fullmatch(heading))


def is_both_ways(heading: str, cell: str) -> bool | None:
    """What a cell under such a heading says of its link, or None for a word that is not known."""
    word = _ARROWS.get(cell) or letters(cell)
    if word in _YES + _NO and heading not in _KINDS:
        return (word in _YES) == bool(_BOTH_WAYS.fullmatch(heading))
    if _BOTH_WAYS.fullmatch(word):
        return True
    return False if is_blank(cell) or _ONE_WAY.fullmatch(word) or _MEDIUM.fullmatch(word) else None
