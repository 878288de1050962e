"""A scheduled network in rational arithmetic: its delays, its limits on gains, and its taps for given weights."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from flint import fmpq_poly

from ...problem import Link, Problem
from ...problem.graph import node_order, on_route
from ..transfer import rational
from .format import UnprovedError

Exact = Any
"""A rational number or polynomial of python-flint, which has no usable types."""
Ratio = Fraction | float
"""Only infinity is a float."""

RATE_ROUNDING = Fraction(2, 10**12)
"""The verifier lets a rate, or a ratio of gains, exceed its limit by this fraction."""
_MOST_BITS = 900
"""A ratio of gains with more bits limits nothing that floating point can hold."""


class Scheduled:
    """The links that have a slot and lie on a route. An absent network is a wire."""

    def __init__(self, problem: Problem, role: str) -> None:
        self.problem, self.network = problem, problem.networks.get(role)
        self.links: list[Link] = []
        if self.network is not None:
            slotted = [link for link in self.network.links if link.slot is not None]
            self.links = on_route(slotted, self.network.source, self.network.sink)
            if not self.links:
                raise UnprovedError(f"the {role} links that have a slot give no route")
        self.nodes = node_order(self.links)
        self.into: dict[str, list[Link]] = {node: [] for node in self.nodes}
        self.out_of: dict[str, list[Link]] = {node: [] for node in self.nodes}
        for link in self.links:
            self.into[link.head].append(link)
            self.out_of[link.tail].append(link)
        self.positive = self.network is not None and self.network.weights == "positive"
        self.is_fixed = all(link.weight is not None for link in self.links)
        paths = self._play([1] * len(self.links))[0]
        self.delays = [delay for delay, count in enumerate(paths.coeffs()) if count]
        self.known_taps: Exact | None = None
        """The taps, where the weights are given or can only scale them."""
        self.gains: dict[Link, Exact] = {}
        """Each link's gain, where the weights are given."""
        if self.is_fixed:
            self.known_taps, self.gains = self._play([rational(link.weight or 0.0) for link in self.links])
        elif len(self.delays) == 1:
            self.known_taps = fmpq_poly([1]).left_shift(self.delays[0])

    def _play(self, weights: Sequence[Exact]) -> tuple[Exact, dict[Link, Exact]]:
        """The taps and the links' gains."""
        if not self.links:
            return fmpq_poly([1]), {}
        weight_of = dict(zip(self.links, weights, strict=True))
        sent = {link: fmpq_poly([0, weight_of[link]]) for link in self.out_of[self.nodes[0]]}
        for node in self.nodes[1:-1]:
            held = {
                slot: sum(sent[link].left_shift(waits(link, slot)) for link in self.into[node])
                for slot in {link.slot or 0 for link in self.out_of[node]}
            }
            sent |= {link: held[link.slot or 0] * weight_of[link] for link in self.out_of[node]}
        return sum(sent[link] for link in self.into[self.nodes[-1]]), {link: sent[link](1) for link in sent}

    def kappa(self, item_rate: float | None) -> Ratio:
        """The largest ratio of an item's gain to the least gain, under the item's limit or else the network's."""
        network = self.network
        if network is None or network.quantizer is None or (rate := item_rate or network.max_rate) is None:
            return math.inf
        bits = math.floor(Fraction(repr(rate)) * Fraction(repr(self.problem.slot)) * (1 + RATE_ROUNDING))
        levels = 2 * Fraction(repr(network.quantizer.range)) / Fraction(repr(network.quantizer.step))
        kappa: Fraction = 2 ** min(bits, 4 * _MOST_BITS) / levels
        return kappa if kappa < 2**_MOST_BITS else math.inf


def waits(arrival: Link, slot: int) -> int:
    """The frames for which what the link brought is held, before it is passed on in this slot."""
    return int(slot <= (arrival.slot or 0))
