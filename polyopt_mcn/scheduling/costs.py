"""The cost of a schedule, and the bound for a delay set. Each is solved once for all that share it."""

import math
import time
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..engine.solving import solve_with
from ..model.mixing import Mixing
from ..model.rates import rate_obstacle, ratio_limits
from ..model.routes import Routes
from ..problem import Link, Network, Problem
from ..result import Result, Status
from ..settings import Settings
from .schedules import DelaySets, Found, Schedule, open_roles, ranked, rules_out

_LEAST_OWN_SECONDS = 0.5
"""For solving a schedule again, on its own links."""
_OWN_TIME_FACTOR = 4
"""That solve gets this many times what its relaxation took."""
LEAST_SOLVE_SECONDS = 0.05
"""Enough for a convex solve, which is worth having even when the time is up."""


@dataclass(frozen=True)
class Estimate:
    """What `auto` made of a problem with a given schedule."""

    problem: Problem
    result: Result
    seconds: float
    """The time that it was allowed."""

    @property
    def bound(self) -> float:
        return math.inf if self.result.status == Status.INFEASIBLE else self.result.lower_bound or 0.0

    @property
    def cost(self) -> float:
        return math.inf if self.result.cost is None else self.result.cost


class Costs:
    """Networks that can realize the same taps have the same cost, whatever their links are called."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.roles = problem, open_roles(problem)
        self.settings = replace(settings, gap=settings.gap / 2, explain=False, certificate=False)
        self.solves, self.failure = 0, ""
        self._lowest_open = math.inf
        self._known: dict[Hashable, tuple[Estimate, float]] = {}
        self._free: dict[tuple[str, tuple[int, ...]], Network] = {}

    def relaxed(self, delays: DelaySets, schedule: Schedule) -> Problem:
        """The problem with the networks in `schedule` as they are there, and any taps on the others' delays.

        With the others' sign kept and their rates dropped, no schedule within those delays can do better.
        """
        networks = {
            role: self.problem.networks[role].with_links(schedule[role])
            if role in schedule
            else self._ladder(role, own)
            for role, own in zip(self.roles, delays, strict=True)
        }
        return self.problem.model_copy(update=networks | ({} if len(schedule) == len(networks) else {"radio": None}))

    def _ladder(self, role: str, delays: tuple[int, ...]) -> Network:
        """A delay-disjoint network with one path for each delay."""
        if (role, delays) not in self._free:
            given = self.problem.networks[role]
            pairs = [(str(k), str(k + 1)) for k in range(1, delays[-1])] + [(str(k), "0") for k in delays]
            positive = given.weights == "positive" or all(
                link.weight is not None and link.weight >= 0 for link in given.links
            )
            self._free[role, delays] = Network.model_construct(
                source="1",
                sink="0",
                links=tuple(Link.model_construct(tail=tail, head=head, slot=1) for tail, head in pairs),
                weights="positive" if positive else "signed",
            )
        return self._free[role, delays]

    def estimate(self, problem: Problem, cutoff: float, seconds: float, deadline: float) -> Estimate:
        """The answer for this problem or an equivalent one. It may stop short once it rules out the cutoff."""
        key = tuple(_tap_set(problem, role) for role in self.roles)
        if key in self._known:
            known, earlier_cutoff = self._known[key]
            settled = rules_out(problem, known.bound, min(cutoff, known.cost), self.settings.gap)
            was_cut = rules_out(problem, known.bound, earlier_cutoff, self.settings.gap)
            if settled or not (was_cut or (known.result.stopped and seconds > known.seconds)):
                return known
        self._known[key] = self.solve(problem, cutoff, seconds, deadline), cutoff
        return self._known[key][0]

    def own_design(self, found: Found, deadline: float) -> Found | None:
        """The schedule with a design on its own links."""
        if found.is_own:
            return found
        seconds = max(_OWN_TIME_FACTOR * found.result.seconds.total, _LEAST_OWN_SECONDS)
        estimate = self.solve(self.relaxed(found.delays, found.schedule), math.inf, seconds, deadline)
        return None if estimate.cost == math.inf else Found(found.delays, found.schedule, estimate.result)

    def best_so_far(self, found: Iterable[Found]) -> list[Found]:
        """A ranking of one at most, for a search that is interrupted."""
        deadline = time.perf_counter() + _LEAST_OWN_SECONDS
        return [own for best in ranked(found, self.settings.gap / 2)[:1] if (own := self.own_design(best, deadline))]

    def solve(self, problem: Problem, cutoff: float, seconds: float, deadline: float) -> Estimate:
        """The answer for this very problem. A failed solve has the bound 0, which keeps the gap open."""
        self.solves += 1
        seconds = max(min(seconds, deadline - time.perf_counter()), LEAST_SOLVE_SECONDS)
        result = solve_with(problem, "auto", replace(self.settings, time_limit=seconds, cutoff=cutoff))
        estimate = Estimate(problem, result, seconds)
        is_settled = rules_out(problem, estimate.bound, min(cutoff, estimate.cost), self.settings.gap)
        # The open solve with the lowest bound is the one that holds the search's own bound down.
        if not (is_settled or result.stopped) and estimate.bound < self._lowest_open:
            self._lowest_open = estimate.bound
            self.failure = f"a solve {'failed' if result.status == Status.ERROR else 'stayed open'}: {result.message}"
        return estimate


def _tap_set(problem: Problem, role: str) -> Hashable:
    """Equal for networks that can realize the same taps."""
    routes = Routes(problem.networks[role], problem.node_model)
    kappas = ratio_limits(routes, problem.slot)
    if routes.fixed_weights is not None:
        return routes.taps(routes.fixed_weights).tobytes(), rate_obstacle(routes, kappas, problem.slot) is None
    if len(routes.delays) == 1:
        return routes.delays
    mixing = Mixing(routes, kappas)
    return routes.positive, tuple(
        (tuple(junction.shapes.items()), tuple(np.sort(own).tobytes() for own in junction.cone.kappas or ()))
        for junction in mixing.junctions
    )
