"""A stored row as a report reads it, and what of it the method found itself."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from ..comparison.timekeeping import UNANSWERED, method_seconds
from ..comparison.traces import Step, held_to, last_by, sign_of
from ..errors import InputError
from ..problem.records import read_record
from ..result import Claim, Result, Seconds, Status, relative_gap
from ..settings import Settings
from .plans import LATER_SETTINGS
from .storage import Warn, stored_rows, was_lost

_Finite = Annotated[float, Field(allow_inf_nan=False)]
_Trace = list[tuple[_Finite, _Finite | None, _Finite | None]]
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
    time_limit: Annotated[_Finite, Field(gt=0)] = Settings.time_limit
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
    file_stem: str | None = None
    conditions_hold: bool | None = None
    plainly_infeasible: bool = False
    relaxation: bool | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, Any] = field(default_factory=dict)
    hardware: dict[str, Any] = field(default_factory=dict)
    log: str | None = None
    sense: Literal["min", "max"] | None = None
    size: Annotated[int, Field(gt=0)] | None = None
    trace: _Trace | None = None
    """None in the rows of earlier releases."""
    own_trace: _Trace | None = None
    limits: _Limits = field(default_factory=_Limits)
    multistart: _Multistart = field(default_factory=_Multistart)

    @cached_property
    def result(self) -> Result:
        """What was verified, whoever found it, and whenever."""
        answer = self.status, self.message, self.cost, self.lower_bound
        return Result(self.problem, self.label, *answer, stopped=self.stopped, details=self.details, sense=self.sense)

    @cached_property
    def credited(self) -> Result:
        """What the method found itself, and in time. Its bound may prove our design optimal: then it has no cost."""
        if self.plainly_infeasible and self.method.partition(":")[0] not in _LIBRARY_METHODS:
            return Result(self.problem, self.label, Status.NOT_APPLICABLE, _PLAINLY_INFEASIBLE)
        cost, bound, status = self._own_cost(), self.lower_bound, self.status
        if self.late:
            held = last_by(self.limits.time_limit, held_to(replace(self.result, cost=cost), self._steps(unaided=True)))
            cost, bound = held.cost, held.bound
            in_time = status == Status.OPTIMAL and self.proof_seconds <= self.limits.time_limit
            status = Status.OPTIMAL if in_time else Status.FEASIBLE
        if self.details.get("bound_from") == "assist":
            bound, status = None, Status.FEASIBLE
        if cost is None and status == Status.FEASIBLE:
            status = Status.NO_SOLUTION if bound is None else Status.BOUND
        return replace(self.result, cost=cost, lower_bound=bound, status=status)

    @property
    def credited_trace(self) -> list[Step]:
        """How the method came to what it is credited with."""
        return held_to(
            self.credited, (step for step in self._steps(unaided=True) if step.seconds <= self._latest_credit)
        )

    @property
    def method_seconds(self) -> float:
        """The run's time without our audit of the solver's claim."""
        return method_seconds(self.seconds.total, self.details)

    @property
    def proof_seconds(self) -> float:
        """When the bound first met a design, even one of ours; or else when the method ended."""
        gaps = ((step.seconds, relative_gap(step.cost, step.bound, self.sense)) for step in self._steps(unaided=False))
        return next((time for time, gap in gaps if gap is not None and gap <= self.limits.gap), self.method_seconds)

    @property
    def late(self) -> bool:
        """Whether the method ended after its time limit."""
        return self.status not in UNANSWERED and self.method_seconds > self._latest_credit

    @property
    def applies(self) -> bool:
        return self.credited.status != Status.NOT_APPLICABLE

    @property
    def credit_unknown(self) -> bool:
        """The first release did not record whether a general solver's design was its own."""
        return self.method.partition(":")[0] in _ASSISTED and self.cost is not None and self.design_from is None

    @property
    def _latest_credit(self) -> float:
        """The time limit. A plain result records none, and is never late."""
        return self.limits.time_limit if "time_limit" in self.settings else math.inf

    def _steps(self, *, unaided: bool) -> list[Step]:
        """The stored trace, and the result at the run's end: for a row without a trace, that is all that is known."""
        stored = self.own_trace if unaided and self.own_trace is not None else self.trace
        end = Step(self.method_seconds, self._own_cost() if unaided else self.cost, self.lower_bound)
        return [*(Step(*step) for step in stored or ()), end]

    def _own_cost(self) -> float | None:
        if self.design_from == "assist":
            cost = self.details.get("own_cost")
            return float(cost) if isinstance(cost, int | float) else None
        if self.design_from == "polish" and self.cost is not None and self.claimed and self.claimed.cost is not None:
            return max(self.cost, self.claimed.cost, key=lambda cost: sign_of(self.sense) * cost)
        return self.cost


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
    row.stopped |= row.late
    return row
