"""From the cells under known headings to a link's fields."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from ... import values
from ...faults import printable
from .directions import is_both_ways, tells_direction
from .headings import ENDS, PLAIN, ignored_columns, in_percent, is_blank, letters, meaning
from .link_list import LinkList

UNCOMPUTED = "#FORMULA!"
"""Stands for a spreadsheet's formula whose value was never stored."""

_SPREADSHEET_ERRORS = ("#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!")


class Columns:
    """Which column gives which field. Raises ValueError where two have an equal claim."""

    def __init__(self, headings: Sequence[str], *, of_graph: bool = False) -> None:
        self.headings, self.noun = headings, "attribute" if of_graph else "column"
        claims: dict[str, list[tuple[int, int]]] = {}
        for index, heading in enumerate(headings):
            if (claim := meaning(heading)) and not (of_graph and claim.key in ENDS):
                is_exact = of_graph and heading == claim.key
                claims.setdefault(claim.key, []).append((PLAIN - 1 if is_exact else claim.rank, index))
        for rivals in claims.values():
            best = min(rivals)[0]
            if len(tied := [printable(headings[index].strip()) for rank, index in rivals if rank == best]) > 1:
                raise ValueError(f"the {self.noun}s {' and '.join(tied[:2])} mean the same; keep one")
        self.places = {key: min(rivals)[1] for key, rivals in claims.items()}
        self.directions = {index: word for index, text in enumerate(headings) if tells_direction(word := letters(text))}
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
        ignored = [heading for index, heading in enumerate(self.headings) if index not in used and heading not in but]
        return ignored_columns(ignored, self._read, self.noun)

    def announce(self, found: LinkList, line: int) -> None:
        """Give the list its warnings, and the headings for its messages."""
        for text in self.doubts():
            found.warn(line, text)
        found.headings |= {
            key: text.strip() + " + 1" * (key == "slot" and self.from_zero) for key, text in self._read.items()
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
        said = {index: is_both_ways(word, cells.get(index, "")) for index, word in self.directions.items()}
        both_ways = both_ways or any(said.values())
        for index, answer in said.items():
            if answer is None and not both_ways and index not in self._doubted:
                self._doubted.add(index)
                shown = f"'{printable(cells[index])}' in the {self.noun} {printable(self.headings[index].strip())}"
                cure = "a link leads from its first node to its second, unless it is marked Undirected"
                found.warn(line, f"{shown} is ignored: {cure}")
        found.add(line, link, both_ways=both_ways)


def ratio_text(cell: str, is_percent: bool) -> str:
    """A delivery ratio as a problem file would have it."""
    return cell.replace(",", ".") + "%" * (is_percent and not cell.endswith("%"))


def unusable(cell: str) -> str | None:
    """What is wrong with a cell that a spreadsheet could not compute."""
    if cell == UNCOMPUTED:
        return "the formula has no stored value; open the workbook in a spreadsheet program and save it"
    return f"the cell holds the error {cell}" if cell in _SPREADSHEET_ERRORS else None
