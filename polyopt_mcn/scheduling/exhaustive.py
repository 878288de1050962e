"""The paper's method: solve every admissible schedule. It is the baseline and the check for the search, and shares
neither its encoding of the rules nor its reasoning on which schedules are alike."""

import itertools
import math
import time
from collections.abc import Iterator, Mapping, Sequence

from ..formulation import NotApplicableError
from ..problem import Link, Problem
from ..problem.graph import find_cycle, longest_delay, on_route
from ..problem.radio import first_slots, radio_violations
from ..settings import Settings
from .beside import OtherLoops
from .budget import Budget
from .candidates import link_kappa
from .costs import Costs
from .delay_limits import DEFAULT_SLACK
from .schedules import (
    TIE_FRACTION,
    DelaySets,
    Found,
    Outcome,
    Report,
    Schedule,
    delays_of,
    open_roles,
    ranked,
    with_schedule,
)

_MOST_ASSIGNMENTS = 2e7


def try_every_schedule(problem: Problem, others: OtherLoops, settings: Settings, top: int, report: Report) -> Outcome:
    """The best schedules. The bound holds only once all have been solved. Raises NotApplicableError."""
    started = time.perf_counter()
    budget = Budget(started + settings.time_limit)
    costs, outcome = Costs(problem, settings), Outcome(math.inf)
    found: dict[DelaySets, Found] = {}
    try:
        for schedule in _every_schedule(problem, others, outcome.max_delay, budget):
            estimate = costs.solve(with_schedule(problem, schedule), math.inf, math.inf, budget)
            outcome.bound = min(outcome.bound, estimate.bound)
            if estimate.cost < math.inf:
                delays = delays_of(problem, schedule)
                new = Found(delays, schedule, estimate.result)
                found[delays] = ranked([found.get(delays, new), new], TIE_FRACTION * settings.gap)[0]
                report(ranked(found.values(), 0.0)[0], 0.0)
    except KeyboardInterrupt:
        outcome.bound, outcome.interrupted = 0.0, True
    if budget.is_spent():
        outcome.bound = 0.0
    outcome.note, outcome.stopped = costs.failure, budget.cut_short
    outcome.ranking, outcome.solves = ranked(found.values(), TIE_FRACTION * settings.gap)[:top], costs.solves
    outcome.search_seconds = time.perf_counter() - started
    return outcome


def _every_schedule(problem: Problem, others: OtherLoops, limits: dict[str, int], budget: Budget) -> Iterator[Schedule]:
    """It first fills `limits` with each network's `max_delay`."""
    roles, options, choices = open_roles(problem), [], len(first_slots(problem)) + 1
    for role in roles:
        network = problem.networks[role]
        count = sum(link.slot is None for link in network.links)
        if count * math.log(choices) > math.log(_MOST_ASSIGNMENTS):
            raise NotApplicableError(f"the {role} network has {choices}^{count} schedules, too many to list")
        alone = [(longest_delay(links), links) for links in _admissible(problem, others, role, budget)]
        limits[role] = network.max_delay or min((delay for delay, _ in alone), default=0) + DEFAULT_SLACK
        options.append([links for delay, links in alone if delay <= limits[role]])
    given = {
        role: on_route(network.links, network.source, network.sink)
        for role, network in problem.networks.items()
        if role not in roles
    }
    for choice in itertools.product(*options):
        if budget.is_spent():
            return
        schedule = dict(zip(roles, choice, strict=True))
        if _obeys(problem, others, {**given, **schedule}):
            yield schedule


def _obeys(problem: Problem, others: OtherLoops, links: Mapping[str, Sequence[Link]]) -> bool:
    return not (radio_violations(problem, links) or any(others.clashes(problem, links)))


def _admissible(problem: Problem, others: OtherLoops, role: str, budget: Budget) -> Iterator[tuple[Link, ...]]:
    """Each schedule of the network on its own, once. A partial one that breaks a rule is not completed."""
    network = problem.networks[role]
    given = [link for link in network.links if link.slot is not None]
    candidates = [link for link in network.links if link.slot is None]

    def extend(chosen: list[Link], start: int) -> Iterator[tuple[Link, ...]]:
        if not _obeys(problem, others, {role: chosen}) or find_cycle(given + chosen):
            return
        routed = on_route(given + chosen, network.source, network.sink)
        if (
            routed
            and routed[len(routed) - len(chosen) :] == chosen
            and all(link_kappa(problem, network, link) >= 1 for link in routed)
            and _obeys(problem, others, {role: routed})
        ):
            yield tuple(routed)
        for index in range(start, len(candidates)):
            for slot in first_slots(problem):
                if budget.is_spent():
                    return
                yield from extend([*chosen, candidates[index].model_copy(update={"slot": slot})], index + 1)

    return extend([], 0)
