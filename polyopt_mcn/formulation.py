"""The contract between the library and a formulation, built in or plugged in."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from .errors import InputError
from .model.system import System
from .problem import Design, Link
from .result import Claim, Progress
from .settings import Settings
from .verify import Verification, Verifier


@dataclass(frozen=True)
class Candidate:
    """What a formulation found. The library verifies the design, measures its cost and sets the status."""

    design: Design | None = None
    lower_bound: float | None = None
    """Valid for the problem as stated."""
    box_bound: float | None = None
    """Valid only inside a box that the formulation invented."""
    infeasible: bool = False
    """Set only with a proof."""
    stopped: bool = False
    """Whether the time limit ended the work."""
    message: str = ""
    details: dict[str, Any] = field(default_factory=dict)
    """Anything else worth keeping, as JSON data."""
    claimed: Claim | None = None
    """What the solver itself reported."""
    design_from: str = "solver"
    """See `Result.design_from`."""
    proof_from: str | None = None
    """See `Result.proof_from`. None stands for the method's own name."""
    certificate: dict[str, Any] | None = None
    """A proof of the bound or the infeasibility, where `Settings.certificate` asks for one."""


@dataclass(frozen=True)
class ExportedModel:
    """What the manifest of an exported suite says of one model."""

    variables: int
    constraints: int
    weights: tuple[tuple[str, str, Link], ...] = ()
    """For each variable that is a link's weight: its name in the file, the network's role, and the link."""


@dataclass(frozen=True)
class OutsideAnswer:
    """Another solver's answer to an exported model."""

    values: dict[str, float]
    """By the variables' names in the file. Those of a .nl file are v0, v1 and so on."""
    objective: float | None = None
    """As the file states it."""
    omits_zeros: bool = False
    """Whether a variable that is not listed is zero."""


class NotApplicableError(Exception):
    """Raised from `build` or `solve` when a condition of the formulation turns out not to hold."""


class SolverError(Exception):
    """Raised when a solver is missing or has failed. The message becomes that of an `error` result."""


class Run:
    """One solve: its settings, its clock, and the verifier."""

    def __init__(
        self,
        system: System,
        settings: Settings,
        solver: str | None,
        started: float | None = None,
        progress: Callable[[Progress], object] | None = None,
    ) -> None:
        self.settings = settings
        self.solver = solver
        """The name after the colon in the method, or the formulation's default."""
        self._started = time.perf_counter() if started is None else started
        self.deadline = self._started + settings.time_limit
        """On the clock of `time.perf_counter`."""
        self.verify_seconds = 0.0
        self.best: tuple[Design, Verification] | None = None
        """The cheapest design that has passed `verify` so far."""
        self.bound: float | None = None
        """The highest lower bound that has been reported so far."""
        self._progress = progress
        self._verifier = Verifier(system.problem, given_schedule=True)

    def remaining(self) -> float:
        """The seconds left, never below zero."""
        return max(self.deadline - time.perf_counter(), 0.0)

    def verify(self, design: Design) -> Verification:
        """Judge a design, for formulations that choose among several."""
        if self.best is not None and design is self.best[0]:
            return self.best[1]
        started = time.perf_counter()
        verification = self._verifier.check(design)
        self.verify_seconds += time.perf_counter() - started
        self._keep(design, verification)
        return verification

    def adopt(self, other: "Run") -> None:
        """Take over the best design of another run on the same problem, and its time for verifying."""
        self.verify_seconds, other.verify_seconds = self.verify_seconds + other.verify_seconds, 0.0
        if other.best is not None:
            self._keep(*other.best)

    def _keep(self, design: Design, verification: Verification) -> None:
        if verification.ok and (verification.cost or 0.0) < self.best_cost:
            self.best = design, verification
            self.report()

    def report(self, lower_bound: float | None = None) -> None:
        """Pass on a lower bound that holds for the problem as stated. It is shown, and kept after Ctrl-C."""
        if lower_bound is not None and math.isfinite(lower_bound):
            self.bound = max(lower_bound, self.bound or 0.0)
        if self._progress is not None:
            cost, design = (self.best_cost, self.best[0]) if self.best else (None, None)
            self._progress(Progress(cost, self.bound, time.perf_counter() - self._started, design))

    @property
    def best_cost(self) -> float:
        """The cost of `best`; infinite while there is none."""
        return float("inf") if self.best is None else self.best[1].cost or 0.0


class Formulation(ABC):
    """One way to solve a problem. Register a subclass in the entry-point group `polyopt_mcn.formulations`."""

    solvers: ClassVar[tuple[str, ...]] = ()
    """The names that may follow the colon in a method. The first is the default."""
    any_solver: ClassVar[bool] = False
    """Whether other names may follow too."""
    relaxation: ClassVar[bool] = False
    """Whether the bound is that of a convex relaxation, whose tightness `compare` and `report` judge."""

    def load_solver(self, solver: str | None) -> None:  # noqa: B027  (most import theirs with their module)
        """Import the chosen solver, before the clock starts. Raise SolverError if it is missing."""

    def check_options(self, run: Run) -> None:  # noqa: B027  (a formulation need not have options)
        """Raise InputError for solver options that the solver would refuse or ignore.

        It is called first, and only if there are any, so a bad one is reported even where no solver has to run.
        """

    def why_not(self, system: System) -> str | None:
        """The condition that this problem does not meet, or None where the formulation applies."""
        return None

    def build(self, system: System, run: Run) -> Any:
        """The model that `solve` receives. The two are timed apart."""
        return system

    @abstractmethod
    def solve(self, model: Any, run: Run) -> Candidate:
        """Solve the model within `run.remaining()` seconds, and map the answer back."""

    def certify(self, system: System, candidate: Candidate, run: Run) -> Candidate:
        """The candidate with a certificate, if one can be made. It is called only where one is asked for."""
        return candidate

    def export(self, system: System, settings: Settings, path: Path) -> ExportedModel | None:
        """Write the model to a file, in the format that its suffix names. What it returns goes into a manifest."""
        raise InputError("this method has no model to export; nlp, global, lifted, shor and moment have")

    def check_answer(self, system: System, run: Run, answer: OutsideAnswer) -> Verification | None:
        """The verdict, from `run.verify`, on an answer to the exported model. None if it is for another model."""
        return None
