"""From loose data to checked fields, collecting every fault on the way."""

from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from .bounds import MAX_NAME_LENGTH
from .cautions import cautions
from .checks import NO_NAME, consistency_faults, kept_links
from .faults import DescriptionError, Fault, Place, printable
from .keys import known_keys, respelt
from .link_sources import fetch_links, network_fields
from .parts import ProblemFields
from .plant_forms import plant_fields
from .radio import without_idle_reservations
from .readers.encodings import encoding_name

if TYPE_CHECKING:
    from .readers.links.link_list import LinkList

_STAND_INS: dict[str | int, Any] = {
    "plant": {"domain": "z", "num": [1], "den": [1, 0]},
    "slot": 1,
    "period": 1,
    "links": [],
    **dict.fromkeys(("source", "sink", "from", "to"), NO_NAME),
}
_DROPPED_WHOLE = ("plant", "together", "reserved", "quantizer")
"""With a fault anywhere inside, what is left of these would mislead the further checks."""
_MOST_ATTEMPTS = 5
"""Each removes one level of faulty fields, and a problem has no more levels."""
_MOST_MENDED = 1000
"""Faults. Beyond this many, looking for further ones or for near spellings is slow and helps no one."""


def validated(data: Mapping[str, Any], folder: Path) -> tuple[ProblemFields, list[Fault]]:
    """The checked fields, and warnings. Files are relative to `folder`. Raises DescriptionError with all the faults."""
    faults: list[Fault] = []
    data = respelt({key: value for key, value in data.items() if value is not None and key != "$schema"}, faults)
    assert isinstance(data, dict)
    warnings: list[Fault] = []
    damaged: set[Place] = set()
    tables: dict[str | int, LinkList] = {}
    encoding = None
    try:
        encoding = encoding_name(data.pop("encoding")) if "encoding" in data else None
    except ValueError as error:
        faults.append(Fault(("encoding",), str(error)))
    try:
        if "plant" in data:
            data["plant"] = plant_fields(data["plant"], folder, warnings)
    except DescriptionError as error:
        faults += error.faults
        data["plant"] = _STAND_INS["plant"]
        damaged.add(("plant",))
    for role in ("actuation", "sensing"):
        network = data[role] = network_fields(data.get(role))
        if isinstance(network, dict):
            try:
                if table := fetch_links(role, network, folder, encoding, warnings):
                    tables[role] = table
                    faults += table.faults
                    damaged |= {(role, "links")} if table.faults else set()
            except DescriptionError as error:
                faults += error.faults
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
    return without_idle_reservations(fields.model_copy(update=filtered)), [*warnings, *cautions(fields)]


def _fields_despite_faults(data: Any, faults: list[Fault], damaged: set[Place]) -> ProblemFields | None:
    """Validate, and then again without what was faulty, so that faults between the other fields show too."""
    for attempt in range(_MOST_ATTEMPTS):
        try:
            return ProblemFields.model_validate(data)
        except ValidationError as error:
            found = error.errors(include_url=False)
        if attempt == 0:
            faults += _described(found)
        if len(found) > _MOST_MENDED:
            break
        for item in found:
            place = tuple(key for key in item["loc"] if key != "[key]")
            place = next((place[:depth] for depth, key in enumerate(place, 1) if key in _DROPPED_WHOLE), place)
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
    for item in found[:_MOST_MENDED]:
        if item["type"] == "extra_forbidden":
            known = known_keys(item["loc"][:-1])
            near = get_close_matches(str(item["loc"][-1])[:MAX_NAME_LENGTH].lower(), known, n=1)
            suggested[item["loc"]] = near[0] if near else None
    misspelt = {(*place[:-1], key) for place, key in suggested.items()}
    for item in found:
        place, kind = tuple(key for key in item["loc"] if key != "[key]"), item["type"]
        if kind == "extra_forbidden":
            near_key = suggested.get(item["loc"])
            hint = (
                f"did you mean '{near_key}'?" if near_key else f"the keys here are {', '.join(known_keys(place[:-1]))}"
            )
            if str(place[-1])[:1].isdigit() and item["input"] is None:
                hint = "if it is the rest of a number, write a decimal point in place of the comma"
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


def _in_table(fault: Fault, tables: Mapping[str | int, "LinkList"]) -> Fault:
    """A fault in a link from a file points at that file's line."""
    place = fault.place
    if len(place) < 3 or place[0] not in tables or place[1] != "links" or not isinstance(place[2], int):
        return fault
    table = tables[place[0]]
    return table.at(table.lines[place[2]], fault.cause, place[3:])
