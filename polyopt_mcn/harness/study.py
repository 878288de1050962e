"""A folder's rows, read back and arranged by problem and method."""

import json
from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from ..comparison.standings import Standings
from ..engine.registry import BUILT_IN
from ..errors import InputError
from ..problem.records import read_record
from ..result import Result, Seconds, Status
from ..settings import Settings
from .storage import RESULTS, Warn, stored_rows

_Finite = Annotated[float, Field(allow_inf_nan=False)]


@dataclass
class _LocalOptimum:
    cost: float
    starts: int


@dataclass
class _Details:
    starts: int = 0
    local_optima: list[_LocalOptimum] = field(default_factory=list)


@dataclass
class _Limits:
    time_limit: _Finite = Settings.time_limit
    gap: _Finite = Settings.gap


@dataclass
class Row:
    """What a report reads of a line. A plain result, as `solve --json` prints it, is enough."""

    problem: str
    method: str
    status: Status
    message: str = ""
    cost: _Finite | None = None
    lower_bound: _Finite | None = None
    seconds: Seconds = field(default_factory=Seconds)
    stopped: bool = False
    problem_hash: str = ""
    family: str = "files"
    conditions_hold: bool | None = None
    relaxation: bool | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, Any] = field(default_factory=dict)
    hardware: dict[str, Any] = field(default_factory=dict)
    limits: _Limits = field(default_factory=_Limits)
    multistart: _Details = field(default_factory=_Details)

    @property
    def result(self) -> Result:
        return Result(self.problem, self.method, self.status, "", self.cost, self.lower_bound, stopped=self.stopped)


class Study:
    """Runs that differ in a problem's content or in a setting are kept apart, under labels that say so."""

    def __init__(self, rows: list[Row]) -> None:
        hashes = defaultdict(set)
        settings: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
        for row in rows:
            hashes[row.problem].add(row.problem_hash)
            for name, value in row.settings.items():
                settings[row.method][name].add(json.dumps(value))
        self.problems: dict[str, dict[str, Row]] = defaultdict(dict)
        self.methods: dict[str, dict[str, Row]] = defaultdict(dict)
        for row in rows:
            problem = row.problem + f" ({row.problem_hash[:8]})" * (len(hashes[row.problem]) > 1)
            varied = [f"{name}={value}" for name, value in row.settings.items() if len(settings[row.method][name]) > 1]
            method = row.method + f" ({', '.join(varied)})" * bool(varied)
            self.problems[problem][method] = self.methods[method][problem] = replace(
                row, problem=problem, method=method
            )
        self.rows = [row for own in self.problems.values() for row in own.values()]
        self.standings = {name: Standings([row.result for row in own.values()]) for name, own in self.problems.items()}

    @property
    def inconsistencies(self) -> list[str]:
        return [f"{name}: {text}" for name, own in self.standings.items() for text in own.inconsistencies]


def read_study(folder: Path, warn: Warn = lambda text: None) -> Study:
    """Raises InputError, with the line, for a row that is JSON but no result."""
    path, rows = folder / RESULTS, []
    for number, data in stored_rows(path, warn):
        details = data.get("details")
        data |= {"limits": data.get("settings"), "multistart": details if _is_multistart(details) else None}
        try:
            rows.append(read_record(Row, {key: value for key, value in data.items() if value is not None}))
        except InputError as error:
            raise InputError("\n".join(f"{path}, line {number}: {text}" for text in str(error).splitlines())) from None
    if not rows:
        raise InputError(f"{path}: it holds no results")
    order = {name: place for place, name in enumerate(BUILT_IN)}
    return Study(
        sorted(rows, key=lambda row: (row.problem, order.get(row.method.partition(":")[0], len(order)), row.method))
    )


def _is_multistart(details: Any) -> bool:
    return isinstance(details, dict) and {"starts", "converged", "local_optima"} <= set(details)
