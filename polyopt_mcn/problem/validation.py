"""From loose data to checked fields, collecting every fault on the way."""

from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ..errors import InputError
from .cautions import cautions
from .checks import NO_NAME, consistency_faults, kept_links
from .faults import DescriptionError, Fault, Place, printable
from .parts import ControllerSpec, Limits, Link, Network, Part, Plant, ProblemFields, Quantizer, Radio
from .plant_forms import FORMS, plant_fields
from .readers.graph_objects import graph_links, is_graph, network_fields
from .readers.link_table import LinkTable, read_link_table

_PARTS: dict[str | int, type[Part]] = {
    "plant": Plant,
    "controller": ControllerSpec,
    "limits": Limits,
    "radio": Radio,
    "quantizer": Quantizer,
    "actuation": Network,
    "sensing": Network,
    "links": Link,
}
_OTHER_KEYS: dict[type[Part], tuple[str, ...]] = {Plant: FORMS[1] + FORMS[2], Network: ("links_file",)}
_STAND_INS: dict[str | int, Any] = {
    "plant": {"domain": "z", "num": [1], "den": [1, 0]},
    "slot": 1,
    "period": 1,
    "links": [],
    **dict.fromkeys(("source", "sink", "from", "to"), NO_NAME),
}


def validated(data: Mapping[str, Any], folder: Path) -> tuple[ProblemFields, list[Fault]]:
    """The checked fields. `links_file` is relative to `folder`. Raises DescriptionError with all the faults."""
    data = {key: value for key, value in data.items() if value is not None and key != "$schema"}
    faults: list[Fault] = []
    warnings: list[Fault] = []
    damaged: set[Place] = set()
    tables: dict[str | int, LinkTable] = {}
    try:
        if "plant" in data:
            data["plant"] = plant_fields(data["plant"], warnings)
    except DescriptionError as error:
        faults += error.faults
        data["plant"] = _STAND_INS["plant"]
        damaged.add(("plant",))
    for role in ("actuation", "sensing"):
        network = data[role] = network_fields(data.get(role))
        if isinstance(network, dict):
            key = "links_file" if "links_file" in network else "links"
            try:
                if table := _read_links(network, folder):
                    tables[role] = table
                    faults += table.faults
                    damaged |= {(role, "links")} if table.faults else set()
            except ValueError as error:
                faults.append(Fault((role, key), str(error)))
                network["links"] = []
                damaged.add((role, "links"))

    fields = _fields_despite_faults(data, faults, damaged)
    if fields is not None:
        faults += consistency_faults(fields, damaged)
    if faults or fields is None:
        raise DescriptionError(_in_table(fault, tables) for fault in faults)
    filtered = {
        role: network.with_links(kept)
        for role, network in fields.networks.items()
        if len(kept := kept_links(network)) < len(network.links)
    }
    return fields.model_copy(update=filtered), [*warnings, *cautions(fields)]


def _read_links(network: dict[str, Any], folder: Path) -> LinkTable | None:
    """Put a list under "links" in place of a graph or a file."""
    if is_graph(network.get("links")):
        network["links"] = graph_links(network["links"])
    file = network.pop("links_file", None)
    if file is None:
        return None
    if network.get("links") is not None:
        raise InputError("give links or links_file, not both")
    if not isinstance(file, str | PathLike):
        raise InputError(f"must be a file's path, not {printable(file)}")
    table = read_link_table(folder / str(file).replace("\\", "/"))
    network["links"] = table.links
    return table


def _fields_despite_faults(data: Any, faults: list[Fault], damaged: set[Place]) -> ProblemFields | None:
    """Validate, and then again without what was faulty, so that faults between the other fields show too."""
    for attempt in range(5):
        try:
            return ProblemFields.model_validate(data)
        except ValidationError as error:
            found = error.errors(include_url=False)
        if attempt == 0:
            faults += _described(found)
        if len(found) > 1000:
            break
        for item in found:
            place = tuple(key for key in item["loc"] if key != "[key]")
            if place[0] == "plant" or "together" in place or "quantizer" in place:
                place = place[: next(i for i, key in enumerate(place) if key in ("plant", "together", "quantizer")) + 1]
            damaged.add((*place[:-1], "links") if isinstance(place[-1], int) else place)
            data = _repaired(data, place, missing=item["type"] == "missing")
    return None


def _repaired(data: Any, place: Place, missing: bool) -> Any:
    """A copy without the value at the place, or with a stand-in where one is missing."""
    key = place[0]
    if isinstance(data, list | tuple) and isinstance(key, int):
        return [*data[:key], _repaired(data[key], place[1:], missing) if place[1:] else {}, *data[key + 1 :]]
    if not isinstance(data, Mapping):
        return data
    copy = dict(data)
    if place[1:] and key in copy:
        copy[key] = _repaired(copy[key], place[1:], missing)
    elif missing and key in _STAND_INS and not place[1:]:
        copy[key] = _STAND_INS[key]
    else:
        copy.pop(key, None)
    return copy


def _described(found: list[Any]) -> Iterator[Fault]:
    suggested = {}
    for item in found[:1000]:
        if item["type"] == "extra_forbidden":
            known = _known_keys(item["loc"][:-1])
            near = get_close_matches(str(item["loc"][-1])[:40].lower(), known, n=1)
            suggested[item["loc"]] = near[0] if near else None
    misspelt = {(*place[:-1], key) for place, key in suggested.items()}
    for item in found:
        place, kind = tuple(key for key in item["loc"] if key != "[key]"), item["type"]
        if kind == "extra_forbidden":
            near_key = suggested.get(item["loc"])
            hint = (
                f"did you mean '{near_key}'?" if near_key else f"the keys here are {', '.join(_known_keys(place[:-1]))}"
            )
            yield Fault(place, f"unknown key; {hint}")
        elif kind == "missing":
            if place not in misspelt:
                yield Fault(place, "is missing")
        elif kind == "value_error":
            yield Fault(place, str(item["ctx"]["error"]))
        elif kind == "literal_error":
            yield Fault(place, f"must be {item['ctx']['expected']}, not '{printable(item['input'])}'")
        elif kind in ("model_type", "dict_type", "mapping_type"):
            yield Fault(place, f"must be a mapping of keys to values, not {printable(item['input'])}")
        else:
            yield Fault(place, item["msg"])


def _known_keys(place: Place) -> list[str]:
    part = next((_PARTS[key] for key in reversed(place) if key in _PARTS), ProblemFields)
    return [field.alias or key for key, field in part.model_fields.items()] + list(_OTHER_KEYS.get(part, ()))


def _in_table(fault: Fault, tables: Mapping[str | int, LinkTable]) -> Fault:
    """A fault in a link from a CSV file points at that file's row."""
    place = fault.place
    if len(place) < 3 or place[0] not in tables or place[1] != "links" or not isinstance(place[2], int):
        return fault
    table = tables[place[0]]
    columns = tuple({"from": "src", "to": "dst"}.get(str(key), key) for key in place[3:])
    return Fault(columns, fault.cause, (table.file, table.lines[place[2]]))
