"""Warnings about a problem that is valid, but may not be what its writer meant."""

import re
import unicodedata
from collections.abc import Iterable, Iterator

from .faults import Fault, printable
from .parts import Link, ProblemFields

_MOST_SHOWN = 5
_NUMBER = re.compile(r"0*(\d+?)(?:[.,]0*)?")
_SEPARATORS = re.compile(r"[\s_:.\-\u2010-\u2015]+")
_BESIDE_A_LETTER = re.compile(r"(?<=[^\W\d]) | (?=[^\W\d])")


def cautions(problem: ProblemFields) -> Iterator[Fault]:
    """For the links as given, before any is dropped."""
    for role, network in problem.networks.items():
        if alike := look_alikes(nodes_of(network.links)):
            yield Fault((role, "links"), f"these names look alike, but are different nodes: {_listed(alike)}")
        for dropped, fate in ((True, "are left out"), (False, "are kept, as their slot or min_pdr asks")):
            dead = [link for link in network.links if link.pdr == 0 and network.keeps(link) != dropped]
            if dead and not network.min_pdr:
                names = _listed([f"{link.tail}->{link.head}" for link in dead])
                yield Fault((role, "links"), f"links with a delivery ratio of 0 {fate}: {names}")
    if problem.radio and problem.actuation and problem.sensing:
        first, second = nodes_of(problem.actuation.links), nodes_of(problem.sensing.links)
        if alike := look_alikes([name for name in first | second if (name in first) != (name in second)]):
            yield Fault(("radio",), f"these names look alike, but count as different radios: {_listed(alike)}")


def nodes_of(links: Iterable[Link]) -> dict[str, None]:
    return dict.fromkeys(node for link in links for node in (link.tail, link.head))


def look_alikes(names: Iterable[str]) -> list[str]:
    """Each pair that could be one name, written in two ways."""
    first: dict[str, str] = {}
    pairs = ((first.setdefault(_likeness(name), name), name) for name in names)
    return [f"'{printable(name)}' and '{printable(earlier)}'" for earlier, name in pairs if earlier != name]


def _likeness(name: str) -> str:
    """What is left of a name without its letter case, accents, kind of separator and way of writing a number."""
    if not name.isascii():
        marks = unicodedata.normalize("NFKD", name)
        name = "".join(char for char in marks if unicodedata.category(char) not in ("Mn", "Cf"))
    name = name.casefold().strip("'\"\u2018\u2019\u201c\u201d;, ")
    if number := _NUMBER.fullmatch(name):
        return number[1]
    return _BESIDE_A_LETTER.sub("", _SEPARATORS.sub(" ", name))


def _listed(items: list[str]) -> str:
    more = len(items) - _MOST_SHOWN
    return ", ".join(items[:_MOST_SHOWN]) + f" and {more} more" * (more > 0)
