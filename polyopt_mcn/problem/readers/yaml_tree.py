"""YAML or JSON as plain lists and dicts, with each value's line.

Scalars stay text, since only the field knows whether `7`, `no` or `1e-2` is a name or a number. So the parser's own
YAML 1.1 rules for them never apply.
"""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import yaml

from ..bounds import MAX_NESTING, MAX_VALUES
from ..faults import DescriptionError, Fault, Place, printable

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULLS = ("", "~", "null", "Null", "NULL")
_NAME_KEYS = ("from", "to", "source", "sink")
_PLAIN_TAGS = (None, "!", *(f"tag:yaml.org,2002:{tag}" for tag in ("str", "int", "float", "bool", "seq", "map")))
_SURROGATE_PAIR = re.compile(r"(?<!\\)\\u[dD][89abAB][0-9a-fA-F]{2}\\u[dD][c-fC-F][0-9a-fA-F]{2}")


@dataclass
class Tree:
    data: Any = None
    lines: dict[Place, int] = field(default_factory=dict)
    faults: list[Fault] = field(default_factory=list)


def parse(text: str, file: str) -> Tree:
    """The one document in the text. Raises DescriptionError where it cannot be read to its end."""
    if text.lstrip().startswith("{"):
        # JSON writes rare characters as pairs of escapes, and indents with tabs; YAML takes neither.
        text = _SURROGATE_PAIR.sub(lambda pair: json.loads(f'"{pair[0]}"'), text).replace("\t", " ")
    builder = _Builder(yaml.parse(text, Loader=_LOADER), file)
    try:
        return builder.document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        opened = f" ({error.context} from line {error.context_mark.line + 1})" if error.context_mark else ""
        hint = "; indent with spaces, not tabs" if "".join(text.split("\n")[line - 1 : line]).startswith("\t") else ""
        raise builder.fatal((), f"not valid YAML or JSON: {error.problem}{opened}{hint}", line) from None
    except (yaml.YAMLError, UnicodeError) as error:
        line = text.encode()[: getattr(error, "position", 0)].count(b"\n") + 1
        raise builder.fatal(
            (), f"not valid YAML or JSON: {getattr(error, 'reason', 'a bad character')}", line
        ) from None


class _Builder:
    def __init__(self, events: Iterator[Any], file: str) -> None:
        self.events, self.file, self.tree = events, file, Tree()
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.count = 0

    def fatal(self, place: Place, cause: str, line: int) -> DescriptionError:
        return DescriptionError([*self.tree.faults, Fault(place, cause, (self.file, line))])

    def document(self) -> Tree:
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                data = self.value(next(self.events), ())
                if data is not None and self.tree.data is not None:
                    raise self.fatal((), "a second document starts here; keep one problem to a file", _line(event))
                self.tree.data = self.tree.data if data is None else data
        return self.tree

    def value(self, event: Any, place: Place) -> Any:
        self.tree.lines.setdefault(place, _line(event))
        before, self.count = self.count, self.count + 1
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.fatal(
                    place, f"the alias *{printable(event.anchor)} has no finished anchor before it", _line(event)
                )
            result, size = self.anchors[event.anchor]
            self.count += size
        elif event.tag not in _PLAIN_TAGS:
            raise self.fatal(place, f"the tag {printable(event.tag)} is not supported", _line(event))
        elif isinstance(event, yaml.ScalarEvent):
            is_name = bool(event.value and place) and (place[-1] in _NAME_KEYS or "together" in place[:-1])
            result = None if event.value in _NULLS and not event.style and not is_name else event.value
        elif len(place) >= MAX_NESTING:
            raise self.fatal(place[:3], f"the nesting is over the limit of {MAX_NESTING} levels", _line(event))
        else:
            result = self.sequence(place) if isinstance(event, yaml.SequenceStartEvent) else self.mapping(place)
        if self.count > MAX_VALUES:
            cause = f"the file has over the limit of {MAX_VALUES:,} values, with aliases counted in full"
            raise self.fatal(place[:1], cause, _line(event))
        if event.anchor and not isinstance(event, yaml.AliasEvent):
            self.anchors[event.anchor] = result, self.count - before
        return result

    def sequence(self, place: Place) -> list[Any]:
        items: list[Any] = []
        marks = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            items.append(self.value(event, (*place, len(items))))
            if place[:1] == ("plant",):
                marks.append((event.start_mark.index, event.end_mark.index))
        # [0,5, 1] is three numbers to YAML, but its writer may have meant two.
        tight = [start - end == 1 for (_, end), (start, _) in pairwise(marks)]
        whole = [isinstance(item, str) and bool(re.fullmatch(r"[-+]?\d+", item)) for item in items]
        if any(tight) and not all(tight) and all(whole) and not any(a and b for a, b in pairwise(tight)):
            cause = "the commas are ambiguous: write decimal points, and a space after every comma between numbers"
            self.tree.faults.append(Fault(place, cause))
        return items

    def mapping(self, place: Place) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self.fatal(place, "a key must be plain text", _line(event))
            key, inner = event.value.strip(), (*place, event.value.strip())
            first_line = self.tree.lines.setdefault(inner, _line(event))
            value = self.value(next(self.events), inner)
            if key == "<<" and not event.style:
                for source in value if isinstance(value, list) else [value]:
                    if not isinstance(source, dict):
                        raise self.fatal(inner, "only mappings can be merged", _line(event))
                    merged = source | merged
            elif key in own:
                cause = f"the key is repeated; it first stands on line {first_line}"
                self.tree.faults.append(Fault(inner, cause, (self.file, _line(event))))
            else:
                own[key] = value
        return merged | own


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1
