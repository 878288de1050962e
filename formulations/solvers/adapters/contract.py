"""What every adapter is given, and what it hands back."""

import math
import re
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from polyopt_mcn.errors import SolverOptionError
from polyopt_mcn.formulation import BaseRun, NotApplicableError, SolverError
from polyopt_mcn.model.series import Array
from polyopt_mcn.result import Claim, Status

from ..ranges import solver_seconds, solver_seed

FEASIBILITY = 1e-8
"""At their default of 1e-6, solvers undercut true optima by more than the gap tolerance."""

MOST_POINTS = 5
"""How many of a solver's solutions are tried, the best first, until one passes verification."""

_RESERVED_PORTION, _MOST_RESERVED_SECONDS = 0.075, 0.5
_VERIFYING_PORTION = 0.05
"""Of a solver's time, at most. Beyond it, a new point waits, so that watching a solver hardly slows it."""
_LONGEST_TRACE = 50

_INFINITE = 1e19
"""Solvers write 1e20 or more for infinity."""

_TOO_LARGE = re.compile(r"too large for size-limited|too many rows and columns", re.IGNORECASE)


@dataclass(frozen=True)
class Request:
    """How a solver is to run. Costs are in the model's units."""

    deadline: float = math.inf
    """On the clock of `time.perf_counter`."""
    gap: float = 0.0
    threads: int = 1
    seed: int = 0
    verbose: bool = False
    options: Mapping[str, Any] = field(default_factory=dict)
    """The user's, which override ours."""
    enough: float | None = None
    """A bound at which the solver may stop, since it proves a known design optimal."""
    absolute_gap: float = 0.0
    """A distance between its cost and its bound at which it may stop too."""
    hold: Callable[["Outcome"], object] = lambda outcome: None
    """Takes what the solver holds whenever that improves, where its adapter can tell."""

    def seconds(self) -> float:
        """The time left, as a solver's limit."""
        return solver_seconds(self.deadline - time.perf_counter())


@dataclass(frozen=True)
class Outcome:
    """What a solver ended with, in the model's units."""

    claim: Claim
    points: list[Array] = field(default_factory=list)
    """The best first."""
    stopped: bool = False
    """Whether the time limit ended it."""
    box: float | None = None
    """If free variables were held within this magnitude, so that the claim holds only there."""
    interrupted: bool = False
    """Whether Ctrl-C ended it."""

    @property
    def bound(self) -> float | None:
        """The claimed bound, which is infinite for a claim of infeasibility."""
        return math.inf if self.claim.status == Status.INFEASIBLE else self.claim.lower_bound

    @property
    def said(self) -> str:
        """How a message names the claim."""
        return "its claim of infeasibility" if self.bound == math.inf else f"its bound of {self.bound or 0:.9g}"

    @property
    def box_note(self) -> str:
        """For a message on a claim that may not hold outside the box."""
        return f"free variables were held within {self.box:g}, so its word holds only there"


def request_for(run: BaseRun[Any, Any]) -> Request:
    """The run's settings, with a little of its time kept back to verify and audit the answer within the limit."""
    settings = run.settings
    deadline = run.deadline - min(_RESERVED_PORTION * settings.time_limit, _MOST_RESERVED_SECONDS)
    seed = solver_seed(settings.seed)
    return Request(deadline, settings.gap / 2, settings.jobs, seed, settings.verbose, settings.solver_options)


class Watch:
    """Has a solver's points verified while it runs, and records its bounds, which count only after an audit."""

    def __init__(self, run: BaseRun[Any, Any], verify: Callable[[Array], object], unit: float = 1.0) -> None:
        self._run, self._verify, self._unit = run, verify, unit
        self._trace: list[tuple[float, float]] = []
        self._verified: Array | None = None
        self._next_check = 0.0

    def hold(self, outcome: Outcome) -> None:
        """See `Request.hold`."""
        now, bound = self._run.elapsed(), outcome.claim.lower_bound
        if bound is not None and (not self._trace or bound * self._unit > self._trace[-1][1]):
            self._trace.append((now, bound * self._unit))
        if outcome.points and now >= self._next_check and not np.array_equal(outcome.points[0], self._verified):  # type: ignore[arg-type]
            self._verified = outcome.points[0]
            self._verify(self._verified)
            self._next_check = now + (self._run.elapsed() - now) / _VERIFYING_PORTION

    def details(self) -> dict[str, Any]:
        """For a benchmark's trace: the seconds since the run began and the bound, at each improvement."""
        step = len(self._trace) // _LONGEST_TRACE + 1
        return {"bound_trace": self._trace[::step]} if self._trace else {}


def claim_of(word: str, ending: Status | None, cost: float | None, bound: float | None, **effort: Any) -> Claim:
    """The claim for a solver's last words. Without an `ending`, the status is that of what it holds."""
    cost, bound = (value if value is not None and abs(value) < _INFINITE else None for value in (cost, bound))
    if ending in (Status.INFEASIBLE, Status.ERROR):
        bound = None
    held = Status.FEASIBLE if cost is not None else Status.NO_SOLUTION if bound is None else Status.BOUND
    return Claim((ending or held).value, cost, bound, word, **effort)


def set_each(solver: str, options: Mapping[str, Any], set_option: Callable[[str, Any], object]) -> None:
    """Set options with a function that raises, or returns False, where it refuses one."""
    for name, value in options.items():
        try:
            if set_option(name, value) is False:
                raise KeyError("it has no such option")
        except Exception as error:
            reason = str(error.args[-1] if error.args else error).strip().partition("\n")[0]
            raise SolverOptionError(f"solver option {name}={value!r}: {solver} refuses it: {reason}") from None


def number(value: Any) -> float:
    """The value of a numeric option, for solvers that would take text or infinity without a word."""
    if not (isinstance(value, int | float) and math.isfinite(value)):
        raise ValueError("it takes a finite number")
    return value


@contextmanager
def licence_errors(solver: str, *kinds: type[Exception]) -> Iterator[None]:
    """A model beyond the licence's size counts against no one. The solver's other errors of these kinds are its own."""
    try:
        yield
    except kinds as error:
        reason = " ".join(str(error).split())
        if _TOO_LARGE.search(reason):
            raise NotApplicableError(f"the model is beyond the size that {solver}'s licence allows: {reason}") from None
        raise SolverError(f"{solver} failed: {reason}") from None
