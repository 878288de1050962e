"""The result of a solve, and its JSON form."""

from dataclasses import asdict, dataclass, field, replace
from enum import StrEnum
from typing import Annotated, Any

from pydantic import PlainValidator

from .errors import InputError
from .problem import Design
from .problem.faults import printable
from .problem.notebook import html_table
from .problem.radio import Airtime
from .problem.records import read_record
from .relaxation import Relaxation
from .verify import Measures
from .verify.deferred import Deferring, deferring

FORMAT = 1


class Status(StrEnum):
    """What a result has shown. For a program, read "point" for "design"."""

    OPTIMAL = "optimal"
    """A verified design, within the gap tolerance of a lower bound."""
    FEASIBLE = "feasible"
    """A verified design."""
    BOUND = "bound"
    """A lower bound, and no verified design."""
    INFEASIBLE = "infeasible"
    """Proved to have no design."""
    NO_SOLUTION = "no_solution"
    """Neither a verified design nor a lower bound."""
    NOT_APPLICABLE = "not_applicable"
    """The formulation's conditions do not hold."""
    ERROR = "error"
    """The solver crashed or is missing."""


@dataclass(frozen=True)
class Seconds:
    """Wall time, without imports."""

    build: float = 0.0
    solve: float = 0.0
    verify: float = 0.0
    total: float = 0.0


@dataclass(frozen=True)
class Claim:
    """What a solver itself reported, before any polish or audit, in the units of the problem's cost."""

    status: str
    """The value of the `Status` that its own word stands for."""
    cost: float | None = None
    lower_bound: float | None = None
    word: str = ""
    """Its status in its own words."""
    seconds: float | None = None
    """By its own clock."""
    nodes: int | None = None
    iterations: int | None = None
    refuted: str | None = None
    """Why the claim failed verification, if it did."""


def relative_gap(cost: float | None, bound: float | None, sense: str | None = None) -> float | None:
    """(cost - bound) / cost, or None where one of them is missing.

    With a program's sense, "min" or "max", it is relative to max(|cost|, 1), since that cost may be 0 or negative.
    """
    if cost is None or bound is None:
        return None
    if sense is not None:
        return (bound - cost if sense == "max" else cost - bound) / max(abs(cost), 1.0)
    return (cost - bound) / cost if cost > 0 else 0.0


@dataclass(frozen=True)
class Progress:
    """Where a solve stands."""

    cost: float | None
    """Of the best verified design so far."""
    lower_bound: float | None
    seconds: float
    """Since the solve began."""
    design: Design | None = field(default=None, repr=False, compare=False)
    """The design that has that cost, for a caller that cannot wait for the solve to end."""
    point: dict[str, float] | None = field(default=None, repr=False, compare=False)
    """For a program, in place of the design."""
    sense: str | None = field(default=None, repr=False)
    """See `Result.sense`."""
    own_cost: float | None = field(default=None, repr=False)
    """Of the best verified answer that the method found itself, and not as our assistance to a general solver."""

    @property
    def gap(self) -> float | None:
        """(cost - lower_bound) / cost. For a program, their distance over max(|cost|, 1)."""
        return relative_gap(self.cost, self.lower_bound, self.sense)


@deferring
@dataclass(frozen=True)
class Result(Deferring):
    """One method's answer to one problem. What is absent is None."""

    problem: str
    method: str
    status: Status
    message: str = ""
    cost: float | None = None
    """As the verifier measured it."""
    lower_bound: float | None = None
    """No design or point does better. So for a program's maximum, it is an upper bound."""
    box_bound: float | None = None
    """Holds only inside a box that the formulation invented, and proves nothing."""
    seconds: Seconds = Seconds()
    design: Design | None = field(default=None, repr=False)
    measures: Measures | None = field(default=None, repr=False)
    stopped: bool = False
    """Whether the time limit ended the run."""
    warnings: tuple[str, ...] = ()
    """Like most measures, they are worked out when they are first read, which `seconds` does not count."""
    details: dict[str, Any] = field(default_factory=dict, repr=False)
    """What else the method reports, such as the local optima of `nlp`."""
    claimed: Claim | None = field(default=None, repr=False)
    """None where no one solver answers."""
    design_from: str | None = field(default=None, repr=False)
    """Who found the design. "solver": the method; "polish": we, from its point; "assist": we, before it began."""
    proof_from: str | None = field(default=None, repr=False)
    """Whose word the bound, or the infeasibility, rests on: a solver's name, or "polyopt-mcn" where we recompute it."""
    certificate: dict[str, Any] | None = field(default=None, repr=False, compare=False)
    """The proof as JSON data, if one was asked for and could be made. It is no part of `to_dict`."""
    point: dict[str, float] | None = field(default=None, repr=False)
    """For a program, the verified point by the variables' names. `design` and `measures` are then None."""
    sense: str | None = field(default=None, repr=False)
    """For a program, "min" or "max". None for a control problem."""
    relaxation: Annotated[Relaxation | None, PlainValidator(lambda _: None)] = field(
        default=None, repr=False, compare=False
    )
    """A moment relaxation's basis, moments and Gram matrices. It is no part of `to_dict`."""
    airtime: Airtime | None = field(default=None, repr=False)
    """The slot's length, the tries and the node model of the design, which `schedule` needs to keep clear of it."""

    @property
    def gap(self) -> float | None:
        """(cost - lower_bound) / cost. For a program, their distance over max(|cost|, 1)."""
        return relative_gap(self.cost, self.lower_bound, self.sense)

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON data."""
        return {
            "format": FORMAT,
            "problem": self.problem,
            "method": self.method,
            "status": self.status.value,
            "message": self.message,
            "cost": self.cost,
            "lower_bound": self.lower_bound,
            "box_bound": self.box_bound,
            "gap": self.gap,
            "seconds": asdict(self.seconds),
            "design": self.design.to_dict() if self.design else None,
            "measures": asdict(self.measures) if self.measures else None,
            "stopped": self.stopped,
            "warnings": list(self.warnings),
            "details": self.details,
            "claimed": asdict(self.claimed) if self.claimed else None,
            "design_from": self.design_from,
            "proof_from": self.proof_from,
            "point": self.point,
            "sense": self.sense,
            "airtime": asdict(self.airtime) if self.airtime else None,
        }

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Result":
        """The inverse of `to_dict`. Malformed data raises InputError."""
        if not isinstance(data, dict):
            raise InputError("a result is a JSON object")
        if data.get("format", FORMAT) != FORMAT:
            raise InputError(f"format: is {printable(repr(data['format']))}, but this release reads format {FORMAT}")
        result = read_record(cls, {key: value for key, value in data.items() if key != "design" and value is not None})
        return result if data.get("design") is None else replace(result, design=Design.from_dict(data["design"]))

    def to_record(self) -> dict[str, Any]:
        """One flat row, as pandas takes it."""
        names = ("problem", "method", "cost", "lower_bound", "box_bound", "gap", "stopped", "message")
        record = {name: getattr(self, name) for name in names}
        return {**dict.fromkeys(names[:2]), "status": self.status.value, **record, "seconds": self.seconds.total}

    def _repr_html_(self) -> str:
        rows = [(key, value) for key, value in self.to_record().items() if value is not None]
        return html_table(rows[0], rows[1:] + [("warning", text) for text in self.warnings])


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a solve. Its `result` holds the best verified design and the bound so far."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result
