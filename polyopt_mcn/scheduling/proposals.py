"""Schedules that are likely to reach the bound of their delay sets."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..model.cones import Cone
from ..model.realization import EXACT, angle_between
from .budget import Budget
from .candidates import link_kappa
from .network_clauses import NetworkClauses
from .rules import Rules
from .schedules import DelaySets, Schedule

SLICES = 30
"""The effort for a question whose answer only steers the search."""
_MOST_COUNTS = 300
_MOST_TRIES = 40


def tree_schedule(rules: Rules, wanted: Sequence[int], budget: Budget) -> Schedule | None:
    """A schedule that meets the literals, in which as many networks as possible are trees."""
    options = [list(clauses.trees) for clauses in rules.networks.values()]
    while True:
        trees = [kinds[0] for kinds in options if kinds]
        answer = rules.solve([*wanted, *trees], budget, SLICES)
        if answer:
            return rules.chosen()
        core = set(trees) if answer is None else rules.formula.core()
        guilty = [kinds for kinds in options if kinds and kinds[0] in core]
        if not guilty:
            return None
        max(guilty, key=len).pop(0)


def rated_schedules(
    rules: Rules, delays: DelaySets, taps: Mapping[str, Sequence[float]], budget: Budget
) -> Iterator[Schedule]:
    """Under node model 1's rate limits, trees whose sinks have the right number of links at each delay for the taps."""
    choices = []
    for (role, clauses), delay_set in zip(rules.networks.items(), delays, strict=True):
        padded = [*taps[role], *[0.0] * delay_set[-1]]
        counts = _sink_counts(rules, clauses, np.array([padded[delay] for delay in delay_set]))
        choices.append([(clauses, dict(zip(delay_set, count, strict=True))) for count in counts] or [(clauses, {})])
    ranks = sorted(itertools.product(*(range(len(options)) for options in choices)), key=sum)
    for rank in ranks[:_MOST_TRIES]:
        wanted = rules.exactly(delays)
        for clauses, counts_by_delay in (options[place] for options, place in zip(choices, rank, strict=True)):
            wanted += [clauses.trees[0]] if counts_by_delay else []
            for delay, count in counts_by_delay.items():
                wanted += clauses.sink_links(delay, count)
        if schedule := tree_schedule(rules, wanted, budget):
            yield schedule


def _sink_counts(rules: Rules, clauses: NetworkClauses, taps: np.typing.NDArray[np.float64]) -> list[tuple[int, ...]]:
    """The counts whose taps come nearest first, and among those the smallest."""
    network = clauses.network
    kappa = min((link_kappa(rules.problem, network, clauses.links[index]) for index in clauses.last), default=math.inf)
    if rules.problem.node_model == 2 or kappa == math.inf or len(taps) == 1 or network.links[0].weight is not None:
        return []
    # Choosing the cuts in a row of links lists the counts by their sum.
    counts = (
        tuple(np.diff([0, *cuts, total]).tolist())
        for total in range(len(taps), len(clauses.last) + 1)
        for cuts in itertools.combinations(range(1, total), len(taps) - 1)
    )

    def distance(sizes: tuple[int, ...]) -> float:
        cone = Cone(sizes, network.weights == "positive", [np.full(size, kappa) for size in sizes])
        return max(angle_between(cone.nearest(taps)[0], taps), EXACT)

    return sorted(itertools.islice(counts, _MOST_COUNTS), key=distance)[:_MOST_TRIES]
