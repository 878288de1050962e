"""Parallel routes of one delay, which average the noise that lost packets make.

A link that loses with the chance p lags by q = p / (1 - p) frames on average. If it carries the fraction a of the
signal, it adds a q to the network's lag and about a^2 q to its noise. A bundle's routes are those of the unit flow with
the least lag + noise_price x noise. That only steers the search: `auto` chooses the weights, and gives the true cost.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from ...model.losses import loss_chance
from ...model.series import Array
from ...problem import Link
from ...problem.graph import find_cycle
from ..budget import Budget
from ..candidates import Candidates
from ..plain import slotted
from ..schedules import Schedule, delays_of

_MOST_ROUTES, _MOST_LINKS = 12, 60
"""A bundle stops growing at either. The work on an expected cost rises steeply with the links."""
_LEAST_GAIN = 0.005
"""A route must lower the flow's price by this fraction to be worth its slots."""
_LEAST_FLOW = 0.01
"""A route that would carry less of the signal is dropped."""
_MOST_REFUSALS = 6
"""How many routes of one network may find no slots before it stops growing."""
_MOST_LAG = 1e3
"""In frames: what a link that delivers nothing counts as."""
_WEIGHT_OF_UNIT_FLOW = 1e3
"""Makes the fractions sum to 1, as one more row of a least-squares problem."""

Route = tuple[int, ...]
"""The numbers of its links in the network's `RouteFinder`."""


class _Flow(NamedTuple):
    routes: tuple[Route, ...]
    carried: Array
    """By each link."""
    price: float


class _Bundle:
    """One network's routes as they grow."""

    def __init__(self, candidates: Candidates, role: str, start: Schedule, delay: int, noise_price: float) -> None:
        self._finder, self._noise_price = candidates.finders[role], noise_price
        chances = np.array([loss_chance(link, candidates.problem.tries) for link in self._finder.links])
        self._lags = chances / np.maximum(1 - chances, 1 / _MOST_LAG)
        self._most_hops = delay * len(candidates.frame.slots)
        self._barred = np.zeros(len(chances))
        self._refusals = 0
        in_use = {(link.tail, link.head) for link in start[role]}
        unused = np.array([0 if (link.tail, link.head) in in_use else np.inf for link in self._finder.links])
        self.flow = self._balanced((tuple(self._finder.cheapest(self._lags + unused, self._most_hops)),))

    def links(self, flow: _Flow) -> list[Link]:
        """Those of the flow's routes, each once."""
        return [self._finder.links[index] for index in dict.fromkeys(sum(flow.routes, ()))]

    def offers(self) -> Iterator[_Flow]:
        """Flows with one route more than `flow`. One that is not taken as the new `flow` counts as refused."""
        while self._refusals < _MOST_REFUSALS:
            before = self.flow
            if len(before.routes) >= _MOST_ROUTES or np.count_nonzero(before.carried) >= _MOST_LINKS:
                return
            marginal = self._lags * (1 + 2 * self._noise_price * before.carried) + self._barred
            route = tuple(self._finder.cheapest(marginal, self._most_hops))
            if not route or (offer := self._balanced((*before.routes, route))).price >= before.price * (
                1 - _LEAST_GAIN
            ):
                return
            if not find_cycle(self.links(offer)):
                yield offer
            if self.flow is before:
                self._refusals += 1
                if not (new := [index for index in route if not before.carried[index]]):
                    return
                self._barred[max(new, key=self._lags.__getitem__)] = np.inf

    def _balanced(self, routes: tuple[Route, ...]) -> _Flow:
        uses = np.zeros((len(self._lags), len(routes)))
        for column, route in enumerate(routes):
            uses[list(route), column] = 1
        used = uses.any(axis=1)
        scale = np.sqrt(self._lags[used] / (self._lags[used].sum() or 1))
        matrix = np.vstack([scale[:, None] * uses[used], np.full(len(routes), _WEIGHT_OF_UNIT_FLOW)])
        fractions = nnls(matrix, np.append(-scale / (2 * self._noise_price), _WEIGHT_OF_UNIT_FLOW))[0]
        kept = fractions >= _LEAST_FLOW
        carried = uses[:, kept] @ (fractions[kept] / fractions[kept].sum())
        price = float(self._lags @ (carried + self._noise_price * carried**2))
        return _Flow(tuple(route for route, keep in zip(routes, kept, strict=True) if keep), carried, price)


def bundled(candidates: Candidates, start: Schedule, noise_price: float, budget: Budget) -> Schedule:
    """With parallel routes in each network of one delay, as far as they pay and find slots. Raises UndecidedError."""
    delays = delays_of(candidates.problem, start)
    single = {role: delay_set[0] for role, delay_set in zip(start, delays, strict=True) if len(delay_set) == 1}

    def grown(check_each_route: bool) -> Schedule | None:
        bundles = {role: _Bundle(candidates, role, start, delay, noise_price) for role, delay in single.items()}

        def with_slots(flows: Mapping[str, _Flow]) -> Schedule | None:
            links = {role: bundle.links(flows.get(role, bundle.flow)) for role, bundle in bundles.items()}
            return slotted(candidates, {**start, **links}, delays, budget)

        schedule, growing = start, {role: bundle.offers() for role, bundle in bundles.items()}
        while growing:
            # The networks take turns, since they may compete for slots.
            for role, offers in list(growing.items()):
                if (offer := next(offers, None)) is None:
                    del growing[role]
                elif not check_each_route:
                    bundles[role].flow = offer
                elif fitted := with_slots({role: offer}):
                    bundles[role].flow, schedule = offer, fitted
        return schedule if check_each_route else with_slots({})

    return grown(check_each_route=False) or grown(check_each_route=True) or start
