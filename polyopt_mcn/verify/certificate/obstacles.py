"""Reasons for infeasibility that need no multipliers."""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any

from flint import fmpq_poly

from ...precision import working_precision
from ...problem import Problem
from ..plant import ball_plant
from ..signals import SENSING_GAIN_TOLERANCE, unknown_demands
from ..transfer import Transfer, roots_by_factor
from .format import FORMAT, LEAST_BITS
from .networks import RATE_ROUNDING, Scheduled
from .responses import responses


def _plant(problem: Problem) -> bool:
    """The plant has an unstable hidden mode, or no steady-state gain."""
    return ball_plant(problem).obstacle is not None


def _rates(problem: Problem) -> bool:
    """An item cannot afford the least gain, or given weights put one over its limit or at zero."""
    for role, given in problem.networks.items():
        network = Scheduled(problem, role)
        if problem.node_model == 1:
            items = [(link.max_rate, [link]) for link in network.links]
        else:
            items = [(given.node_max_rate.get(node), network.into[node]) for node in network.nodes[:-1]]
        kappas = [network.kappa(rate) for rate, _ in items]
        if not any(isinstance(kappa, Fraction) for kappa in kappas):
            continue
        gains = [Fraction(1)] * len(items)
        if network.is_fixed:
            gains = [
                abs(Fraction(str(sum(map(network.gains.__getitem__, links)) if links else 1))) for _, links in items
            ]
        least = min(gains) * (1 + RATE_ROUNDING)
        if not least or any(gain / least > kappa for gain, kappa in zip(gains, kappas, strict=True)):
            return True
    return False


def _gain(problem: Problem) -> bool:
    """Given weights have a steady-state gain that cannot follow a step."""
    actuation, sensing = (Scheduled(problem, role) for role in ("actuation", "sensing"))
    blocks = actuation.known_taps is not None and actuation.known_taps(1) == 0
    misreads = sensing.known_taps is not None and abs(sensing.known_taps(1) - 1) > SENSING_GAIN_TOLERANCE
    return bool(blocks or misreads)


def _zero(problem: Problem) -> bool:
    """Given weights put a zero exactly on a kept pole. Sampling leaves no pole but 1 a root of rational taps."""
    if problem.plant.domain != "z":
        return False
    known = [Scheduled(problem, role).known_taps for role in problem.networks]
    in_z = math.prod((fmpq_poly(taps.coeffs()[::-1]) for taps in known if taps is not None), start=fmpq_poly([1]))
    plant = ball_plant(problem)
    with working_precision(LEAST_BITS):
        zeros = [zero for zero, _ in roots_by_factor(in_z.gcd(Transfer(problem.plant).den))]
    others = plant.cancelled_poles + plant.hidden_poles
    return any(any(map(zero.overlaps, plant.kept_poles)) and not any(map(zero.overlaps, others)) for zero in zeros)


def _limits(problem: Problem) -> bool:
    """A limit excludes the value at which its signal comes to rest, or the one that it has before it can react."""
    plant = ball_plant(problem)
    with working_precision(LEAST_BITS):
        return any(
            response.excludes(response.final)
            or ((problem.actuation is not None or response.dead_frames > 0) and response.excludes(response.offset))
            for response in responses(problem, plant, tolerant=True).values()
        )


OBSTACLES: dict[str, Callable[[Problem], bool]] = {
    "plant": _plant,
    "rates": _rates,
    "gain": _gain,
    "zero": _zero,
    "limits": _limits,
}


def refusals(problem: Problem) -> Iterator[str]:
    """Why no certificate can be about this problem."""
    yield from unknown_demands(problem)
    if problem.objective.under_loss:
        yield "a certificate is about the cost without loss, but the problem has objective.under_loss"


def obstacle_certificate(problem: Problem) -> dict[str, Any] | None:
    """A certificate that names an obstacle, if the problem has one."""
    if any(refusals(problem)):
        return None
    name = next((name for name, holds in OBSTACLES.items() if holds(problem)), None)
    return None if name is None else {"format": FORMAT, "obstacle": name}
