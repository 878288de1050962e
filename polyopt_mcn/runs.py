"""One solve as a formulation sees it: the settings, the clock, and the best answer so far."""

import math
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar, Generic, Self, TypeVar

from .model.system import System
from .problem import Design
from .programs import Point, PointVerification, PolynomialProgram, verify_point
from .result import Progress
from .settings import Settings
from .verify import Verification, Verifier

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
