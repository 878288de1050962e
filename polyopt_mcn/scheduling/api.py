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
from ..problem import Design, Problem
from ..problem.bounds import MAX_PERIOD
from ..problem.values import whole
from ..result import Interrupted, Progress, Result, Seconds
from ..settings import Settings
from .beside import Beside, OtherLoops, other_loops
from .schedules import Found, Outcome, Report, at_period
from .verdict import judged

SCHEDULE_METHODS = ("search", "exhaustive")
_MOST_PERIODS = 200
_LEAST_SECONDS = 0.1
_MOST_PORTIONS = 8
"""A period may take one in so many of the seconds that are left, however many others wait."""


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
    beside: Beside = (),
) -> Result:
    """Choose links and slots, where the problem leaves them open, together with the weights and the controller.

    The lower bound holds over all admissible schedules. `details["ranking"]` has the best schedule for each of the
    `top` best delay sets, and `details["cells"]` the table for a network manager. Several `periods` are compared by
    frame x cost, and the bound then covers them all. The schedule keeps clear of the nodes and channels of the loops
    `beside` it: give their results, in a list or by name. The other keywords and Ctrl-C work as in `solve`; the time
    limit is for the whole search. Unless the result is `stopped`, the same call gives the same answer.
    """
    settings = Settings(time_limit, gap, seed=seed, jobs=jobs, solver_options=solver_options or {}, verbose=verbose)
    return schedule_with(problem, method, settings, progress, periods=periods, top=top, beside=beside)


def schedule_with(
    problem: Problem,
    method: str,
    settings: Settings,
    progress: Callable[[Progress], object] | None = None,
    *,
    periods: Iterable[float] | None = None,
    top: int = 1,
    beside: Beside = (),
) -> Result:
    """`schedule`, with the settings as one object. Each solve gets them, with a part of the time and of the gap."""
    require_problem(problem)
    name = full_name(method)
    if not isinstance(top, int) or top < 1:
        raise InputError(f"top must be a whole number of at least 1, not {top!r}")
    wanted = _periods(problem, periods)
    others = other_loops(problem, beside)
    if others.cells and wanted != [problem.period]:
        raise InputError(f"{problem.name}: periods cannot be searched beside other loops, which fix the frame")
    search = _search_for(problem, method)
    variants: dict[int, Problem] = {}
    outcomes: dict[int, Outcome] = {}
    started, interrupted = time.perf_counter(), False
    try:
        registry.find("auto")
        started = time.perf_counter()
        end, standing = started + settings.time_limit, _Standing(wanted, started, progress)
        for period in wanted:
            seconds = (end - time.perf_counter()) / min(len(wanted) - len(outcomes), _MOST_PORTIONS)
            if interrupted or (seconds <= 0 and outcomes):
                variants[period] = problem.model_copy(update={"period": period})
                outcomes[period] = Outcome(0.0, stopped=not interrupted)
                continue
            with _naming(problem, period, periods is not None):
                variants[period] = at_period(problem, period)
                its_turn = replace(settings, time_limit=max(seconds, _LEAST_SECONDS))
                outcomes[period] = search(
                    variants[period], others, its_turn, top, functools.partial(standing.report, period)
                )
            interrupted = outcomes[period].interrupted
        left = max(end - time.perf_counter(), _LEAST_SECONDS)
        result = judged(name, variants, outcomes, others, replace(settings, time_limit=left), top)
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


def _search_for(problem: Problem, method: str) -> Callable[[Problem, OtherLoops, Settings, int, Report], Outcome]:
    """The SAT solver is loaded here, on first use and before the clock starts."""
    if method == "exhaustive":
        from .exhaustive import try_every_schedule

        return try_every_schedule
    if problem.objective.under_loss:
        from .under_loss import search_under_loss

        return search_under_loss
    from .widening import search_schedules

    return search_schedules


class _Standing:
    """Passes on the best cost over the periods, and the bound over all of them in that cost's unit."""

    def __init__(self, periods: list[int], started: float, progress: Callable[[Progress], object] | None) -> None:
        self._costs, self._bounds = dict.fromkeys(periods, math.inf), dict.fromkeys(periods, 0.0)
        self._designs: dict[int, Design | None] = {}
        self._started, self._progress = started, progress

    def report(self, period: int, found: Found | None, bound: float) -> None:
        """A design that is not yet on its schedule's very links is left out."""
        cost = math.inf if found is None else found.cost
        design = found.result.design if found and found.on_these_links else None
        before = self._costs[period], self._bounds[period], self._designs.get(period)
        if self._progress is None or before == (cost, bound, design):
            return
        self._costs[period], self._bounds[period], self._designs[period] = cost, bound, design
        best = min(self._costs, key=lambda slots: slots * self._costs[slots])
        cost = self._costs[best]
        bound = min(cost, *(slots * value / best for slots, value in self._bounds.items()))
        known_cost, known_bound = (value if 0 < value < math.inf else None for value in (cost, bound))
        seconds = time.perf_counter() - self._started
        self._progress(Progress(known_cost, known_bound, seconds, self._designs.get(best), own_cost=known_cost))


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
