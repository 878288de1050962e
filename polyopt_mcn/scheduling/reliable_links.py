"""The links that lie on the most reliable routes, among which ties are broken on a mesh."""

from collections.abc import Sequence

import numpy as np

from ..model.series import Array
from ..problem import Link, Network
from .schedules import link_loss

_MOST_HOPS = 64
"""Longer routes are not ranked, which bounds the work on a large mesh."""
_LOSS_OF_A_HOP = 1e-9
"""So that among perfect links the shorter route comes first."""


def by_reliability(network: Network, links: Sequence[Link], hop_limits: Sequence[int]) -> list[Link]:
    """The links, those on the most reliable route first. The limits on a route's hops take turns."""
    number = {network.source: 0, network.sink: 1}
    tails = np.array([number.setdefault(link.tail, len(number)) for link in links])
    heads = np.array([number.setdefault(link.head, len(number)) for link in links])
    losses = np.array([link_loss(link) for link in links]) + _LOSS_OF_A_HOP
    limits = sorted({min(limit, len(number) - 1, _MOST_HOPS) for limit in hop_limits})
    before = _least_losses(0, tails, heads, losses, len(number), limits[-1])
    after = _least_losses(1, heads, tails, losses, len(number), limits[-1])
    places = np.full(len(links), np.inf)
    for limit in limits:
        through = losses + np.min([before[hops][tails] + after[limit - 1 - hops][heads] for hops in range(limit)], 0)
        order = np.argsort(through, kind="stable")[: np.isfinite(through).sum()]
        places[order] = np.minimum(places[order], np.arange(len(order)))
    return [links[index] for index in np.argsort(places, kind="stable")]


def _least_losses(start: int, tails: Array, heads: Array, losses: Array, nodes: int, count: int) -> list[Array]:
    """Entry h has each node's least loss from the start within h hops."""
    least = [np.where(np.arange(nodes) == start, 0.0, np.inf)]
    while len(least) < count:
        least.append(least[-1].copy())
        np.minimum.at(least[-1], heads, least[-2][tails] + losses)
    return least
