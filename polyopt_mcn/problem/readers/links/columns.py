"""From the cells under known headings to a link's fields."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from ... import values
from ...faults import printable
from .headings import ENDS, PLAIN, ignored_columns, in_percent, letters, meaning
from .link_list import LinkList

UNCOMPUTED = "#FORMULA!"
"""Stands for a spreadsheet's formula whose value was never stored."""

_SPREADSHEET_ERRORS = ("#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!")
_NO_VALUE = ("", "-", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "none", "null")
_TYPES = ("type", "edgetype", "linktype")
_BOTH_WAYS = re.compile("undir.*|bidir.*|mutual|both|bothways|twoway|symmetric")
_ONE_WAY = re.compile("directed|unidir.*|forward|oneway|")
_YES, _NO = ("true", "yes", "y", "x", "1", "10"), ("false", "no", "n", "0", "00")
"""1.0 and 0.0 have lost their points here."""
_ARROWS = {"<->": "both", "<-->": "both", "<=>": "both", "<>": "both", "\u2194": "both", "<-": "back", "\u2190": "back"}


class Columns:
    """Which column gives which field. Raises ValueError where two have an equal claim."""

    def __init__(self, headings: Sequence[str], *, of_graph: bool = False) -> None:
        self.headings, self.noun = headings, "attribute" if of_graph else "column"
        claims: dict[str, list[tuple[int, int]]] = {}
        for index, heading in enumerate(headings):
            if (own := meaning(heading)) and not (of_graph and own.key in ENDS):
                is_exact = of_graph and heading == own.key
                claims.setdefault(own.key, []).append((PLAIN - 1 if is_exact else own.rank, index))
        for rivals in claims.values():
            best = min(rivals)[0]
            if len(tied := [printable(headings[index].strip()) for rank, index in rivals if rank == best]) > 1:
                raise ValueError(f"the {self.noun}s {' and '.join(tied[:2])} mean the same; keep one")
        self.places = {key: min(rivals)[1] for key, rivals in claims.items()}
        self.directions = {index: word for index, own in enumerate(headings) if _tells_direction(word := letters(own))}
        self._read = {key: headings[index] for key, index in self.places.items()}
        self.from_zero = letters(self._read.get("slot", "")).endswith("offset")
        self.in_percent = in_percent(self._read.get("pdr", ""))
        self._doubted: set[int] = set()

    @property
    def used(self) -> list[int]:
        return [*self.places.values(), *self.directions]

    def doubts(self, *, but: Sequence[str] = ()) -> Iterator[str]:
        """A warning for each ignored column that looks as if it mattered."""
        used = set(self.used)
        ignored = [own for index, own in enumerate(self.headings) if index not in used and own not in but]
        return ignored_columns(ignored, self._read, self.noun)

    def announce(self, found: LinkList, line: int) -> None:
        """Give the list its warnings, and the headings for its messages."""
        for text in self.doubts():
            found.warn(line, text)
        found.headings |= {
            key: own.strip() + " + 1" * (key == "slot" and self.from_zero) for key, own in self._read.items()
        }

    def fields(self, cells: Mapping[int, Any]) -> dict[str, Any]:
        """The link that these cells give, by their columns' places."""
        link = {key: cells[index] for key, index in self.places.items() if index in cells}
        if "pdr" in link and (self.in_percent or isinstance(link["pdr"], str)):
            link["pdr"] = ratio_text(str(link["pdr"]), self.in_percent)
        if isinstance(link.get("slot"), str) and "," in link["slot"]:
            # "1,000" could be one or a thousand, and is left for the validation to refuse.
            link["slot"] = re.sub(r",(0{1,2})$", r".\1", link["slot"])
        if self.from_zero and "slot" in link:
            with suppress(ValueError):
                link["slot"] = f"{values.number(link['slot']) + 1:.15g}"
        return link

    def add(
        self,
        found: LinkList,
        line: int,
        cells: Mapping[int, str],
        ends: Mapping[str, str] | None = None,
        *,
        both_ways: bool = False,
    ) -> None:
        """Add the link or links of these cells, none of which is empty. A graph's edge brings its own `ends`."""
        link = {**(ends or {}), **self.fields(cells)}
        for key, index in self.places.items():
            if cause := unusable(cells.get(index, "")):
                found.refuse(line, cause, (key,))
                return
            if key not in ENDS and is_blank(cells.get(index, "")):
                link.pop(key, None)
        if not self.from_zero and link.get("slot") in ("0", "0.0"):
            found.refuse(
                line, f"is 0, but slots count from 1; name the {self.noun} slot_offset to count from 0", ("slot",)
            )
            return
        for index, word in self.directions.items():
            said = _is_both_ways(word, cells.get(index, ""))
            both_ways = both_ways or bool(said)
            if said is None and word not in _TYPES and index not in self._doubted:
                self._doubted.add(index)
                shown = f"'{printable(cells[index])}' in the {self.noun} {printable(self.headings[index].strip())}"
                found.warn(line, f"{shown} is ignored: a link leads from its first node to its second")
        found.add(line, link, both_ways=both_ways)


def ratio_text(cell: str, is_percent: bool) -> str:
    """A delivery ratio as a problem file would have it."""
    return cell.replace(",", ".") + "%" * (is_percent and not cell.endswith("%"))


def is_blank(cell: str) -> bool:
    """Whether this is how people or programs write that there is no number."""
    return cell.lower() in _NO_VALUE


def unusable(cell: str) -> str | None:
    """What is wrong with a cell that a spreadsheet could not compute."""
    if cell == UNCOMPUTED:
        return "the formula has no stored value; open the workbook in a spreadsheet program and save it"
    return f"the cell holds the error {cell}" if cell in _SPREADSHEET_ERRORS else None


def _tells_direction(word: str) -> bool:
    return word in (*_TYPES, "dir", "direction", "directed", "isdirected") or bool(_BOTH_WAYS.fullmatch(word))


def _is_both_ways(heading: str, cell: str) -> bool | None:
    """None for a cell that says neither."""
    word = _ARROWS.get(cell) or letters(cell)
    if word in _YES + _NO and heading not in (*_TYPES, "dir", "direction"):
        return (word in _YES) == bool(_BOTH_WAYS.fullmatch(heading))
    return True if _BOTH_WAYS.fullmatch(word) else False if _ONE_WAY.fullmatch(word) else None
