"""The contract between the library and a formulation, built in or plugged in."""

import math
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar

from .errors import InputError
from .model.system import System
from .problem import Design, Link
from .programs import Point, PointVerification, PolynomialProgram, verify_point
from .result import Claim, Progress
from .settings import Settings
from .verify import Verification, Verifier

if TYPE_CHECKING:
    from .relaxation import Relaxation

_NO_MODEL = "this method has no model to export; nlp, global, lifted, shor, moment and lasserre have"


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
    point: Point | None = None
    """A `ProgramFormulation`'s answer, in place of a design: the variables' values by name, or in their order."""
    relaxation: "Relaxation | None" = None
    """See `Result.relaxation`."""


@dataclass(frozen=True)
class ExportedModel:
    """What the manifest of an exported suite says of one model."""

    variables: int
    constraints: int
    weights: tuple[tuple[str, str, Link], ...] = ()
    """For each variable that is a link's weight: its name in the file, the network's role, and the link."""
    index: dict[str, Any] | None = None
    """What the variables of an SDPA file stand for. It is written beside the model, as `<stem>.monomials.json`."""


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


_Verdict = TypeVar("_Verdict", Verification, PointVerification)
_Answer = TypeVar("_Answer")


class BaseRun(ABC, Generic[_Answer, _Verdict]):
    """What a solve has whatever it solves: settings, a clock, and the best answer and bound so far."""

    _least_cost: ClassVar[float] = -math.inf

    def __init__(
        self,
        settings: Settings,
        solver: str | None,
        started: float | None,
        progress: Callable[[Progress], object] | None,
    ) -> None:
        self.settings = settings
        self.solver = solver
        """The name after the colon in the method, or the formulation's default."""
        self._started = time.perf_counter() if started is None else started
        self.deadline = self._started + settings.time_limit
        """On the clock of `time.perf_counter`."""
        self.verify_seconds = 0.0
        self.best: tuple[_Answer, _Verdict] | None = None
        """The cheapest design or point that has passed `verify` so far, with its verdict."""
        self.bound: float | None = None
        """The highest lower bound that has been reported so far."""
        self._progress = progress
        self._own_cost: float | None = None

    def remaining(self) -> float:
        """The seconds left, never below zero."""
        return max(self.deadline - time.perf_counter(), 0.0)

    def elapsed(self) -> float:
        """The time since the run began."""
        return time.perf_counter() - self._started

    def adopt(self, other: Self, *, assist: bool = False) -> None:
        """Take over the best answer of another run on the same problem, and its time for verifying.

        With `assist`, that answer is our help to the method, which gets no credit for it.
        """
        self.verify_seconds, other.verify_seconds = self.verify_seconds + other.verify_seconds, 0.0
        if other.best is not None:
            self._keep(*other.best, assist=assist)

    def _keep(self, answer: _Answer, verification: _Verdict, *, assist: bool = False) -> None:
        if not verification.ok:
            return
        cost = verification.cost or 0.0
        is_best, is_own_best = cost < self.best_cost, not assist and (self._own_cost is None or cost < self._own_cost)
        self.best = (answer, verification) if is_best else self.best
        self._own_cost = cost if is_own_best else self._own_cost
        if is_best or is_own_best:
            self.report()

    def report(self, lower_bound: float | None = None) -> None:
        """Pass on a lower bound that holds for the problem as stated. It is shown, and kept after Ctrl-C."""
        if lower_bound is not None and math.isfinite(lower_bound):
            self.bound = max(lower_bound, self._least_cost if self.bound is None else self.bound)
        if self._progress is not None:
            cost = self.best_cost if self.best else None
            self._progress(self._with_best(Progress(cost, self.bound, self.elapsed(), own_cost=self._own_cost)))

    @abstractmethod
    def _with_best(self, progress: Progress) -> Progress: ...

    @property
    def best_cost(self) -> float:
        """The cost of `best`; infinite while there is none."""
        return math.inf if self.best is None else self.best[1].cost or 0.0


class Run(BaseRun[Design, Verification]):
    """One solve of a control problem: its settings, its clock, and the verifier."""

    _least_cost = 0.0

    def __init__(
        self,
        system: System,
        settings: Settings,
        solver: str | None,
        started: float | None = None,
        progress: Callable[[Progress], object] | None = None,
    ) -> None:
        super().__init__(settings, solver, started, progress)
        self._verifier = Verifier(system.problem, given_schedule=True, deadline=self.deadline)

    def verify(self, design: Design) -> Verification:
        """Judge a design, for formulations that choose among several."""
        if self.best is not None and design is self.best[0]:
            return self.best[1]
        started = time.perf_counter()
        verification = self._verifier.check(design)
        self.verify_seconds += time.perf_counter() - started
        self._keep(design, verification)
        return verification

    def _with_best(self, progress: Progress) -> Progress:
        return replace(progress, design=self.best[0]) if self.best else progress


class ProgramRun(BaseRun[dict[str, float], PointVerification]):
    """One solve of a program that minimizes: its settings, its clock, and the exact check of points."""

    def __init__(
        self,
        program: PolynomialProgram,
        settings: Settings,
        solver: str | None,
        started: float | None = None,
        progress: Callable[[Progress], object] | None = None,
    ) -> None:
        super().__init__(settings, solver, started, progress)
        self.program = program

    def verify(self, point: Point) -> PointVerification:
        """Judge a point, given by name or in the variables' order."""
        if self.best is not None and point is self.best[0]:
            return self.best[1]
        started = time.perf_counter()
        verification = verify_point(self.program, point)
        self.verify_seconds += time.perf_counter() - started
        self._keep(verification.point or {}, verification)
        return verification

    def part(self, seconds: float, *, reports: bool = True) -> "ProgramRun":
        """A silent run on the same program, with default settings and at most these seconds of this one's time.

        If it `reports`, it starts from this run's best point, and this run adopts each better one at once.
        """
        limit = max(min(seconds, self.remaining()), sys.float_info.min)
        part = ProgramRun(self.program, Settings(limit, self.settings.gap, seed=self.settings.seed), None)
        if reports:
            part.best, part._progress = self.best, lambda _: self.adopt(part)
        return part

    def _with_best(self, progress: Progress) -> Progress:
        return replace(progress, point=self.best[0] if self.best else None, sense="min")


class BaseFormulation(ABC):
    """What a formulation has whatever it solves: its solvers and their options."""

    solvers: ClassVar[tuple[str, ...]] = ()
    """The names that may follow the colon in a method. The first is the default."""
    any_solver: ClassVar[bool] = False
    """Whether other names may follow too."""
    relaxation: ClassVar[bool] = False
    """Whether the bound is that of a convex relaxation, whose tightness `compare` and `report` judge."""

    def load_solver(self, solver: str | None) -> None:  # noqa: B027  (most import theirs with their module)
        """Import the chosen solver, before the clock starts. Raise SolverError if it is missing."""

    def check_options(self, run: Any) -> None:  # noqa: B027  (a formulation need not have options)
        """Raise InputError for solver options, in `run.settings`, that `run.solver` would refuse or ignore.

        It is called first, and only if there are any, so a bad one is reported even where no solver has to run.
        """

    @abstractmethod
    def solve(self, model: Any, run: Any) -> Candidate:
        """Solve the model within `run.remaining()` seconds."""


class ProgramFormulation(BaseFormulation):
    """One way to solve a polynomial program. It is registered like a `Formulation`.

    The program that it gets always minimizes. A control problem is compiled for it, and its point becomes a design.
    """

    form: ClassVar[str] = "compact"
    """The form in which it gets a control problem, unless `Settings.form` names another."""

    def why_not(self, program: PolynomialProgram) -> str | None:
        """The condition that this program does not meet, or None where the formulation applies."""
        return None

    def build(self, program: PolynomialProgram, run: ProgramRun) -> Any:
        """The model that `solve` receives. The two are timed apart."""
        return program

    @abstractmethod
    def solve(self, model: Any, run: ProgramRun) -> Candidate:
        """Solve the model within `run.remaining()` seconds. The answer is the candidate's `point`."""

    def export(self, program: PolynomialProgram, settings: Settings, path: Path) -> ExportedModel | None:
        """Write the model to a file, in the format that its suffix names. This program may also be a maximum."""
        raise InputError(_NO_MODEL)


class Formulation(BaseFormulation):
    """One way to solve a control problem. Register a subclass in the entry-point group `polyopt_mcn.formulations`."""

    handles_loss: ClassVar[bool] = False
    """Whether it minimizes and bounds the expected cost where `objective.under_loss` asks for that."""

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
        raise InputError(_NO_MODEL)

    def check_answer(self, system: System, run: Run, answer: OutsideAnswer) -> Verification | None:
        """The verdict, from `run.verify`, on an answer to the exported model. None if it is for another model."""
        return None

    def for_programs(self) -> ProgramFormulation | None:
        """What the same method does with a general program. None if it takes only control problems."""
        return None
