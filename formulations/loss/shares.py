"""A network's weights as the shares in which its nodes mix their incoming links.

Scaling what a node holds, and undoing that on its outgoing links, changes no signal's mean and no loss's effect. So
only the shares matter. Unlike the taps, they tell apart the links that bring the same signal, whose losses average.
"""

import itertools

import numpy as np

from polyopt_mcn.model.rates import INSIDE, WIDEST_RATIO, restricts_taps
from polyopt_mcn.model.recovery import weights_from_gains, within_limits
from polyopt_mcn.model.routes import Routes
from polyopt_mcn.model.series import Array

_LEAST_NOISE = 1e-9
"""A link that loses nothing counts as this noisy, so that several of them get equal shares."""


class ShareSpace:
    """Shares are weights that sum to 1 at each node. Fixed weights stand for themselves, scaled to G(1) = 1."""

    def __init__(self, routes: Routes, kappas: Array) -> None:
        self.routes, self._kappas = routes, kappas
        self._is_rated = restricts_taps(routes, kappas)
        is_designed = routes.fixed_weights is None
        self._groups = [routes.incoming[node] for node in routes.nodes[1:]] if is_designed else []
        unit = np.eye(len(routes.links))
        columns = [unit[index] - unit[group].mean(axis=0) for group in self._groups for index in group[1:]]
        self.directions: Array = np.linalg.qr(np.array(columns).reshape(len(columns), len(unit)).T)[0]
        """Orthonormal columns that span the ways in which the shares can change."""

    def of_weights(self, weights: Array) -> Array:
        """The shares of these weights. A node whose gain is zero gets equal ones."""
        routes, shares = self.routes, weights.copy()
        of_links, of_nodes = routes.gains(weights)
        if not self._groups and routes.links:
            shares[routes.incoming[routes.sink]] /= of_nodes[routes.sink]
        for group in self._groups:
            total = of_links[group].sum()
            shares[group] = of_links[group] / total if total else 1 / len(group)
        return shares

    def weights(self, shares: Array) -> Array:
        """Weights with these shares at the lowest rates, moved inside the limits on signs and rates."""
        gains = shares.copy()
        for group in self._groups if self.routes.node_model == 1 else ():
            sizes = np.abs(shares[group])
            gains[group] /= max(sizes.min(), sizes.max() / WIDEST_RATIO) if self._is_rated else sizes.mean()
        weights = weights_from_gains(self.routes, gains) if self._groups else None
        return within_limits(self.routes, self._kappas, shares if weights is None else weights)

    def limit_rows(self, shares: Array) -> Array:
        """Rows R such that R s <= 0 keeps shares s within the limits on signs and rates, near these shares.

        Each node's gain can be scaled freely, so a rate limit only compares the links into one node.
        """
        signed = np.diag(np.where(shares < 0, -1.0, 1.0))
        pairs = [pair for group in self._groups for pair in itertools.permutations(group, 2)]
        if self._is_rated:
            ratios = np.clip(self._kappas * INSIDE, 1, WIDEST_RATIO)
            rows = [signed[larger] / ratios[larger] - signed[smaller] for larger, smaller in pairs]
        else:
            mixed = sorted({index for index, _ in pairs}) if self.routes.positive else []
            rows = list(-np.eye(len(shares))[mixed])
        return np.array(rows).reshape(len(rows), len(shares))

    def by_reliability(self, chances: Array, *, earliest_only: bool) -> Array:
        """Shares in inverse proportion to the noise that each link brings, as far as the limits allow.

        With `earliest_only`, a node gives no share to a link whose signal is later than another's.
        """
        routes = self.routes
        if routes.fixed_weights is not None:
            return self.of_weights(routes.fixed_weights)
        shares, noise_at = np.zeros(len(chances)), {routes.source: 0.0}
        for node, group in zip(routes.nodes[1:], self._groups, strict=True):
            added = chances[group] / np.maximum(1 - chances[group], _LEAST_NOISE) + _LEAST_NOISE
            precisions = 1 / (added + [noise_at[routes.links[index].tail] for index in group])
            if earliest_only:
                first_delays = [routes.delay_masks[index] & -routes.delay_masks[index] for index in group]
                precisions *= [delay == min(first_delays) for delay in first_delays]
            shares[group], noise_at[node] = precisions / precisions.sum(), 1 / precisions.sum()
        return self.of_weights(self.weights(shares))
