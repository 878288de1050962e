"""A stored row as a report reads it, and what of it the method found itself."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from ..errors import InputError
from ..problem.records import read_record
from ..result import Claim, Result, Seconds, Status
from ..settings import Settings
from .plans import LATER_SETTINGS
from .storage import Warn, stored_rows, was_lost

_Finite = Annotated[float, Field(allow_inf_nan=False)]
_LIBRARY_METHODS = ("auto", "schedule")
"""What the library works out before any solver runs is their own work."""
_ASSISTED = ("nlp", "global")
_PLAINLY_INFEASIBLE = "the library saw that the problem is infeasible, and did not call the method"


@dataclass
class _LocalOptimum:
    cost: float
    starts: int


@dataclass
class _Multistart:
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
    label: str = ""
    message: str = ""
    cost: _Finite | None = None
    lower_bound: _Finite | None = None
    box_bound: _Finite | None = None
    seconds: Seconds = field(default_factory=Seconds)
    repeat_seconds: list[_Finite] = field(default_factory=list)
    stopped: bool = False
    claimed: Claim | None = None
    design_from: str | None = None
    details: dict[str, Any] = field(default_factory=dict)
    key: str = ""
    problem_hash: str = ""
    family: str = "files"
    conditions_hold: bool | None = None
    plainly_infeasible: bool = False
    relaxation: bool | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, Any] = field(default_factory=dict)
    hardware: dict[str, Any] = field(default_factory=dict)
    log: str | None = None
    limits: _Limits = field(default_factory=_Limits)
    multistart: _Multistart = field(default_factory=_Multistart)

    @cached_property
    def result(self) -> Result:
        """What was verified, whoever found it."""
        answer = self.status, self.message, self.cost, self.lower_bound
        return Result(self.problem, self.label, *answer, stopped=self.stopped, details=self.details)

    @cached_property
    def own(self) -> Result:
        """What the method found itself. Its bound may prove our first design optimal: then it has no cost."""
        if self.plainly_infeasible and self.method.partition(":")[0] not in _LIBRARY_METHODS:
            return Result(self.problem, self.label, Status.NOT_APPLICABLE, _PLAINLY_INFEASIBLE)
        cost, status = self._own_cost(), self.status
        bound = self.lower_bound
        if self.details.get("bound_from") == "assist":
            bound, status = None, Status.FEASIBLE
        if cost is None and status == Status.FEASIBLE:
            status = Status.NO_SOLUTION if bound is None else Status.BOUND
        return replace(self.result, cost=cost, lower_bound=bound, status=status)

    @property
    def own_seconds(self) -> float:
        """Without our search for a design that refutes the solver's claim."""
        return max(self.seconds.total - (self._number("audit_seconds") or 0.0), 0.0)

    @property
    def applies(self) -> bool:
        return self.own.status != Status.NOT_APPLICABLE

    @property
    def credit_unknown(self) -> bool:
        """The first release did not record whether a general solver's design was its own."""
        return self.method.partition(":")[0] in _ASSISTED and self.cost is not None and self.design_from is None

    def _own_cost(self) -> float | None:
        if self.design_from == "assist":
            return self._number("own_cost")
        if self.design_from == "polish" and self.cost is not None and self.claimed and self.claimed.cost is not None:
            return max(self.cost, self.claimed.cost)
        return self.cost

    def _number(self, detail: str) -> float | None:
        value = self.details.get(detail)
        return float(value) if isinstance(value, int | float) else None


def read_rows(path: Path, warn: Warn) -> list[Row]:
    """In the order stored, but for lost runs that were made again. Raises InputError for JSON that is no result."""
    rows: list[Row | None] = []
    lost: dict[str, int] = {}
    for number, data in stored_rows(path, warn):
        try:
            row = _row(data)
        except InputError as error:
            raise InputError("\n".join(f"{path}, line {number}: {text}" for text in str(error).splitlines())) from None
        if row.key in lost:
            rows[lost.pop(row.key)] = None
        if row.key and was_lost(data):
            lost[row.key] = len(rows)
        rows.append(row)
    if not rows:
        raise InputError(f"{path}: it holds no results")
    return [row for row in rows if row]


def _row(data: dict[str, Any]) -> Row:
    details = data["details"] if isinstance(data.get("details"), dict) else {}
    data = data | {
        "label": data.get("label") or data.get("method"),
        "details": details,
        "limits": data.get("settings"),
        "multistart": details if {"starts", "converged", "local_optima"} <= set(details) else None,
    }
    row = read_record(Row, {key: value for key, value in data.items() if value is not None})
    row.settings |= {name: value for name, value in LATER_SETTINGS.items() if name not in row.settings}
    return row
