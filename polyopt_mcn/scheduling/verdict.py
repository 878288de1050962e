"""From what the search ended with at each period to one result, verified and judged like any other."""

import math
import time
from dataclasses import asdict, replace
from typing import Any

from ..engine.status import judge
from ..formulation import Candidate
from ..model.plant import sample_plant
from ..model.precision import precision_advice
from ..problem import Problem
from ..problem.radio import Airtime
from ..result import Result, Seconds, Status
from ..settings import Settings
from ..verify import Verification, verify
from .beside import OtherLoops
from .cells import cells_of, has_separate_channels
from .schedules import Found, Outcome, routes_of

_TIES_CUT_SHORT = "time cut parts of the search short, so another call may choose another schedule of this cost"


def judged(
    name: str,
    variants: dict[int, Problem],
    outcomes: dict[int, Outcome],
    others: OtherLoops,
    settings: Settings,
    top: int,
) -> Result:
    """`variants` and `outcomes` are by period. The time limit is what is left for explaining an infeasibility."""
    # Costs at different periods are sums over frames of different lengths.
    winners = {period: outcome.ranking[0] for period, outcome in outcomes.items() if outcome.ranking}
    period = min(winners, key=lambda slots: slots * winners[slots].cost, default=max(variants))
    problem, candidate = variants[period], _over_all_periods(variants, outcomes, period)
    if winners:
        entries = [(slots, found) for slots, outcome in outcomes.items() for found in outcome.ranking]
        if len(variants) > 1:
            entries.sort(key=lambda entry: (entry[1] is not winners[period], entry[0] * entry[1].cost))
        candidate.details["ranking"] = [_ranking_entry(variants[slots], found) for slots, found in entries[:top]]
        result = _verified(name, problem, outcomes[period], others, candidate, settings.gap)
    else:
        if candidate.lower_bound == math.inf:
            from .obstacles import explain

            message, candidate.details["period_that_would_do"] = explain(problem, others, settings)
            candidate = Candidate(infeasible=True, message=message, details=candidate.details)
        result = judge(problem, name, candidate, None, settings.gap)
    plant, message = sample_plant(problem), result.message
    if result.status in (Status.BOUND, Status.FEASIBLE, Status.NO_SOLUTION):
        advice = precision_advice(plant, (result.lower_bound or 0) / problem.reference**2)
        if advice and advice not in message:
            message = "; ".join(filter(None, [message, advice]))
    return replace(result, message=message, warnings=(*plant.warnings, *others.warnings, *result.warnings))


def _over_all_periods(variants: dict[int, Problem], outcomes: dict[int, Outcome], period: int) -> Candidate:
    """All but the design, with the bound in the unit of this period's cost."""
    bound = min(slots * outcome.bound for slots, outcome in outcomes.items()) / period
    details: dict[str, Any] = {"solves": sum(outcome.solves for outcome in outcomes.values()), "ranking": []}
    details["search_seconds"] = sum(outcome.search_seconds for outcome in outcomes.values())
    if len(variants) > 1:
        details["periods"] = [_period_entry(variants[slots], outcome) for slots, outcome in outcomes.items()]
    notes = list(dict.fromkeys(outcome.note for outcome in outcomes.values() if outcome.note))
    notes += ["interrupted"] * any(outcome.interrupted for outcome in outcomes.values())
    stopped = any(outcome.stopped for outcome in outcomes.values())
    return Candidate(None, bound or None, stopped=stopped, message="; ".join(notes), details=details)


def _verified(name: str, problem: Problem, outcome: Outcome, others: OtherLoops, rest: Candidate, gap: float) -> Result:
    """The outcome's answer, checked against the whole problem and the other loops."""
    design, limits, started = outcome.ranking[0].result.design, outcome.max_delay, time.perf_counter()
    assert design is not None
    limited = {role: problem.networks[role].model_copy(update={"max_delay": limit}) for role, limit in limits.items()}
    verification = verify(problem.model_copy(update=limited), design)
    if clashes := tuple(others.clashes(problem, {role: getattr(design, role) for role in problem.networks})):
        verification = Verification(clashes)
    seconds = Seconds(verify=time.perf_counter() - started)
    cells = cells_of(design, Airtime.of(problem), others.cells, separate_channels=has_separate_channels(problem))
    details = rest.details | {"max_delay": limits, "cells": [asdict(cell) for cell in cells]}
    result = judge(problem, name, replace(rest, design=design, details=details), verification, gap)
    if result.status == Status.OPTIMAL:
        notes = ["no admissible schedule does better", _TIES_CUT_SHORT * rest.stopped]
    else:
        notes = ["a better schedule may exist", result.message]
    return replace(result, seconds=seconds, message="; ".join(filter(None, notes)))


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
    in_use = {(role, link.tail, link.head) for role in used for link in getattr(design, role)}
    links = [link for role, listed in used.items() for link in listed if (role, link.tail, link.head) in in_use]
    ratios = [link.pdr for link in links if link.pdr is not None]
    return {
        "period": problem.period,
        "cost": found.cost,
        "delays": {role: routes_of(problem, role, links).delays for role, links in used.items()},
        "links": len(design.actuation) + len(design.sensing),
        "delivery": math.prod(ratios) if ratios else None,
        "design": design.to_dict(),
    }
