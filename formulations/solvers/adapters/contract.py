"""What every adapter is given, and what it hands back."""

import math
import re
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from polyopt_mcn.errors import SolverOptionError
from polyopt_mcn.formulation import NotApplicableError, SolverError
from polyopt_mcn.model.series import Array
from polyopt_mcn.result import Claim, Status

from ..ranges import solver_seconds

FEASIBILITY = 1e-8
"""At their default of 1e-6, solvers undercut true optima by more than the gap tolerance."""

MOST_POINTS = 5
"""How many of a solver's solutions are tried, the best first, until one passes verification."""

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
