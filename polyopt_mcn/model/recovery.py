"""Weights from gains: the paper's Lemma 1 and its minimum-rate weights."""

import numpy as np

from .rates import INSIDE, WIDEST_RATIO, restricts_taps
from .routes import Routes
from .series import Array


def weights_from_gains(routes: Routes, gains: Array) -> Array | None:
    """The weights that give the links these gains, or None where a node's incoming gains sum to zero."""
    values = gains.tolist()
    weights = list(values)
    for node in routes.nodes[1:-1]:
        held = sum(map(values.__getitem__, routes.incoming[node]))
        for index in routes.outgoing[node]:
            if held == 0 and values[index] != 0:
                return None
            weights[index] = values[index] / held if held else 0.0
    return np.array(weights)


def minimum_rate_gains(routes: Routes) -> Array:
    """The links' gains that give every rated item a gain of 1."""
    if routes.node_model == 1:
        return np.ones(len(routes.links))
    return np.array([1 / len(routes.incoming[link.head]) for link in routes.links])


def minimum_rate_weights(routes: Routes) -> Array:
    """The weights that give every rated item a gain of 1."""
    if routes.node_model == 1:
        return np.array([1 / max(len(routes.incoming[link.tail]), 1) for link in routes.links])
    return minimum_rate_gains(routes)


def with_unit_gain(routes: Routes, weights: Array) -> tuple[Array, float]:
    """Designed weights rescaled so that G(1) = 1, which leaves the rates alone, and the G(1) that they had."""
    if routes.fixed_weights is not None:
        return weights, 1.0
    gain = routes.gain(weights)
    if gain == 0:
        return weights, 1.0
    scaled = weights.copy()
    for index in routes.outgoing[routes.source] if routes.node_model == 1 else routes.incoming[routes.sink]:
        scaled[index] /= gain
    return scaled, gain


def plain_weights(routes: Routes) -> Array:
    """The fixed weights, or else the minimum-rate weights with G(1) = 1."""
    fixed = routes.fixed_weights
    return with_unit_gain(routes, minimum_rate_weights(routes))[0] if fixed is None else fixed


def within_limits(routes: Routes, kappas: Array, weights: Array) -> Array:
    """A solver's weights, moved by about its tolerance so that signs and rates hold exactly and G(1) = 1."""
    if routes.fixed_weights is not None:
        return routes.fixed_weights
    weights = np.maximum(weights, 0) if routes.positive else weights
    of_links, of_nodes = routes.gains(weights)
    moved: Array | None = weights
    if restricts_taps(routes, kappas):
        least = max(np.abs(of_links).min(), np.abs(of_links).max() / WIDEST_RATIO)
        sizes = np.clip(np.abs(of_links), least, least * np.maximum(kappas * INSIDE, 1))
        moved = weights_from_gains(routes, np.where(of_links < 0, -sizes, sizes))
    elif np.isfinite(kappas).any() and all(of_nodes.values()):
        # Scaling every node to a gain of 1 leaves the taps as they are.
        moved = weights_from_gains(routes, of_links / [of_nodes[link.head] for link in routes.links])
    return with_unit_gain(routes, weights if moved is None else moved)[0]
