"""A network played link by link, for all frames at once: in balls, and in fractions where those leave a doubt."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, NamedTuple

from flint import arb, arb_poly, fmpq, fmpq_poly

from ..problem import Network, WeightedLink
from .transfer import Ball, rational

_SHARP_BITS = 64
"""A tap or a gain that is known to this many bits rounds as its exact value would, or to the double next to that."""


class Pulse(NamedTuple):
    """What a link or a node carries after the source has held a sample of 1 during frame 0."""

    first: int
    last: int
    """The first and the last frame in which a path brings anything, whatever the weights."""
    values: Any
    """A polynomial in the one-frame delay, which starts at the first frame."""

    def plus(self, other: "Pulse", wait: int = 0) -> "Pulse":
        """The sum, with the other pulse so many frames later."""
        gap, last = other.first + wait - self.first, max(self.last, other.last + wait)
        if gap < 0:
            return Pulse(self.first + gap, last, self.values.left_shift(-gap) + other.values)
        return Pulse(self.first, last, self.values + (other.values.left_shift(gap) if gap else other.values))


class Carried(NamedTuple):
    """What passes through a rated link or node."""

    gain: Ball
    """Its steady state for a step of 1."""
    is_idle: bool
    """Whether it carries nothing at any delay."""
    swing: float
    """Its largest magnitude on that step, where that may be more than the gain's. Otherwise 0."""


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
    """At the working precision. Each link lies on a route, and comes after all the links into its tail."""
    # Given weights are the decimals that the user wrote. Designed ones are doubles.
    are_given = network.links[0].weight is not None
    in_balls = _play(network, links, node_model, arb_poly, (lambda weight: arb(rational(weight))) if are_given else arb)
    numbers = (in_balls.gain, *in_balls.taps.coeffs(), *(carried.gain for carried in in_balls.rated.values()))
    if all(number.rel_accuracy_bits() >= _SHARP_BITS for number in numbers):
        return in_balls
    return _play(network, links, node_model, fmpq_poly, rational if are_given else _as_fraction)


def _as_fraction(weight: float) -> Any:
    return fmpq(*float(weight).as_integer_ratio())


def _play(
    network: Network, links: Sequence[WeightedLink], node_model: int, polynomial: type, number: Callable[[float], Any]
) -> Playback:
    rates_links, rates_nodes = (network.quantizer is not None and node_model == model for model in (1, 2))
    may_swing = any(link.weight < 0 for link in links)
    leaving = defaultdict(list)
    for link in links:
        leaving[link.tail].append(link)
    received: dict[str, dict[int, Pulse]] = defaultdict(dict, {network.source: {0: Pulse(0, 0, polynomial([1]))}})
    rated: dict[Any, Carried] = {}
    for node, sending in leaving.items():
        arrivals, held = received.pop(node), {}
        if rates_nodes:
            rated[node] = _carried(_held(arrivals), may_swing)
        for link in sending:
            if link.slot not in held:
                held[link.slot] = _held(arrivals, link.slot)
            first, last, values = held[link.slot]
            sent, inbox = Pulse(first, last, values * number(link.weight)), received[link.head]
            inbox[link.slot] = inbox[link.slot].plus(sent) if link.slot in inbox else sent
            if rates_links:
                rated[link] = _carried(sent, may_swing)
    first, last, values = _held(received[network.sink])
    return Playback(arb_poly(values).left_shift(first + 1), arb(values(1)), last + 1, rated)


def _held(arrivals: dict[int, Pulse], slot: int | None = None) -> Pulse:
    """What a node holds before a slot, or at the frame's end. What arrives in that slot or later waits a frame."""
    total = None
    for arrival, pulse in arrivals.items():
        wait = int(slot is not None and arrival >= slot)
        if total is not None:
            total = total.plus(pulse, wait)
        else:
            total = Pulse(pulse.first + 1, pulse.last + 1, pulse.values) if wait else pulse
    assert total is not None
    return total


def _carried(pulse: Pulse, may_swing: bool) -> Carried:
    values = pulse.values
    length = values.length()
    swing = max(map(abs, accumulate(map(_double, values.coeffs())))) if may_swing and length > 1 else 0.0
    return Carried(arb(values(1)), not length, swing)


def _double(number: Any) -> float:
    return float(arb(number))
