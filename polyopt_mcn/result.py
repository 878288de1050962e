"""The result of a solve, and its JSON form."""

from dataclasses import asdict, dataclass, field
from enum import StrEnum
from typing import Any

from .problem import Design
from .verify import Measures

FORMAT = 1


class Status(StrEnum):
    """What a result has shown."""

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


def relative_gap(cost: float | None, bound: float | None) -> float | None:
    """(cost - bound) / cost, or None where one of them is missing."""
    if cost is None or bound is None:
        return None
    return (cost - bound) / cost if cost > 0 else 0.0


@dataclass(frozen=True)
class Result:
    """One method's answer to one problem. What is absent is None."""

    problem: str
    method: str
    status: Status
    message: str = ""
    cost: float | None = None
    """As the verifier measured it."""
    lower_bound: float | None = None
    box_bound: float | None = None
    """Holds only inside a box that the formulation invented, and proves nothing."""
    seconds: Seconds = Seconds()
    design: Design | None = field(default=None, repr=False)
    measures: Measures | None = field(default=None, repr=False)
    stopped: bool = False
    """Whether the time limit ended the run."""
    warnings: tuple[str, ...] = ()
    details: dict[str, Any] = field(default_factory=dict, repr=False)
    """What else the method reports, such as the local optima of `nlp`."""

    @property
    def gap(self) -> float | None:
        """(cost - lower_bound) / cost."""
        return relative_gap(self.cost, self.lower_bound)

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
        }

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Result":
        """The inverse of `to_dict`."""
        return cls(
            problem=data["problem"],
            method=data["method"],
            status=Status(data["status"]),
            message=data.get("message", ""),
            cost=data.get("cost"),
            lower_bound=data.get("lower_bound"),
            box_bound=data.get("box_bound"),
            seconds=Seconds(**data.get("seconds", {})),
            design=Design.from_dict(data["design"]) if data.get("design") else None,
            measures=Measures(**data["measures"]) if data.get("measures") else None,
            stopped=data.get("stopped", False),
            warnings=tuple(data.get("warnings", ())),
            details=data.get("details", {}),
        )
