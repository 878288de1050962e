"""What a benchmark compares: labelled methods, each with its own settings."""

import json
import math
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from ..comparison import method_names
from ..comparison.commands import Command, command_format, command_words
from ..errors import InputError, suggestion
from ..problem import values
from ..problem.faults import DescriptionError, Fault, located
from ..problem.readers.text_files import read_text
from ..problem.readers.yaml_tree import Tree, parse
from ..settings import Settings

MEMORY_MB = 4096
CLUSTER_WAIT = 60.0
"""For how many seconds a cluster may be without workers: enough for one to restart."""
LATER_SETTINGS = {"assist": Settings.assist, "jobs": Settings.jobs, "form": None, "sparsity": None}
"""Rows of earlier releases may not record these, and had these values."""

_whole = values.whole(0, 10**15)
_READERS: dict[str, Any] = {
    "time_limit": lambda value: values.number(value, values.SECONDS),
    "gap": values.number,
    "starts": _whole,
    "seed": _whole,
    "jobs": _whole,
    "moment_order": lambda value: None if value is None else _whole(value),
    "assist": values.flag,
    "form": values.word,
    "sparsity": values.word,
}
_KEYS = ("method", "options", "command", "format", *_READERS)
_MISPLACED = {
    True: {"method": "give a method or a command, not both", "options": "write a command's options into the command"},
    False: {"format": "only a command has a format"},
}
"""Why a key is wrong in an entry with a command, and in one without."""

Methods = Iterable[str] | Mapping[str, Any] | None
"""Names, text with commas between names, or what a methods file holds."""


@dataclass(frozen=True)
class Plan:
    """How one method's runs are made."""

    settings: Settings
    repeats: int = 1
    memory_mb: int = MEMORY_MB

    def __post_init__(self) -> None:
        if not math.isfinite(self.settings.time_limit):
            raise InputError("a benchmark needs a finite time limit, at which its failures are counted")
        try:
            json.dumps(self.to_dict(), allow_nan=False, sort_keys=True)
        except (TypeError, ValueError):
            raise InputError("a benchmark's solver options must be finite numbers, text, true or false") from None

    def to_dict(self) -> dict[str, Any]:
        """Everything whose change makes a run a new one."""
        settings = self.settings
        return {
            "time_limit": float(settings.time_limit),
            "gap": float(settings.gap),
            **{name: getattr(settings, name) for name in ("starts", "seed", "moment_order", *LATER_SETTINGS)},
            "solver_options": dict(settings.solver_options),
            "repeats": self.repeats,
            "memory_mb": self.memory_mb,
        }


class Entrant(NamedTuple):
    """One column of the report."""

    method: str | Command
    plan: Plan
    label: str | None = None
    """None stands for the method's full name."""
    origin: Fault | None = None
    """Where it was written, for a message about it."""

    def fault(self, error: InputError, key: str = "method") -> InputError:
        """The error, with the place of the entrant's key."""
        if self.origin is None:
            return error
        return DescriptionError([self.origin._replace(place=(str(self.label), key), cause=str(error))])


def entrants(methods: Methods, file: str | os.PathLike[str] | None, plan: Plan) -> list[Entrant]:
    """Those named, and those of a methods file. With neither, every installed method. `plan` holds the defaults."""
    labelled = [] if file is None else _labelled(parse(read_text(Path(file)), str(file)), plan, str(file))
    if isinstance(methods, Mapping):
        return _labelled(Tree(methods), plan) + labelled
    return [Entrant(name, plan) for name in ([] if labelled and methods is None else method_names(methods))] + labelled


def _labelled(tree: Tree, plan: Plan, file: str | None = None) -> list[Entrant]:
    def placed(fault: Fault) -> Fault:
        return located(fault, file, tree.lines) if file else fault

    found, faults, folder = [], list(tree.faults), os.path.dirname(os.path.abspath(file)) if file else "."
    entries = tree.data if isinstance(tree.data, Mapping) else {}
    if not entries:
        faults.append(Fault((), 'give a label for each method, as in careful: {method: "lifted:scs"}'))
    for label, entry in entries.items():
        fields = dict(entry) if isinstance(entry, Mapping) else {"method": entry}
        if file and isinstance(fields.get("options"), dict):
            fields["options"] = {name: _typed(value) for name, value in fields["options"].items()}
        try:
            found.append(_entrant(label, fields, plan, folder)._replace(origin=placed(Fault((str(label),), ""))))
        except DescriptionError as error:
            faults += error.faults
    if faults:
        raise DescriptionError(map(placed, faults))
    return found


def _entrant(label: Any, fields: Mapping[str, Any], plan: Plan, folder: str) -> Entrant:
    is_command = "command" in fields
    readers = {"command": command_words, "format": command_format} if is_command else {"method": _method_name}
    faults, what = [], dict[str, Any]()
    for key in dict.fromkeys([next(iter(readers)), *fields]):
        try:
            label = values.name(label)
            if key in readers:
                what[key] = readers[key](fields.get(key))
            elif key in _MISPLACED[is_command]:
                raise ValueError(_MISPLACED[is_command][key])
            else:
                plan = _with_field(plan, key, fields[key])
        except ValueError as error:
            faults.append(Fault((str(label), key), str(error).removeprefix(f"{key} ")))
    if faults:
        raise DescriptionError(faults)
    if not is_command:
        return Entrant(what["method"], plan, label)
    command = Command(what["command"], what.get("format", Command.format), folder)
    return Entrant(command, replace(plan, settings=replace(plan.settings, solver_options={})), label)


def _method_name(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError('must name a method, such as auto or "global:scip"; an outside solver has a command instead')
    return value.strip()


def _with_field(plan: Plan, key: str, value: Any) -> Plan:
    if key == "options":
        if not isinstance(value, Mapping | None):
            raise ValueError("must map the solver's option names to values, as in {max_iters: 5}")
        change: dict[str, Any] = {"solver_options": {**plan.settings.solver_options, **(value or {})}}
    elif key in _READERS:
        change = {key: _READERS[key](value)}
    else:
        raise ValueError(f"unknown key (known: {', '.join(_KEYS)}){suggestion(str(key), _KEYS)}")
    return replace(plan, settings=replace(plan.settings, **change))


def _typed(value: Any) -> Any:
    """A file's scalars are text. As with --option, one is a number or true or false where JSON would read it so."""
    if isinstance(value, str):
        with suppress(ValueError):
            return json.loads(value.lower(), parse_constant=str)
    return value
