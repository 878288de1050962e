"""The problem: validated once, and immutable."""

import copy
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from ..errors import InputError
from .faults import printable
from .notebook import html_table
from .parts import Part, ProblemFields, limit_text
from .plant_forms import FORMS
from .validation import validated


class Problem(ProblemFields):
    """A plant, its two networks and the limits, with the keys of a problem file as keywords.

    `plant` may also be a python-control or scipy.signal system, and a network or its `links` a networkx graph.
    Bad input raises InputError, with all the faults.
    """

    def __init__(self, **fields: Any) -> None:
        self._adopt(validated(fields, Path()))

    def _adopt(self, fields: ProblemFields) -> None:
        self.__setstate__(fields.__getstate__() | {"__pydantic_fields_set__": set(ProblemFields.model_fields)})

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], folder: Path | str = ".") -> Self:
        """The problem for data in the file's schema. A `links_file` is relative to `folder`."""
        if not isinstance(data, Mapping):
            raise InputError(f"a problem is a mapping of keys to values, not {printable(data)}")
        problem = cls.__new__(cls)
        problem._adopt(validated(data, Path(folder)))
        return problem

    def to_dict(self) -> dict[str, Any]:
        """The problem as JSON data in the file's schema, with every link written out."""
        data = self.model_dump(mode="json", by_alias=True, exclude_none=True)
        for role in self.networks:
            if not data[role]["node_max_rate"]:
                del data[role]["node_max_rate"]
        return data

    def replace(self, changes: Mapping[str, Any] | None = None, /, **fields: Any) -> Self:
        """A validated copy with some fields changed: `replace(period=3)` or `replace({"limits.input": 5})`.

        A dotted path may hold list positions, as in "actuation.links.0.slot". None removes an optional field.
        """
        data = self.to_dict()
        for path, value in {**(changes or {}), **fields}.items():
            *parents, key = str(path).split(".")
            target: Any = data
            try:
                for parent in parents:
                    if isinstance(target, dict) and isinstance(target.get(parent), Part):
                        target[parent] = target[parent].model_dump(mode="json", by_alias=True, exclude_none=True)
                    step: Any = int(parent) if isinstance(target, list) else parent
                    # What an earlier change put here belongs to the caller.
                    target[step] = copy.copy(target[step] if isinstance(target, list) else target.get(step, {}))
                    target = target[step]
                if parents == ["plant"] and key not in FORMS[0] and any(key in form for form in FORMS):
                    target.pop("num", None), target.pop("den", None)
                if key == "links_file":
                    target.pop("links", None)
                if value is None and isinstance(target, dict) and key in target:
                    del target[key]
                else:
                    target[int(key) if isinstance(target, list) else key] = value
            except (AttributeError, IndexError, TypeError, ValueError):
                raise InputError(f"{printable(path)}: the problem has no such field") from None
        return self.from_dict(data)

    def _summary(self) -> dict[str, object]:
        plant = self.plant
        rows: dict[str, object] = {
            "plant": f"{list(plant.num)} / {list(plant.den)} in {plant.domain}"
            + f", dead time {plant.delay:g} s" * bool(plant.delay),
            "frame": f"{self.period} slots of {self.slot:g} s",
            "controller order": self.controller.order,
            "node model": self.node_model,
            "limits": ", ".join(f"{name} {limit_text(own)}" for name, own in self.limits if own is not None) or "none",
        }
        for role, network in self.networks.items():
            rows[role] = f"{network.source} to {network.sink}, {len(network.links)} links, {network.weights} weights"
        return rows

    def __repr__(self) -> str:
        return f"<Problem {self.name}: " + "; ".join(f"{key} {value}" for key, value in self._summary().items()) + ">"

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return html_table(["problem", self.name], self._summary().items())
