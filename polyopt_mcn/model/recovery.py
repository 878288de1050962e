"""Weights from gains: the paper's Lemma 1 and its minimum-rate weights."""

import numpy as np

from .routes import Routes
from .series import Array


def weights_from_gains(routes: Routes, gains: Array) -> Array | None:
    """The weights that give the links these gains, or None where a node's incoming gains sum to zero."""
    values = gains.tolist()
    weights = list(values)
    for node in routes.nodes[1:-1]:
        held = sum(values[index] for index in routes.incoming[node])
        for index in routes.outgoing[node]:
            if held == 0 and values[index] != 0:
                return None
            weights[index] = values[index] / held if held else 0.0
    return np.array(weights)


def minimum_rate_weights(routes: Routes) -> Array:
    """The weights that give every rated item a gain of 1."""
    if routes.node_model == 1:
        return np.array([1 / max(len(routes.incoming[link.tail]), 1) for link in routes.links])
    return np.array([1 / len(routes.incoming[link.head]) for link in routes.links])


def with_unit_gain(routes: Routes, weights: Array) -> tuple[Array, float]:
    """Designed weights rescaled so that G(1) = 1, which leaves the rates alone, and the G(1) that they had."""
    if routes.fixed_weights is not None:
        return weights, 1.0
    gain = routes.gains(weights)[1][routes.sink]
    if gain == 0:
        return weights, 1.0
    scaled = weights.copy()
    scaled[routes.outgoing[routes.source] if routes.node_model == 1 else routes.incoming[routes.sink]] /= gain
    return scaled, gain
