"""Rate limits, as bounds kappa on the ratio of an item's gain to the smallest gain."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..problem import Quantizer
from .routes import Routes
from .series import Array

INSIDE = 1 - 1e-9
"""Designs use this fraction of kappa: an optimum often sits on kappa, where a last digit costs a whole bit."""

WIDEST_RATIO = 1e8
"""Designs keep gains within this ratio of each other even where no limit asks it, or rounding would swamp them."""

_ROUNDING = 1e-12
_VERIFIED_EXCESS = 3e-12
"""The verifier lets a ratio of gains pass kappa by less than this fraction."""


def gain_ratio_limit(quantizer: Quantizer | None, max_rate: float | None, slot: float) -> float:
    """kappa for one limit in bit/s; infinite where there is none."""
    if max_rate is None or quantizer is None:
        return math.inf
    # 2900 * 0.01 is just below 29 in floating point.
    bits = math.floor(min(max_rate * slot * (1 + _ROUNDING), 900))
    kappa = quantizer.step / (2 * quantizer.range) * 2.0**bits
    return 1.0 if abs(kappa - 1) <= _ROUNDING / 2 else kappa


def rated_items(routes: Routes) -> list[str]:
    """The names of what has a rate: every link in node model 1, every node but the sink in model 2."""
    return [f"{link.tail}->{link.head}" for link in routes.links] if routes.node_model == 1 else routes.nodes[:-1]


def rated_gains(routes: Routes, weights: Array) -> Array:
    """The gain of each rated item."""
    return _of_rated(routes, *routes.gains(weights))


def _of_rated(routes: Routes, of_links: Any, of_nodes: Mapping[str, Any]) -> Array:
    return np.asarray(of_links if routes.node_model == 1 else [of_nodes[node] for node in routes.nodes[:-1]], float)


def ratio_limits(routes: Routes, slot: float) -> Array:
    """kappa for each rated item."""
    network = routes.network
    if network is None:
        return np.zeros(0)
    if routes.node_model == 1:
        rates = [link.max_rate for link in routes.links]
    else:
        rates = [network.node_max_rate.get(node) for node in routes.nodes[:-1]]
    kappas = {
        rate: gain_ratio_limit(network.quantizer, network.max_rate if rate is None else rate, slot)
        for rate in set(rates)
    }
    return np.array([kappas[rate] for rate in rates])


def restricts_taps(routes: Routes, kappas: Array) -> bool:
    """Whether the rate limits restrict the taps. In model 2 every node can be scaled to a gain of 1."""
    return routes.node_model == 1 and any(map(math.isfinite, kappas.tolist()))


def rate_obstacle(routes: Routes, kappas: Array, slot: float) -> str | None:
    """Why the network's rate limits cannot be met, whatever the controller."""
    if routes.network is None or routes.network.quantizer is None or not np.isfinite(kappas).any():
        return None
    if kappas.min() < 1:
        quantizer = routes.network.quantizer
        bits = math.ceil(math.log2(2 * quantizer.range / quantizer.step) - _ROUNDING)
        item = rated_items(routes)[int(kappas.argmin())]
        return f"the rate limit of {item} is too low: the quantizer alone needs a max_rate of {bits / slot:g} bit/s"
    if routes.fixed_weights is None:
        return None
    gains = np.abs(_of_rated(routes, *routes.fixed_gains()))
    if gains.min() == 0:
        item = rated_items(routes)[int(gains.argmin())]
        return f"the fixed weights give {item} a gain of zero, which no rate limit admits"
    over = gains / gains.min() / kappas
    if over.max() > 1 + _VERIFIED_EXCESS:
        return f"the fixed weights put {rated_items(routes)[int(over.argmax())]} over its rate limit"
    return None
