"""YAML or JSON as plain lists and dicts, with each value's line.

Scalars stay text, since only the field knows whether `7`, `no` or `1e-2` is a name or a number. So the parser's own
YAML 1.1 rules for them never apply.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import yaml

from ..bounds import MAX_NESTING, MAX_VALUES
from ..faults import DescriptionError, Fault, Place, folded, printable
from .pasted_text import likely_cause, tidied

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULLS = ("", "~", "null", "Null", "NULL")
_NAME_KEYS = ("from", "to", "source", "sink")
_PLAIN_TAGS = (None, "!", *(f"tag:yaml.org,2002:{tag}" for tag in ("str", "int", "float", "bool", "seq", "map")))
_NUMERIC_SECTIONS = ("plant", "limits")
_LONGEST_LIST = 10_000
"""In characters. No one types a longer one."""


@dataclass
class Tree:
    data: Any = None
    lines: dict[Place, int] = field(default_factory=dict)
    faults: list[Fault] = field(default_factory=list)
    lists: dict[Place, str] = field(default_factory=dict)
    """The innermost bracketed lists of the plant and the limits, as they were written."""


def parse(text: str, file: str) -> Tree:
    """The one document in the text. Raises DescriptionError where it cannot be read to its end."""
    try:
        text = tidied(text)
    except ValueError as error:
        raise DescriptionError([Fault((), error.args[0], (file, error.args[1]))]) from None
    builder = _Builder(text, file)
    try:
        return builder.document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        opened = f" ({error.context} from line {error.context_mark.line + 1})" if error.context_mark else ""
        first = error.context_mark.line + 1 if error.context_mark else line
        suspects = [row for number in (line, line - 1, first) for row in builder.source[number - 1 : number]]
        cause = likely_cause(suspects) or f"{error.problem}{opened}"
        raise builder.fatal((), f"not valid YAML or JSON: {cause}", line) from None
    except (yaml.YAMLError, UnicodeError) as error:
        line = text.encode()[: getattr(error, "position", 0)].count(b"\n") + 1
        raise builder.fatal(
            (), f"not valid YAML or JSON: {getattr(error, 'reason', 'a bad character')}", line
        ) from None


class _Builder:
    def __init__(self, text: str, file: str) -> None:
        self.text, self.file, self.tree = text, file, Tree()
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.events: Iterator[Any] = yaml.parse(text, Loader=_LOADER)
        self.count = 0

    @cached_property
    def source(self) -> list[str]:
        return self.text.split("\n")

    def written(self, start: Any, end: Any) -> str:
        """The text between two of the parser's marks."""
        if start.line == end.line:
            return "".join(line[start.column : end.column] for line in self.source[start.line : start.line + 1])
        first, *middle, last = [*self.source[start.line : end.line + 1], "", ""][: max(end.line - start.line + 1, 2)]
        return "\n".join([first[start.column :], *middle, last[: end.column]])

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
            result = self.scalar(event, place)
        elif len(place) >= MAX_NESTING:
            raise self.fatal(place[:3], f"the nesting is over the limit of {MAX_NESTING} levels", _line(event))
        else:
            result = self.sequence(event, place) if isinstance(event, yaml.SequenceStartEvent) else self.mapping(place)
        if self.count > MAX_VALUES:
            cause = f"the file has over the limit of {MAX_VALUES:,} values, with aliases counted in full"
            raise self.fatal(place[:1], cause, _line(event))
        if event.anchor and not isinstance(event, yaml.AliasEvent):
            self.anchors[event.anchor] = result, self.count - before
        return result

    def scalar(self, event: Any, place: Place) -> str | None:
        text: str = event.value
        if text in _NULLS and not event.style:
            keys = folded(place)
            return text if text and keys and (keys[-1] in _NAME_KEYS or "together" in keys[:-1]) else None
        if _is_numeric(place) and text.startswith("[") and text.endswith("]") and len(text) <= _LONGEST_LIST:
            self.tree.lists[place] = text
        is_folded = not event.style and event.start_mark.line < event.end_mark.line and not (event.anchor or event.tag)
        if is_folded and _is_numeric(place):
            # YAML folds a line break into a space, but to MATLAB it ends a row.
            written = self.written(event.start_mark, event.end_mark)
            return written if written.split() == text.split() else text
        return text

    def sequence(self, start: Any, place: Place) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            items.append(self.value(event, (*place, len(items))))
        is_short = event.end_mark.index - start.start_mark.index <= _LONGEST_LIST
        if start.flow_style and is_short and _is_numeric(place) and all(isinstance(item, str) for item in items):
            written = self.written(start.start_mark, event.end_mark)
            self.tree.lists[place] = written[written.find("[") :]
        return items

    def mapping(self, place: Place) -> dict[str, Any]:
        entries: dict[str, Any] = {}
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
            elif key in entries:
                cause = f"the key is repeated; it first stands on line {first_line}"
                self.tree.faults.append(Fault(inner, cause, (self.file, _line(event))))
            else:
                entries[key] = value
        return merged | entries


def _is_numeric(place: Place) -> bool:
    return bool(place) and str(place[0]).lower() in _NUMERIC_SECTIONS


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1
