"""The links that a file gives, each with its line, as every reader collects them."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from ... import values
from ...bounds import MAX_LINKS
from ...faults import DescriptionError, Fault, Place

NEEDS_DIRECTION = "a link with a slot needs a direction"


@dataclass
class LinkList:
    """A file's links. Their fields are still text, which the problem validates like that of any other link."""

    file: str
    ends: frozenset[str] = frozenset()
    """The network's source and sink."""
    hopping: tuple[str, ...] = ()
    """The channels that the network hops over, if the problem names them."""
    is_by_channel: bool = False
    """Whether the file is a trace that measures each channel."""
    unit: str = "line"
    links: list[dict[str, Any]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    """One for each link."""
    headings: dict[str, str] = field(default_factory=lambda: {"from": "src", "to": "dst"})
    """What a message calls a link's fields."""
    faults: list[Fault] = field(default_factory=list)
    warnings: list[Fault] = field(default_factory=list)
    _first: dict[tuple[Any, Any], dict[str, Any]] = field(default_factory=dict)

    def add(self, line: int, link: dict[str, Any], *, both_ways: bool = False) -> None:
        """Add a link, unless it says just what an earlier one said."""
        link |= {end: values.one_line(link[end]) for end in ("from", "to") if end in link}
        pair = link.get("from"), link.get("to")
        if both_ways and "slot" in link:
            self.refuse(line, f"{NEEDS_DIRECTION}, but this one is undirected")
            return
        first = self._first.setdefault(pair, link)
        if first is link or (first != link and _meaning(first) != _meaning(link)):
            self.links.append(link)
            self.lines.append(line)
            self.require_room(line, len(self.links))
        if both_ways and None not in pair:
            self.add(line, link | {"from": pair[1], "to": pair[0]})

    def require_room(self, line: int, links: int) -> None:
        if links > MAX_LINKS:
            raise self.error(line, f"the links are over the limit of {MAX_LINKS:,}")

    def refuse(self, line: int, cause: str, place: Place = ()) -> None:
        """Note a fault, and read on to find the others."""
        self.faults.append(self.at(line, cause, place))
        if len(self.faults) > MAX_LINKS:
            raise DescriptionError(self.faults)

    def warn(self, line: int, cause: str) -> None:
        self.warnings.append(self.at(line, cause))

    def error(self, line: int, cause: str) -> DescriptionError:
        """The error for a fault that ends the reading."""
        return DescriptionError([self.at(line, cause)])

    def at(self, line: int, cause: str, place: Place = ()) -> Fault:
        named = tuple(self.headings.get(str(key), key) for key in place)
        return Fault(named, cause, (self.file, line), unit=self.unit)


def _meaning(link: Mapping[str, Any]) -> Mapping[str, Any]:
    """0.9 and 90% say the same."""
    with suppress(ValueError):
        return {key: values.number(link[key], values.PERCENT) for key in ("slot", "pdr") if key in link}
    return link
