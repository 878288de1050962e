"""Best known values: those that ship with the suites, and those that a user gives."""

import csv
import io
import json
import os
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from ..engine.status import refutes_bound
from ..errors import InputError
from ..problem import values
from ..problem.faults import DescriptionError, Fault, Place, located
from ..problem.readers.text_files import read_text
from ..problem.readers.yaml_tree import parse
from ..result import Result, Status

SHIPPED = Path(__file__).with_name("best_known")
"""Holds values.json, and for each problem of `hard` a saved result with its best known design."""
_SYNONYMS = {"best_cost": "cost", "best_bound": "bound"}
_BOUNDS = {"lower_bound": "min", "upper_bound": "max", "bound": None}
"""Each key for the bound, with the sense that it implies."""
_KEYS = ("cost", *_BOUNDS, "optimum", "infeasible")


class Known(NamedTuple):
    """What is known of one problem."""

    cost: float | None = None
    """Some design reaches it."""
    lower_bound: float | None = None
    """No design beats it. As in a result, it is the upper bound of a maximum."""
    infeasible: bool = False

    def as_result(self, source: str) -> Result:
        """As though a method of this name had found it."""
        status = Status.INFEASIBLE if self.infeasible else Status.BOUND if self.cost is None else Status.FEASIBLE
        return Result("", source, status, cost=self.cost, lower_bound=self.lower_bound)


def shipped(content_hash: str) -> Known | None:
    """The values of a problem of a named suite. An edited problem has another hash, and none."""
    entry = _shipped_values().get(content_hash)
    return Known(*(entry[name] for name in Known._fields)) if entry else None


@cache
def _shipped_values() -> dict[str, dict[str, Any]]:
    return dict(json.loads((SHIPPED / "values.json").read_text(encoding="utf-8")))


def read_known(source: str | os.PathLike[str] | Mapping[str, Any]) -> dict[str, Known]:
    """By the problems' names: from a mapping, from YAML or JSON, or from CSV. Raises InputError."""
    if isinstance(source, Mapping):
        known, faults = _entries(source)
    else:
        file, text = str(source), read_text(Path(source))
        if file.lower().endswith(".csv"):
            data, lines, faults = _csv_entries(text, file)
        else:
            tree = parse(text, file)
            data, lines, faults = tree.data, tree.lines, tree.faults
        known, more = _entries(data)
        faults = [located(fault, file, lines) for fault in [*faults, *more]]
    if faults:
        raise DescriptionError(faults)
    return known


def _csv_entries(text: str, file: str) -> tuple[dict[str, Any], dict[Place, int], list[Fault]]:
    data: dict[str, Any] = {}
    lines: dict[Place, int] = {}
    faults = []
    rows = csv.DictReader(io.StringIO(text))
    try:
        for row in rows:
            cells = {str(key).strip().lower().replace(" ", "_"): value or None for key, value in row.items()}
            if not (name := cells.get("problem") or cells.get("name")):
                raise InputError(f"{file}, line {rows.line_num}: each row needs a name in the column 'problem'")
            if name in data:
                faults.append(Fault((name,), "the problem is repeated", (file, rows.line_num)))
            data[name], lines[name,] = cells, rows.line_num
    except csv.Error as error:
        raise InputError(f"{file}, line {rows.line_num}: not valid CSV: {error}") from None
    return data, lines, faults


def _entries(data: Any) -> tuple[dict[str, Known], list[Fault]]:
    if not isinstance(data, Mapping) or not data:
        return {}, [Fault((), "best known values map each problem's name to, say, {cost: 4.3, lower_bound: 4.1}")]
    known, faults = {}, []
    for name, entry in data.items():
        try:
            known[str(name)] = _entry(entry if isinstance(entry, Mapping) else {"cost": entry})
        except ValueError as error:
            faults.append(Fault((str(name),), str(error)))
    return known, faults


def _entry(fields: Mapping[str, Any]) -> Known:
    given = dict(_numbers_and_flags({_SYNONYMS.get(key, key): value for key, value in fields.items()}))
    optimum = given.get("optimum")
    key = next((key for key in _BOUNDS if key in given), "bound")
    cost, bound, sense = given.get("cost", optimum), given.get(key, optimum), _BOUNDS[key]
    if cost is not None and given.get("infeasible"):
        raise ValueError("an infeasible problem has no cost")
    if cost is not None and bound is not None and sense and refutes_bound(cost, bound, sense=sense):
        lies, other = ("above", "a maximum, write upper") if sense == "min" else ("below", "a minimum, write lower")
        raise ValueError(f"the {key.replace('_', ' ')} {bound:.9g} lies {lies} the cost {cost:.9g}; for {other}_bound")
    return Known(cost, bound, given.get("infeasible", False))


def _numbers_and_flags(fields: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    if not any(key in fields for key in _KEYS):
        raise ValueError(f"give at least one of {', '.join(_KEYS)}")
    for key in _KEYS:
        try:
            if fields.get(key) is not None:
                yield key, values.flag(fields[key]) if key == "infeasible" else values.number(fields[key])
        except ValueError as error:
            raise ValueError(f"{key} {error}") from None
