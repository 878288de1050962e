"""`schedule`: one or more periods searched within one time limit."""

import functools
import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from ..engine import registry
from ..engine.solving import require_problem, unanswered
from ..errors import InputError
from ..formulation import NotApplicableError, SolverError
from ..problem import Problem
from ..problem.bounds import MAX_PERIOD
from ..problem.values import whole
from ..result import Interrupted, Progress, Result, Seconds
from ..settings import Settings
from .schedules import Outcome, at_period
from .verdict import judged

SCHEDULE_METHODS = ("search", "exhaustive")
_MOST_PERIODS = 200
_LEAST_SECONDS = 0.1
_MOST_SHARES = 8
"""A period may take this part of the time that is left, however many others wait."""


def schedule(
    problem: Problem,
    method: str = "search",
    *,
    periods: Iterable[float] | None = None,
    top: int = 3,
    time_limit: float = Settings.time_limit,
    gap: float = Settings.gap,
    seed: int = Settings.seed,
    solver_options: Mapping[str, Any] | None = None,
    verbose: bool = False,
    jobs: int = Settings.jobs,
    progress: Callable[[Progress], object] | None = None,
) -> Result:
    """Choose links and slots, where the problem leaves them open, together with the weights and the controller.

    The lower bound holds over all admissible schedules. `details["ranking"]` has the best schedule for each of the
    `top` best delay sets. Several `periods` are compared by frame x cost, and the bound then covers them all. The
    other keywords and Ctrl-C work as in `solve`; the time limit is for the whole search.
    """
    settings = Settings(time_limit, gap, seed=seed, jobs=jobs, solver_options=solver_options or {}, verbose=verbose)
    return schedule_with(problem, method, settings, progress, periods=periods, top=top)


def schedule_with(
    problem: Problem,
    method: str,
    settings: Settings,
    progress: Callable[[Progress], object] | None = None,
    *,
    periods: Iterable[float] | None = None,
    top: int = 1,
) -> Result:
    """`schedule`, with the settings as one object. Each solve gets them, with a share of the time and of the gap."""
    require_problem(problem)
    name = full_name(method)
    if not isinstance(top, int) or top < 1:
        raise InputError(f"top must be a whole number of at least 1, not {top!r}")
    wanted = _periods(problem, periods)
    # The SAT solver is loaded on first use, and imports are not timed.
    from .exhaustive import try_every_schedule
    from .widening import search_schedules

    search = search_schedules if method == "search" else try_every_schedule
    variants: dict[int, Problem] = {}
    outcomes: dict[int, Outcome] = {}
    started, interrupted = time.perf_counter(), False
    try:
        registry.find("auto")
        started = time.perf_counter()
        end, standing = started + settings.time_limit, _Standing(wanted, started, progress)
        for period in wanted:
            share = (end - time.perf_counter()) / min(len(wanted) - len(outcomes), _MOST_SHARES)
            if interrupted or (share <= 0 and outcomes):
                variants[period] = problem.model_copy(update={"period": period})
                outcomes[period] = Outcome(0.0, stopped=not interrupted)
                continue
            with _naming(problem, period, periods is not None):
                variants[period] = at_period(problem, period)
                own = replace(settings, time_limit=max(share, _LEAST_SECONDS))
                outcomes[period] = search(variants[period], own, top, functools.partial(standing.report, period))
            interrupted = outcomes[period].interrupted
        left = max(end - time.perf_counter(), _LEAST_SECONDS)
        result = judged(name, variants, outcomes, replace(settings, time_limit=left), top)
    except Interrupted:
        # Its result is that of one relaxation, and no answer to this problem.
        raise KeyboardInterrupt from None
    except (NotApplicableError, SolverError) as error:
        result = unanswered(problem, name, error)
    total = time.perf_counter() - started
    result = replace(result, seconds=Seconds(0.0, total - result.seconds.verify, result.seconds.verify, total))
    if interrupted:
        raise Interrupted(result)
    return result


class _Standing:
    """Passes on the best cost over the periods, and the bound over all of them in that cost's unit."""

    def __init__(self, periods: list[int], started: float, progress: Callable[[Progress], object] | None) -> None:
        self._costs, self._bounds = dict.fromkeys(periods, math.inf), dict.fromkeys(periods, 0.0)
        self._started, self._progress = started, progress

    def report(self, period: int, cost: float, bound: float) -> None:
        if self._progress is None or (self._costs[period], self._bounds[period]) == (cost, bound):
            return
        self._costs[period], self._bounds[period] = cost, bound
        best = min(self._costs, key=lambda own: own * self._costs[own])
        cost = self._costs[best]
        bound = min(cost, *(own * value / best for own, value in self._bounds.items()))
        known = (value if 0 < value < math.inf else None for value in (cost, bound))
        self._progress(Progress(next(known), next(known), time.perf_counter() - self._started))


def full_name(method: str) -> str:
    """The method as a result names it. Raises InputError for an unknown one."""
    if method not in SCHEDULE_METHODS:
        raise InputError(f"unknown method '{method}' for schedule: choose from {', '.join(SCHEDULE_METHODS)}")
    return f"schedule:{method}"


@contextmanager
def _naming(problem: Problem, period: int, wanted: bool) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{problem.name}, at a period of {period}: " * wanted + str(error)) from None


def _periods(problem: Problem, periods: Iterable[float] | None) -> list[int]:
    if periods is None:
        return [problem.period]
    try:
        wanted = sorted({whole(1, MAX_PERIOD)(period) for period in periods})
    except (TypeError, ValueError) as error:
        raise InputError(f"periods: {error}") from None
    if not 0 < len(wanted) <= _MOST_PERIODS:
        raise InputError(f"periods: give 1 to {_MOST_PERIODS} of them, not {len(wanted)}")
    if problem.plant.domain != "s" and wanted != [problem.period]:
        raise InputError(f"{problem.name}: periods can be searched only for a continuous plant: this one is discrete")
    for period in (wanted[0], wanted[-1]):
        # A period that does not fit is nearly always one of these, and is reported before any search.
        with _naming(problem, period, True):
            at_period(problem, period)
    return wanted
