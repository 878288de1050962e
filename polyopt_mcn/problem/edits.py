"""Changes to a problem's data, by dotted paths."""

import copy
from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from .faults import printable
from .parts import Part
from .plant_forms import FORMS, POLYNOMIALS


def edited(data: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The data with the changes made in their order. Raises InputError for a path that leads nowhere."""
    plant_keys = {path.split(".")[1] for path in changes if path.startswith("plant.")}
    for path, value in changes.items():
        *parents, key = path.split(".")
        target: Any = data
        try:
            for parent in parents:
                step: Any = int(parent) if isinstance(target, list) else parent
                inner = target[step] if isinstance(target, list) else target.get(step, {})
                # What an earlier change put here belongs to the caller.
                target[step] = inner.as_data() if isinstance(inner, Part) else copy.copy(inner)
                if target is data and parent == "plant" and plant_keys:
                    _make_way(target[step], plant_keys, changes)
                    plant_keys = set()
                target = target[step]
            if key == "links_file":
                target.pop("links", None)
            if value is None and isinstance(target, dict) and key in target:
                del target[key]
            else:
                target[int(key) if isinstance(target, list) else key] = value
        except (AttributeError, IndexError, TypeError, ValueError):
            raise InputError(f"{printable(path)}: the problem has no such field") from None
    return data


def _make_way(plant: dict[str, Any], keys: set[str], changes: Mapping[str, Any]) -> None:
    """Leave the plant in the one form that these keys belong to, so that no stale form outlives the change."""
    form = next((form for form in FORMS if keys & set(form)), None)
    written = {} if form is None else plant.pop("written", None) or {}
    edits_written = "written" in keys and changes.get("plant.written", {}) is not None
    if form != POLYNOMIALS and (form or edits_written):
        for key in POLYNOMIALS:
            plant.pop(key, None)
    is_whole = all(f"plant.{key}" in changes for key in form or () if key not in ("zeros", "D"))
    if form and written.keys() == set(form) and not is_whole:
        plant |= written
