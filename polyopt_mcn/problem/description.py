"""The problem: validated once, and immutable."""

import sys
import traceback
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Required, Self, TypedDict, Unpack

from ..errors import InputError
from .edits import edited
from .faults import Fault, folded, printable
from .keys import respelt_path
from .notebook import html_table
from .parts import ControllerSpec, Limits, Network, Objective, ProblemFields, Radio, limit_text
from .plant_forms import FORMS
from .validation import validated

if TYPE_CHECKING:
    from networkx import Graph


class _Keywords(TypedDict, total=False):
    """The keywords of `Problem`, for editors and type checkers. A mapping has the keys of a problem file."""

    name: str | int | None
    plant: Required[Mapping[str, Any] | Any]
    slot: Required[float | str]
    period: Required[int]
    tries: int | None
    node_model: int | None
    controller: Mapping[str, Any] | ControllerSpec | None
    reference: float | None
    objective: Mapping[str, Any] | Objective | None
    limits: Mapping[str, Any] | Limits | None
    radio: Mapping[str, Any] | Radio | None
    actuation: "Mapping[str, Any] | Network | Graph[Any] | None"
    sensing: "Mapping[str, Any] | Network | Graph[Any] | None"
    encoding: str | None


@dataclass(frozen=True)
class _Notes:
    """How a problem was read is no part of it, so two problems are equal whatever their warnings."""

    warnings: tuple[Fault, ...] = field(default=(), compare=False)


class Problem(ProblemFields):
    """A plant, its two networks and the limits, with the keys of a problem file as keywords.

    `plant` may also be a python-control or scipy.signal system, or `{"system": system, "input": 2, "output": 1}` for
    one channel of it. A network or its `links` may be a networkx graph.
    Bad input raises InputError, with all the faults.
    """

    _notes: _Notes

    def __init__(self, **fields: Unpack[_Keywords]) -> None:
        self._adopt(*validated(fields, Path()), known=())

    def _adopt(self, fields: ProblemFields, found: Iterable[Fault], known: Iterable[Fault]) -> None:
        """Take the fields, and warn of what is `found` and not yet `known`."""
        notes = {_identity(fault): fault for fault in known}
        for fault in found:
            if _identity(fault) not in notes:
                notes[_identity(fault)] = fault
                warnings.warn(str(fault), stacklevel=_levels_to_caller())
        private = {"_notes": _Notes(tuple(notes.values()))}
        state = {"__pydantic_fields_set__": set(ProblemFields.model_fields), "__pydantic_private__": private}
        self.__setstate__(fields.__getstate__() | state)

    def __setstate__(self, state: dict[Any, Any]) -> None:
        super().__setstate__(state | {"__pydantic_private__": state["__pydantic_private__"] or {"_notes": _Notes()}})

    @classmethod
    def _of(cls, fields: ProblemFields, found: Iterable[Fault], known: Iterable[Fault] = ()) -> Self:
        problem = cls.__new__(cls)
        problem._adopt(fields, found, known)
        return problem

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], folder: Path | str = ".") -> Self:
        """The problem for data in the file's schema. Bad input raises InputError.

        Args:
            data: The keys and values of a problem file.
            folder: What a `links_file` or a plant's `file` is relative to.
        """
        if not isinstance(data, Mapping):
            raise InputError(f"a problem is a mapping of keys to values, not {printable(data)}")
        return cls._of(*validated(data, Path(folder)))

    @property
    def warnings(self) -> tuple[str, ...]:
        """What looked doubtful on reading. Each was also issued as a UserWarning, and every result repeats them."""
        return tuple(map(str, self._notes.warnings))

    def to_dict(self) -> dict[str, Any]:
        """The problem as JSON data in the file's schema, with every link written out."""
        data = self.as_data()
        # Benchmark folders know a problem by a hash of this data, so newer keys stand only where they are used.
        data["objective"] = {name: value for name, value in data["objective"].items() if value}
        for key, default in (("objective", {}), ("tries", 1)):
            if data[key] == default:
                del data[key]
        for role in self.networks:
            if not data[role]["node_max_rate"]:
                del data[role]["node_max_rate"]
        return data

    def replace(self, changes: Mapping[str, Any] | None = None, /, **fields: Any) -> Self:
        """A validated copy with some fields changed: `replace(period=3)` or `replace({"limits.input": 5})`.

        A dotted path may hold list positions, as in "actuation.links.0.slot". None removes an optional field.
        A plant is edited in the form that the path names: "plant.gain" keeps the zeros and poles as written,
        and "plant.den" makes num and den the plant.

        Args:
            changes: New values by dotted path.
            **fields: New values for keys at the top level.
        """
        paths = {respelt_path(str(path)): value for path, value in {**(changes or {}), **fields}.items()}
        replaced = tuple(f"{path.removesuffix('_file')}." for path in paths)
        if any(path.startswith("plant.") and any(path.split(".")[1] in form for form in FORMS[1:]) for path in paths):
            replaced += ("plant.",)
        standing = [note for note in self._notes.warnings if not _path(note).startswith(replaced)]
        return self._of(*validated(edited(self.to_dict(), paths), Path()), standing)

    def _summary(self) -> dict[str, object]:
        plant = self.plant
        rows: dict[str, object] = {
            "plant": f"{list(plant.num)} / {list(plant.den)} in {plant.domain}"
            + f", dead time {plant.delay:g} s" * bool(plant.delay),
            "frame": f"{self.period} slots of {self.slot:g} s",
            "controller order": self.controller.order,
            "node model": self.node_model,
            "limits": ", ".join(f"{name} {limit_text(limit)}" for name, limit in self.limits if limit) or "none",
        }
        if self.tries > 1:
            rows["tries"] = self.tries
        for key, part in (("objective", self.objective), ("radio", self.radio)):
            if stated := _in_use(part):
                rows[key] = stated
        for role, network in self.networks.items():
            rows[role] = f"{network.source} to {network.sink}, {len(network.links)} links, {network.weights} weights"
            if stated := _in_use(network.radio):
                rows[f"{role} radio"] = stated
        return rows

    def __repr__(self) -> str:
        return f"<Problem {self.name}: " + "; ".join(f"{key} {value}" for key, value in self._summary().items()) + ">"

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return html_table(["problem", self.name], self._summary().items())


def _levels_to_caller() -> int:
    """The stack level at which a warning names the user's line, and none of this package's."""
    modules = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(sys._getframe(1)))
    return next((level for level, module in enumerate(modules, 1) if not module.startswith("polyopt_mcn.")), 1)


def _in_use(part: Objective | Radio | None) -> str:
    """The keys that are not at their defaults, with their values."""
    data = part.as_data() if part else {}
    return ", ".join(key if value is True else f"{key} {value}" for key, value in data.items() if value)


def _identity(warning: Fault) -> object:
    """What tells warnings apart. A warning with a place is the same with or without its file and line."""
    return (warning.place, warning.cause) if warning.place else str(warning)


def _path(warning: Fault) -> str:
    return "".join(f"{key}." for key in folded(warning.about or warning.place))
