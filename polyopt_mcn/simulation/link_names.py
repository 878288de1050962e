"""Links as users name them: `a->b`, or `sensing:a->b` where both networks have such a link."""

import re
import unicodedata

from ..errors import InputError, suggestion
from ..problem import Design, Link, Problem
from ..problem.faults import printable

LinkKey = tuple[str, str, str]
"""The network's role, the tail and the head."""

_MOST_LISTED = 6


def link_name(key: LinkKey) -> str:
    """The name that includes the network's role."""
    return "{}:{}->{}".format(*key)


def problem_links(problem: Problem) -> dict[LinkKey, Link]:
    """Every link of the problem, whether a design uses it or not."""
    networks = problem.networks.items()
    return {(role, link.tail, link.head): link for role, network in networks for link in network.links}


def find_link(problem: Problem, design: Design, name: object) -> LinkKey:
    """The design's link of this name. Raises InputError."""
    used = [(role, link.tail, link.head) for role in problem.networks for link in getattr(design, role)]
    text = re.sub(r"\s*->\s*", "->", unicodedata.normalize("NFC", str(name)).strip())
    text = re.sub(r"^(actuation|sensing)\s*:\s*", r"\1:", text)

    def matching(keys: list[LinkKey]) -> list[LinkKey]:
        return [key for key in keys if text in (link_name(key), link_name(key).partition(":")[2])]

    if len(found := matching(used)) == 1:
        return found[0]
    if found:
        raise InputError(f"both networks have a link {printable(text)}: write {' or '.join(map(link_name, found))}")
    if matching(list(problem_links(problem))):
        raise InputError(f"the design does not use the link {printable(text)}")
    names = [link_name(key) for key in used]
    listed = ", ".join(names[:_MOST_LISTED]) + ", ..." * (len(names) > _MOST_LISTED)
    hint = suggestion(text, names) or f"; it has {listed or 'no links'}"
    raise InputError(f"the design has no link '{printable(text)}'{hint}")
