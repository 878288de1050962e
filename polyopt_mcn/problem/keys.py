"""The keys of a problem file, which may be written in any letter case."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from .bounds import MAX_LINKS
from .faults import Fault, Place, printable
from .parts import ControllerSpec, Limits, Link, Network, Objective, Part, Plant, ProblemFields, Quantizer, Radio

_PARTS: dict[str | int, type[Part]] = {
    "plant": Plant,
    "controller": ControllerSpec,
    "objective": Objective,
    "limits": Limits,
    "radio": Radio,
    "quantizer": Quantizer,
    "actuation": Network,
    "sensing": Network,
    "links": Link,
}
_READ_AWAY: dict[type[Part], tuple[str, ...]] = {
    ProblemFields: ("encoding",),
    Plant: ("zeros", "poles", "gain", "A", "B", "C", "D", "E", "file", "variable", "system", "input", "output"),
    Network: ("links_file", "sheet", "encoding", "hopping"),
}
"""Keys that a file may have, but that no field keeps."""


def known_keys(place: Place) -> list[str]:
    """The keys that the mapping at this place may have."""
    return list(_spellings(next((_PARTS[key] for key in reversed(place) if key in _PARTS), ProblemFields)).values())


def respelt(data: Any, faults: list[Fault], place: Place = (), part: type[Part] = ProblemFields) -> Any:
    """A copy with the known keys as the manual writes them. Nodes' names keep their case."""
    if part is Link and isinstance(data, list | tuple) and place[-1] == "links" and len(data) <= MAX_LINKS:
        return [respelt(link, faults, (*place, index), Link) for index, link in enumerate(data)]
    if not isinstance(data, Mapping):
        return data
    spellings, copy = _spellings(part), {}
    for written, value in data.items():
        key = spellings.get(written.lower(), written) if isinstance(written, str) else written
        if key in copy:
            faults.append(
                Fault((*place, written), f"the key is repeated, in another letter case: keep one {printable(key)}")
            )
        else:
            is_part = key in _PARTS and key in spellings
            copy[key] = respelt(value, faults, (*place, key), _PARTS[key]) if is_part else value
    return copy


def respelt_path(path: str) -> str:
    """A dotted path with its known keys as the manual writes them."""
    keys: list[str] = []
    part: type[Part] | None = ProblemFields
    for written in path.split("."):
        keys.append(_spellings(part).get(written.lower(), written) if part else written)
        part = part if part is Link and written.isdigit() else _PARTS.get(keys[-1]) if part else None
    return ".".join(keys)


@cache
def _spellings(part: type[Part]) -> dict[str, str]:
    keys = [field.alias or key for key, field in part.model_fields.items()] + list(_READ_AWAY.get(part, ()))
    return {key.lower(): key for key in keys}
