"""A network played link by link, for all frames at once: in balls, and in fractions where those leave a doubt."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

from flint import arb, arb_poly, fmpq, fmpq_poly

from ..problem import Network, WeightedLink
from .transfer import Ball, rational

_SHARP_BITS = 64
"""A tap or a gain that is known to this many bits rounds as its exact value would, or to the double next to that."""


Pulse = tuple[int, int, Any]
"""What a link or a node carries after the source has held a sample of 1 during frame 0: the first and the last frame in
which a path brings anything, whatever the weights, and a polynomial in the one-frame delay that starts at the first."""
Carried = tuple[Ball, bool, float]
"""What passes through a rated link or node on a step of 1: its gain, whether it is idle, and its largest magnitude
where that may be more than the gain's, or else 0."""


@dataclass(frozen=True)
class Playback:
    """A network's answer to a sample of 1 that its source holds during frame 0."""

    taps: Ball
    """As a polynomial in the one-frame delay."""
    gain: Ball
    longest_delay: int
    """Of any path, whatever its weights."""
    rated: dict[Any, Carried]
    """By link in node model 1, and by node in model 2. Empty for a network without a quantizer."""


WIRE = Playback(arb_poly([1]), arb(1), 0, {})


def play(network: Network, links: Sequence[WeightedLink], node_model: int) -> Playback:
    """The network's answer at the working precision, for links in the order of `Wiring.in_order`."""
    # Given weights are the decimals that the user wrote. Designed ones are doubles.
    are_given = network.links[0].weight is not None
    in_balls = _play(network, links, node_model, arb_poly, (lambda weight: arb(rational(weight))) if are_given else arb)
    numbers = (in_balls.gain, *in_balls.taps.coeffs(), *(gain for gain, _, _ in in_balls.rated.values()))
    if min(map(arb.rel_accuracy_bits, numbers)) >= _SHARP_BITS:
        return in_balls
    return _play(network, links, node_model, fmpq_poly, rational if are_given else _as_fraction)


def _as_fraction(weight: float) -> Any:
    return fmpq(*float(weight).as_integer_ratio())


def _play(
    network: Network, links: Sequence[WeightedLink], node_model: int, polynomial: type, number: Callable[[float], Any]
) -> Playback:
    rated_model = node_model if network.quantizer else None
    may_swing = rated_model is not None and any(link.weight < 0 for link in links)
    received: dict[str, dict[int, Pulse]] = defaultdict(dict, {network.source: {0: (0, 0, polynomial([1]))}})
    rated: dict[Any, Carried] = {}
    held: dict[int, Pulse] = {}
    node, arrivals = None, {}
    for link in links:
        tail, head, slot, weight = link
        if tail != node:
            node, arrivals, held = tail, received.pop(tail), {}
            if rated_model == 2:
                rated[node] = _carried(_held(arrivals, math.inf)[2], may_swing)
        if slot not in held:
            held[slot] = _held(arrivals, slot)
        first, last, values = held[slot]
        if weight != 1:
            values *= number(weight)
        inbox = received[head]
        inbox[slot] = _sum(inbox[slot], (first, last, values)) if slot in inbox else (first, last, values)
        if rated_model == 1:
            rated[link] = _carried(values, may_swing)
    first, last, values = _held(received[network.sink], math.inf)
    return Playback(arb_poly(values).left_shift(first + 1), arb(values(1)), last + 1, rated)


def _held(arrivals: dict[int, Pulse], slot: float) -> Pulse:
    """What a node holds before a slot. What arrives in that slot or later waits a frame."""
    total = None
    for arrival, pulse in arrivals.items():
        seen = pulse if arrival < slot else (pulse[0] + 1, pulse[1] + 1, pulse[2])
        total = seen if total is None else _sum(total, seen)
    assert total is not None
    return total


def _sum(early: Pulse, late: Pulse) -> Pulse:
    if late[0] < early[0]:
        early, late = late, early
    gap = late[0] - early[0]
    return early[0], max(early[1], late[1]), early[2] + (late[2].left_shift(gap) if gap else late[2])


def _carried(values: Any, may_swing: bool) -> Carried:
    length = values.length()
    if length <= 1:
        return arb(values[0]), not length, 0.0
    swing = max(map(abs, accumulate(float(arb(value)) for value in values.coeffs()))) if may_swing else 0.0
    return arb(values(1)), False, swing
