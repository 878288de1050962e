"""A network in the form `weights`: a variable for each link's weight, and for what it carries at each delay."""

import math
from collections import defaultdict

import numpy as np

from polyopt_mcn.model.rates import rated_gains
from polyopt_mcn.model.realization import TapSet
from polyopt_mcn.model.recovery import within_limits
from polyopt_mcn.model.series import Array
from polyopt_mcn.programs.polynomials import Polynomial, total

from .builder import Builder, number_of


class LinkWeights:
    """The network has G(1) = 1: tracking asks that of sensing, and actuation loses nothing by it."""

    def __init__(self, builder: Builder, tap_set: TapSet, role: str) -> None:
        self._routes, self._kappas, self._role = tap_set.routes, tap_set.kappas, role
        routes, least = self._routes, 0.0 if self._routes.positive else -math.inf
        weights = [builder.variable(f"{role}_weight", index, least) for index in range(len(routes.links))]
        self.numbers = [number_of(weight) for weight in weights]
        """Of the links' weights."""
        self._least_gain: int | None = None
        carried = self._carried(builder, weights, least)
        self.taps: dict[int, Polynomial] = {}
        for delay in routes.delays:
            arriving = total(carried[index].get(delay, 0.0) for index in routes.incoming[routes.sink])
            self.taps[delay] = builder.define(
                f"{role}_tap", delay, arriving, least, 1.0 if routes.positive else math.inf
            )
        builder.require(f"{role}_unit_gain", total(self.taps.values()), 1.0, 1.0)
        if np.isfinite(self._kappas).any():
            self._limit_rates(builder, [total(carried[index].values()) for index in range(len(weights))])

    def _carried(self, builder: Builder, weights: list[Polynomial], least: float) -> dict[int, dict[int, Polynomial]]:
        """For each link and delay, the sum of the weights' products over the paths that end with the link."""
        routes, family = self._routes, f"{self._role}_carried"
        carried = {index: {1: weights[index]} for index in routes.outgoing[routes.source]}
        for node in routes.nodes[1:-1]:
            for index in routes.outgoing[node]:
                held = defaultdict(list)
                for entering in routes.incoming[node]:
                    for delay, part in carried[entering].items():
                        held[delay + (routes.slots[index] <= routes.slots[entering])].append(part)
                carried[index] = {
                    delay: builder.define(family, builder.next_index(family), weights[index] * total(parts), least)
                    for delay, parts in held.items()
                }
        return carried

    def _limit_rates(self, builder: Builder, link_gains: list[Polynomial]) -> None:
        """least_gain <= |gain| <= kappa least_gain for every rated item."""
        routes, kappas, role = self._routes, self._kappas, self._role
        if routes.node_model == 1:
            gains, last = link_gains, routes.incoming[routes.sink]
            # The gains of the sink's links sum to 1.
            least, most = 1 / kappas[last].sum(), 1 / len(last) if routes.positive or len(last) == 1 else math.inf
        else:
            gains = [total(link_gains[index] for index in routes.incoming[node]) for node in routes.nodes[1:-1]]
            # The source is rated too, and has a gain of 1.
            least, most, kappas = 1 / kappas[0], 1.0, kappas[1:]
        if not gains:
            return
        least_gain = builder.variable(f"{role}_least_gain", None, float(least), most)
        self._least_gain = number_of(least_gain)
        for index, (value, kappa) in enumerate(zip(gains, kappas.tolist(), strict=True), 1):
            gain = builder.define(
                f"{role}_gain", index, value, least if routes.positive else -kappa * most, kappa * most
            )
            builder.require(
                f"{role}_rates", gain - least_gain if routes.positive else gain**2 - least_gain**2, 0, math.inf
            )
            for sign in () if math.isinf(kappa) else (1,) if routes.positive else (1, -1):
                builder.require(f"{role}_rates", least_gain - gain * sign / kappa, 0, math.inf)

    def weights(self, values: Array) -> Array:
        """The weights at a point, moved by about a solver's tolerance so that signs and rates hold exactly."""
        return within_limits(self._routes, self._kappas, values[self.numbers])

    def assign(self, values: Array, weights: Array) -> None:
        """Set the variables that nothing defines, from weights with G(1) = 1."""
        values[self.numbers] = weights
        if self._least_gain is not None:
            values[self._least_gain] = np.abs(rated_gains(self._routes, weights)).min()
