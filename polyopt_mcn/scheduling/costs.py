"""The cost of a schedule, and the bound for a delay set. Each is solved once for all that share it."""

import itertools
import math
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
from .budget import Budget
from .schedules import DelaySets, Found, Schedule, delays_of, open_roles, ranked, rules_out

_FIRST_PORTION, _FIRST_SECONDS = 0.1, (0.5, 3.0)
"""Of the time limit, and the range that it is held to. Few solves need more, and one that does must not block all."""
_OVERTIME_SECONDS = 0.5
"""Rather than lose its answer, a search may overrun by this much to put the design on the answer's very links."""
_TIME_TO_SOLVE_AGAIN = 4
"""That solve gets this many times what the one that it repeats took."""
_WORK_PER_SOLVE, _WORK_PER_BOX, _WORK_PER_SECOND = 6, 3, 1000
"""In the units of `Budget`. Seconds count only for a solve that the clock has ended anyway."""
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
        self.first_seconds = min(max(_FIRST_PORTION * settings.time_limit, _FIRST_SECONDS[0]), _FIRST_SECONDS[1])
        """What a solve gets while others wait."""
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
            else self._ladder(role, delay_set)
            for role, delay_set in zip(self.roles, delays, strict=True)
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

    def estimate(self, problem: Problem, cutoff: float, seconds: float, budget: Budget) -> Estimate:
        """The answer for this problem or an equivalent one. It may stop short once it rules out the cutoff."""
        key = tuple(_tap_set(problem, role) for role in self.roles)
        if key in self._known:
            known, earlier_cutoff = self._known[key]
            settled = rules_out(problem, known.bound, min(cutoff, known.cost), self.settings.gap)
            was_cut = rules_out(problem, known.bound, earlier_cutoff, self.settings.gap)
            if settled or not (was_cut or (known.result.stopped and seconds > known.seconds)):
                return known
        self._known[key] = self.solve(problem, cutoff, seconds, budget), cutoff
        return self._known[key][0]

    def design_for(self, schedule: Schedule, seconds: float, budget: Budget) -> Found | None:
        """The schedule with its best design, if it has one."""
        delays = delays_of(self.problem, schedule)
        estimate = self.estimate(problem := self.relaxed(delays, schedule), math.inf, seconds, budget)
        return Found(delays, schedule, estimate.result, estimate.problem is problem) if estimate.result.design else None

    def on_its_links(self, found: Found, budget: Budget) -> Found | None:
        """The schedule with a design on its very links."""
        if found.on_these_links:
            return found
        seconds = max(self.first_seconds, _TIME_TO_SOLVE_AGAIN * found.result.seconds.total)
        overtime = budget.until(budget.deadline + _OVERTIME_SECONDS)
        estimate = self.solve(self.relaxed(found.delays, found.schedule), math.inf, seconds, overtime)
        return None if estimate.cost == math.inf else Found(found.delays, found.schedule, estimate.result)

    def best_so_far(self, found: Iterable[Found], budget: Budget) -> list[Found]:
        """A ranking of one at most, for a search that cannot go on."""
        designs = (self.on_its_links(entry, budget) for entry in ranked(found, self.settings.gap / 2))
        return list(itertools.islice(filter(None, designs), 1))

    def solve(self, problem: Problem, cutoff: float, seconds: float, budget: Budget) -> Estimate:
        """The answer for this very problem. A failed solve has the bound 0, which keeps the gap open."""
        self.solves += 1
        seconds = max(min(seconds, budget.seconds_left), LEAST_SOLVE_SECONDS)
        result = solve_with(problem, "auto", replace(self.settings, time_limit=seconds, cutoff=cutoff))
        work = _WORK_PER_SOLVE + _WORK_PER_BOX * result.details.get("boxes", 0)
        budget.spend(_WORK_PER_SECOND * seconds if result.stopped else work, cut_short=result.stopped)
        estimate = Estimate(problem, result, seconds)
        is_settled = rules_out(problem, estimate.bound, min(cutoff, estimate.cost), self.settings.gap)
        if problem.objective.under_loss:
            # An expected cost is seldom proved least, so only the lack of a design is worth a word.
            is_settled = is_settled or result.design is not None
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
        (tuple(junction.shapes.items()), tuple(np.sort(limits).tobytes() for limits in junction.cone.kappas or ()))
        for junction in mixing.junctions
    )
