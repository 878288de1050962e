"""`schedule`: one or more periods searched, and the answer verified and judged like any other."""

import math
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from ..engine import registry
from ..engine.solving import require_problem
from ..engine.status import judge
from ..errors import InputError
from ..formulation import Candidate, NotApplicableError, SolverError
from ..problem import Problem
from ..problem.bounds import MAX_PERIOD
from ..problem.values import whole
from ..result import Result, Seconds, Status
from ..settings import Settings
from ..verify import verify
from .schedules import Found, Outcome, routes_of

SCHEDULE_METHODS = ("search", "exhaustive")
_MOST_PERIODS = 200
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
) -> Result:
    """Choose links and slots, where the problem leaves them open, together with the weights and the controller.

    The lower bound holds over all admissible schedules. `details["ranking"]` has the best schedule for each of the
    `top` best delay sets. Several `periods` are compared by frame x cost, and the bound then covers them all.
    """
    require_problem(problem)
    settings = Settings(time_limit, gap, seed=seed, solver_options=solver_options or {}, verbose=verbose)
    name = full_name(method)
    if not isinstance(top, int) or top < 1:
        raise InputError(f"top must be a whole number of at least 1, not {top!r}")
    variants = _at_periods(problem, periods)
    # The SAT solver is loaded on first use, and imports are not timed.
    from .exhaustive import try_every_schedule
    from .widening import search_schedules

    search = search_schedules if method == "search" else try_every_schedule
    outcomes: dict[int, Outcome] = {}
    started = time.perf_counter()
    try:
        registry.find("auto")
        started = time.perf_counter()
        for period, variant in variants.items():
            share = (started + time_limit - time.perf_counter()) / min(len(variants) - len(outcomes), _MOST_SHARES)
            if share <= 0 and outcomes:
                outcomes[period] = Outcome(0.0, stopped=True)
                continue
            with _naming(problem, period, len(variants) > 1):
                outcomes[period] = search(variant, replace(settings, time_limit=max(share, 0.1)), top)
        left = max(started + time_limit - time.perf_counter(), 0.1)
        result = _judged(name, variants, outcomes, replace(settings, time_limit=left), top)
    except NotApplicableError as error:
        result = Result(problem.name, name, Status.NOT_APPLICABLE, str(error))
    except SolverError as error:
        result = Result(problem.name, name, Status.ERROR, str(error))
    total = time.perf_counter() - started
    return replace(result, seconds=Seconds(0.0, total - result.seconds.verify, result.seconds.verify, total))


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


def _at_periods(problem: Problem, periods: Iterable[float] | None) -> dict[int, Problem]:
    if periods is None:
        return {problem.period: problem}
    try:
        wanted = sorted({whole(1, MAX_PERIOD)(period) for period in periods})
    except (TypeError, ValueError) as error:
        raise InputError(f"periods: {error}") from None
    if not 0 < len(wanted) <= _MOST_PERIODS:
        raise InputError(f"periods: give 1 to {_MOST_PERIODS} of them, not {len(wanted)}")
    if problem.plant.domain != "s" and wanted != [problem.period]:
        raise InputError(f"{problem.name}: periods can be searched only for a continuous plant: this one is discrete")
    variants = {}
    for period in wanted:
        with _naming(problem, period, True):
            variants[period] = problem.replace(period=period)
    return variants


def _judged(
    name: str, variants: dict[int, Problem], outcomes: dict[int, Outcome], settings: Settings, top: int
) -> Result:
    # Costs at different periods are sums over frames of different lengths.
    bound = min(period * outcome.bound for period, outcome in outcomes.items())
    winners = {period: outcome.ranking[0] for period, outcome in outcomes.items() if outcome.ranking}
    stopped = any(outcome.stopped for outcome in outcomes.values())
    details: dict[str, Any] = {"solves": sum(outcome.solves for outcome in outcomes.values()), "ranking": []}
    details["search_seconds"] = sum(outcome.search_seconds for outcome in outcomes.values())
    if len(variants) > 1:
        details["periods"] = [_period_entry(variants[period], outcome) for period, outcome in outcomes.items()]
    notes = list(dict.fromkeys(outcome.note for outcome in outcomes.values() if outcome.note))
    period = min(winners, key=lambda own: own * winners[own].cost, default=max(variants))
    problem = variants[period]
    if bound == math.inf and not winners:
        from .obstacles import explain

        message, details["period_that_would_do"] = explain(problem, settings)
        return judge(problem, name, Candidate(infeasible=True, message=message, details=details), None, settings.gap)
    if not winners:
        candidate = Candidate(None, bound / period or None, stopped=stopped, message="; ".join(notes), details=details)
        return judge(problem, name, candidate, None, settings.gap)

    everything = [(own, found) for own, outcome in outcomes.items() for found in outcome.ranking]
    if len(variants) > 1:
        everything.sort(key=lambda entry: (entry[1] is not winners[period], entry[0] * entry[1].cost))
    details["ranking"] = [_ranking_entry(variants[own], found) for own, found in everything[:top]]
    details["max_delay"] = limits = outcomes[period].max_delay
    limited = {role: problem.networks[role].model_copy(update={"max_delay": limit}) for role, limit in limits.items()}
    design, started = winners[period].result.design, time.perf_counter()
    assert design is not None
    verification = verify(problem.model_copy(update=limited), design)
    seconds = Seconds(verify=time.perf_counter() - started)
    candidate = Candidate(design, bound / period or None, stopped=stopped, message="; ".join(notes), details=details)
    result = judge(problem, name, candidate, verification, settings.gap)
    if result.status == Status.OPTIMAL:
        # A period that was cut off may still have a bound that rules it out.
        result = replace(result, stopped=False, message="")
    proof = "no admissible schedule does better" if result.status == Status.OPTIMAL else "a better schedule may exist"
    return replace(result, seconds=seconds, message="; ".join(filter(None, [proof, result.message])))


def _period_entry(problem: Problem, outcome: Outcome) -> dict[str, Any]:
    cost = outcome.ranking[0].cost if outcome.ranking else None
    return {
        "period": problem.period,
        "cost": cost,
        "lower_bound": outcome.bound or None,
        "frame_times_cost": None if cost is None else problem.frame * cost,
        "infeasible": outcome.bound == math.inf,
    }


def _ranking_entry(problem: Problem, found: Found) -> dict[str, Any]:
    design = found.result.design
    assert design is not None
    used = {role: found.schedule.get(role, network.links) for role, network in problem.networks.items()}
    return {
        "period": problem.period,
        "cost": found.cost,
        "delays": {role: routes_of(problem, role, links).delays for role, links in used.items()},
        "links": len(design.actuation) + len(design.sensing),
        "design": design.to_dict(),
    }
