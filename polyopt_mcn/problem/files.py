"""Problem files, in and out."""

import json
import os
from pathlib import Path
from typing import Any

from ..errors import InputError, suggestion
from ..examples import example_paths
from .bounds import MAX_NAME_LENGTH
from .description import Problem
from .faults import LONG_TEXT, DescriptionError, Fault, folded, located, printable
from .readers.decimal_commas import comma_faults, comma_warnings
from .readers.encodings import Decoding
from .readers.pasted_text import likely_cause
from .readers.text_files import read_text
from .readers.unpacking import STANDARD_INPUT
from .readers.yaml_tree import Tree, parse
from .validation import validated

_KEYS_OF_A_RESULT = {"format", "method", "status"}


def load(source: str | os.PathLike[str]) -> Problem:
    """Read a problem. Bad input raises InputError, and what looks doubtful is issued as a UserWarning.

    Args:
        source: The path of a YAML or JSON file, or a bundled example's name.
    """
    path, decoding = find(source), Decoding()
    return from_text(read_text(path, decoding=decoding), path, decoding)


def from_text(text: str, path: Path, decoding: Decoding) -> Problem:
    """The problem in the text that was read from this path."""
    tree = parse(text, str(path))
    faults = [*tree.faults, *comma_faults(tree.lists)]
    if isinstance(tree.data, dict) and tree.data.keys() >= _KEYS_OF_A_RESULT:
        faults = [Fault((), "this is a saved result, not a problem; a command takes the problem first")]
    elif isinstance(tree.data, dict):
        key = next((key for key in tree.data if key.lower() == "name"), "name")
        name = tree.data.get(key) or printable(path.stem, MAX_NAME_LENGTH).strip() or None
        try:
            fields, warnings = validated(tree.data | {key: name}, path.parent)
            if not faults:
                warnings = [*decoding.warnings, *comma_warnings(tree.lists), *warnings]
                return Problem._of(fields, _located(warnings, path, tree))
        except DescriptionError as error:
            faults += error.faults
    elif tree.data is None:
        faults.append(Fault((), "the file is empty"))
    else:
        advice = likely_cause([tree.data]) if isinstance(tree.data, str) else None
        faults.append(
            Fault((), "a problem is a mapping with keys such as plant and slot" + f"; {advice}" * bool(advice))
        )
    raise DescriptionError(sorted(_located(faults, path, tree), key=lambda fault: fault.location or ("", 0)))


def _located(faults: list[Fault], path: Path, tree: Tree) -> list[Fault]:
    lines = {folded(place): line for place, line in reversed(tree.lines.items())} | tree.lines if faults else {}
    return [located(fault, str(path), lines) for fault in faults]


def find(source: str | os.PathLike[str]) -> Path:
    """The file at this path, or else the bundled example of this name. "-" is standard input."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a path or an example's name, not {printable(source)}")
    if source == "-":
        return STANDARD_INPUT
    examples, name = example_paths(), os.fspath(source)
    if name in examples and not os.path.isfile(name):
        return examples[name]
    if not os.path.lexists(name):
        hint = suggestion(name, examples)
        raise InputError(f"{printable(name, LONG_TEXT)}: no such file, and no bundled example of that name{hint}")
    return Path(name)


def file_text(problem: Problem, suffix: str) -> str:
    """The problem as a file that `load` reads back unchanged: JSON for the suffix .json, else YAML."""
    if suffix.lower() == ".json":
        return json.dumps(problem.to_dict(), indent=2) + "\n"
    lines = []
    for key, value in problem.to_dict().items():
        if key in problem.networks:
            links = value.pop("links")
            lines += [f"{key}:", *(f"  {name}: {_flow(item)}" for name, item in value.items()), "  links:"]
            lines += [f"  - {_flow(link)}" for link in links]
        elif value != {}:
            lines.append(f"{key}: {_flow(value)}")
    return "\n".join(lines) + "\n"


def _flow(value: Any) -> str:
    """Quotes go around whatever any YAML reader could take for something other than text."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_flow(key)}: {_flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_flow, value)) + "]"
    if not isinstance(value, str):
        return json.dumps(value)
    special = value.lower() in ("null", "true", "false", "yes", "no", "on", "off", "y", "n")
    if value[0].isalpha() and value.replace("-", "_").isidentifier() and not special:
        return value
    escaped = (char if char.isprintable() and char not in '"\\' else f"\\U{ord(char):08x}" for char in value)
    return f'"{"".join(escaped)}"'
