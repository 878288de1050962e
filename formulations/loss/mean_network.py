"""A lossy network on average: each link is a first-order lag, and adds noise of its own."""

import numpy as np

from polyopt_mcn.model.routes import Routes
from polyopt_mcn.model.series import Array


class MeanNetwork:
    """The network's frequency responses for given weights, at the values `x` of the one-frame delay.

    Its sources are its input and then each link's noise. A link that loses with the chance p, and is sent s, holds
    v = (1 - p) s + p x v + noise. Its *change* is s - x v, the error that a loss would leave.
    """

    def __init__(self, routes: Routes, chances: Array, weights: Array, x: Array) -> None:
        self._routes, self._weights, self._x = routes, weights, x
        count = len(routes.links)
        self._order = [index for node in routes.nodes for index in routes.outgoing[node]]
        memory = 1 / (1 - chances[:, None] * x)
        self._lags = (1 - chances[:, None]) * memory
        self._held = np.empty((count, 1 + count, len(x)), dtype=complex)
        self.changes = np.empty_like(self._held)
        """By link, source and frequency."""
        for index in self._order:
            sent = self._read(routes.links[index].tail, routes.slots[index])
            self._held[index] = self._lags[index] * sent
            self._held[index, 1 + index] += memory[index]
            self.changes[index] = sent - x * self._held[index]
        self.output = self._read(routes.sink, 0)
        """By source and frequency."""

    def _arrivals(self, node: str, slot: int) -> list[tuple[int, Array | float]]:
        """The node's incoming links, each with its delay to a reading before this slot. The sink is read at slot 0."""
        routes = self._routes
        return [(index, self._x if slot <= routes.slots[index] else 1.0) for index in routes.incoming.get(node, ())]

    def _read(self, node: str, slot: int) -> Array:
        value = np.zeros(self._held.shape[1:], dtype=complex)
        value[0] = node == self._routes.source
        for index, delay in self._arrivals(node, slot):
            value += self._weights[index] * delay * self._held[index]
        return value

    def weight_gradient(self, on_output: Array, on_changes: Array) -> Array:
        """The gradient in the weights of the real part of sum(on_output * output) + sum(on_changes * changes)."""
        routes, gradient = self._routes, np.zeros(len(self._weights))
        on_held = -self._x * on_changes

        def pass_back(node: str, slot: int, on_reading: Array) -> None:
            for index, delay in self._arrivals(node, slot):
                delayed = delay * on_reading
                gradient[index] += (delayed.ravel() @ self._held[index].ravel()).real
                on_held[index] += self._weights[index] * delayed

        pass_back(routes.sink, 0, on_output)
        for index in reversed(self._order):
            on_sent = on_changes[index] + self._lags[index] * on_held[index]
            pass_back(routes.links[index].tail, routes.slots[index], on_sent)
        return gradient
