"""The paper's method: solve every admissible schedule. It is the baseline and the check for the search, and shares
neither its encoding of the rules nor its reasoning on which schedules are alike."""

import itertools
import math
import time
from collections.abc import Iterator

from ..formulation import NotApplicableError
from ..problem import Link, Problem
from ..problem.graph import find_cycle, longest_delay, on_route
from ..problem.radio import radio_violations
from ..settings import Settings
from .candidates import link_kappa
from .costs import Costs
from .rules import DEFAULT_SLACK
from .schedules import DelaySets, Found, Outcome, Report, Schedule, delays_of, open_roles, ranked, with_schedule

_MOST_ASSIGNMENTS = 2e7
_TIE_SHARE = 0.25
"""Of the gap tolerance. Ties are broken twice, and the solves have gaps of their own."""


def try_every_schedule(problem: Problem, settings: Settings, top: int, report: Report) -> Outcome:
    """The best schedules. The bound holds only once all have been solved. Raises NotApplicableError."""
    started = time.perf_counter()
    deadline = started + settings.time_limit
    costs, outcome = Costs(problem, settings), Outcome(math.inf)
    found: dict[DelaySets, Found] = {}
    try:
        for schedule in _every_schedule(problem, outcome.max_delay, deadline):
            estimate = costs.solve(with_schedule(problem, schedule), math.inf, math.inf, deadline)
            outcome.bound = min(outcome.bound, estimate.bound)
            if estimate.cost < math.inf:
                delays = delays_of(problem, schedule)
                new = Found(delays, schedule, estimate.result)
                found[delays] = ranked([found.get(delays, new), new], _TIE_SHARE * settings.gap)[0]
                report(min(own.cost for own in found.values()), 0.0)
    except KeyboardInterrupt:
        outcome.bound, outcome.interrupted = 0.0, True
    if time.perf_counter() > deadline:
        outcome.bound, outcome.stopped = 0.0, True
    outcome.note = costs.failure
    outcome.ranking, outcome.solves = ranked(found.values(), _TIE_SHARE * settings.gap)[:top], costs.solves
    outcome.search_seconds = time.perf_counter() - started
    return outcome


def _every_schedule(problem: Problem, limits: dict[str, int], deadline: float) -> Iterator[Schedule]:
    """It first fills `limits` with each network's `max_delay`."""
    roles, options = open_roles(problem), []
    for role in roles:
        network = problem.networks[role]
        count = sum(link.slot is None for link in network.links)
        if count * math.log(problem.period + 1) > math.log(_MOST_ASSIGNMENTS):
            raise NotApplicableError(f"the {role} network has {problem.period + 1}^{count} schedules, too many to list")
        own = [(longest_delay(links), links) for links in _admissible(problem, role, deadline)]
        limits[role] = network.max_delay or min((delay for delay, _ in own), default=0) + DEFAULT_SLACK
        options.append([links for delay, links in own if delay <= limits[role]])
    given = {
        role: on_route(own.links, own.source, own.sink) for role, own in problem.networks.items() if role not in roles
    }
    for choice in itertools.product(*options):
        if time.perf_counter() > deadline:
            return
        schedule = dict(zip(roles, choice, strict=True))
        if not radio_violations(problem, {**given, **schedule}):
            yield schedule


def _admissible(problem: Problem, role: str, deadline: float) -> Iterator[tuple[Link, ...]]:
    """Each schedule of the network on its own, once. A partial one that breaks a rule is not completed."""
    network = problem.networks[role]
    given = [link for link in network.links if link.slot is not None]
    candidates = [link for link in network.links if link.slot is None]

    def extend(chosen: list[Link], start: int) -> Iterator[tuple[Link, ...]]:
        if radio_violations(problem, {role: chosen}) or find_cycle(given + chosen):
            return
        routed = on_route(given + chosen, network.source, network.sink)
        if (
            routed
            and routed[len(routed) - len(chosen) :] == chosen
            and all(link_kappa(problem, network, link) >= 1 for link in routed)
            and not radio_violations(problem, {role: routed})
        ):
            yield tuple(routed)
        for index in range(start, len(candidates)):
            for slot in range(1, problem.period + 1):
                if time.perf_counter() > deadline:
                    return
                yield from extend([*chosen, candidates[index].model_copy(update={"slot": slot})], index + 1)

    return extend([], 0)
