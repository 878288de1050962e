"""A relaxation in which the sensitivity's limit is convex, whatever the taps."""

from ...problem import Link, Network, Problem
from ...problem.parts import Limits
from .networks import Scheduled


def merged(problem: Problem) -> Problem:
    """A problem whose Q can be any product of this one's Q and sensing taps, under the sensitivity's limit alone.

    It has every sensitivity that this one has, so if it has no design, nor has this one. Its costs mean nothing.
    """
    delays = [Scheduled(problem, role).delays for role in problem.networks]
    least, spread = sum(map(min, delays)), sum(map(max, delays)) - sum(map(min, delays))
    links = tuple(Link.model_construct(tail=str(hop), head=str(hop + 1), slot=1) for hop in range(least))
    changes = {
        "actuation": Network.model_construct(source="0", sink=str(least), links=links) if links else None,
        "sensing": None,
        "controller": problem.controller.model_copy(update={"order": problem.controller.order + spread}),
        "limits": Limits(sensitivity=problem.limits.sensitivity),
    }
    return problem.model_copy(update=changes)
