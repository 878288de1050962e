"""The cost to expect under the links' delivery ratios, and whether the loop is stable in the mean square.

In the *mean loop* each link is a first-order lag. Let h be its costs, and let row i of M be the sums of squares of link
i's update times p (1 - p): in column 0 for the step, and in column j for a pulse in link j's noise. With M = [g H], the
loop is stable in the mean square if the mean loop is stable and H's spectral radius is below 1. The expected cost is
then h_0 + h' (I - H)^-1 g. Sums of squares are integrals round the unit circle, so slow poles cost no more than others.
"""

import math
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..problem import Problem, WeightedLink
from .lagging import LaggingNetwork, TooLargeError
from .loop import Deadbeat
from .mean_loop import MeanLoop
from .plant import RoundedPlant
from .quadrature import adapted_rule, first_panels
from .report import Array
from .signals import TOLERANCE

_MOST_LOSSY_LINKS = 2000
"""H is dense, and solving with it takes the cube of its size."""
_MOST_PAIRS = 4e6
"""Of a cause and a link that it reaches. Their responses at one frequency must fit in memory."""
_MOST_WORK = 3e6
"""Such pairs times the first panels of the rule. This takes about a second."""
_MOST_WORK_AS_COST = 1e8
"""The same where the expected cost is the objective. Then it is worth a wait, which the time limit can end."""
_UNDER_RATIOS = "under the links' delivery ratios"


class UnderLoss(NamedTuple):
    """How a loop fares under loss."""

    is_stable: bool | None
    """In the mean square. None if that was not worked out."""
    cost: float
    fault: str | None = None
    """Why the cost is infinite."""


_UNSTABLE = UnderLoss(
    False, math.inf, f"{_UNDER_RATIOS} the loop is not stable in the mean square, so its expected cost is infinite"
)
_OFFSET = UnderLoss(
    True, math.inf, "a sensing link never delivers, so an error remains for good and the expected cost is infinite"
)
_TOO_LARGE = UnderLoss(
    None, math.inf, f"the expected cost {_UNDER_RATIOS} is not worked out: too many links lose packets for this order"
)


def under_loss(
    problem: Problem,
    plant: RoundedPlant,
    controller: Deadbeat,
    links: Mapping[str, Sequence[WeightedLink]],
    taps: Mapping[str, Sequence[float]],
    cost_without_loss: float,
) -> UnderLoss:
    """How a deadbeat loop fares under loss. Each network's `links` are in the order of `Wiring.in_order`."""
    round_trip = reduce(np.convolve, taps.values(), np.ones(1))
    degree = len(controller.free) + len(plant.num.values) + len(round_trip)
    most_work = _MOST_WORK_AS_COST if problem.objective.under_loss else _MOST_WORK
    most_pairs = min(most_work / first_panels(degree), _MOST_PAIRS)
    try:
        networks = {
            role: LaggingNetwork(problem.networks[role], links[role], problem.tries, most_pairs) for role in links
        }
    except TooLargeError:
        return _TOO_LARGE
    if all(network.is_lossless for network in networks.values()):
        return UnderLoss(True, cost_without_loss)
    if sum(len(network.losses) for network in networks.values()) > _MOST_LOSSY_LINKS:
        return _TOO_LARGE
    loop = MeanLoop(plant, controller, networks, round_trip)
    if not loop.has_integral_action:
        return _UNSTABLE
    rule = adapted_rule(loop.polynomials, degree, loop.witnesses)
    if not loop.is_stable(rule):
        return _UNSTABLE
    costs, spread = loop.energies(rule, problem.objective.prices)
    noises = _noise_energies(spread)
    if noises is None:
        return _UNSTABLE
    if abs(loop.final_output - 1) > 2 * TOLERANCE:
        return _OFFSET
    return UnderLoss(True, problem.reference**2 * float(costs[0] + costs[1:] @ noises))


def _noise_energies(spread: Array) -> Array | None:
    """(I - H)^-1 g, or None if H's spectral radius is not below 1."""
    if not np.isfinite(spread).all():
        return None
    if not len(spread):
        return np.zeros(0)
    # The two networks carry signals in different units.
    balanced, _, _, scales, _ = lapack.dgebal(spread[:, 1:], scale=1, permute=0)
    targets = np.column_stack([spread[:, 0] / scales, np.ones(len(spread))])
    _, _, solutions, is_singular = lapack.dgesv(np.eye(len(spread)) - balanced, targets)
    # H has no negative entry. Its radius is below 1 exactly when (I - H) v = 1 has a positive solution.
    return None if is_singular or not (solutions[:, 1] > 0).all() else np.asarray(solutions[:, 0] * scales)
