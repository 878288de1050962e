"""Q = d G_R in a program: as the product of its two factors, or whole where every Q is such a product.

Q and d stand in a program as their running sums times B(1), which are 0 before frame 0 and, by (tracking), end at 1.
"""

from contextlib import suppress

import numpy as np

from polyopt_mcn.model.realization import TapSet
from polyopt_mcn.model.series import Array
from polyopt_mcn.programs.polynomials import ONE, ZERO, Polynomial, total

from ..solvers.gram import Gram
from ..statement.factoring import tap_candidates
from ..statement.maps import convolution
from .builder import Builder, number_of
from .taps import FreeTaps, JunctionShares, KnownTaps
from .weights import LinkWeights

Network = KnownTaps | LinkWeights | FreeTaps | JunctionShares


def entry(running_sum: list[Polynomial], frame: int) -> Polynomial:
    """A running sum in any frame, from its values before it stays at 1."""
    return ZERO if frame < 0 else running_sum[frame] if frame < len(running_sum) else ONE


class Factors:
    """Variables for d and for the network."""

    def __init__(self, builder: Builder, order: int, network: Network) -> None:
        d_sum = [builder.variable("d_sum", frame) for frame in range(order)]
        self.network, self._numbers = network, [number_of(variable) for variable in d_sum]
        self.q_sum = [ZERO] * min(network.taps)
        for frame in range(min(network.taps), order + max(network.taps)):
            value = total(tap * entry(d_sum, frame - delay) for delay, tap in network.taps.items())
            self.q_sum.append(builder.define("q_sum", frame, value))

    def factors(self, values: Array) -> tuple[Array, Array]:
        """d's running sum, for G_R(1) = 1, and the weights at a point."""
        return values[self._numbers], self.network.weights(values)

    def assign(self, values: Array, d_sum: Array, weights: Array) -> None:
        """Set the variables that nothing defines."""
        values[self._numbers] = d_sum
        self.network.assign(values, weights)


class Whole:
    """Variables for Q alone, which leaves no product in the cost or the limits."""

    network = None

    def __init__(self, builder: Builder, order: int, tap_set: TapSet) -> None:
        self._tap_set, self._order, delays = tap_set, order, tap_set.routes.delays
        variables = [builder.variable("q_sum", frame) for frame in range(delays[0], order + delays[-1])]
        self._numbers = [number_of(variable) for variable in variables]
        self.q_sum = [ZERO] * delays[0] + variables

    @staticmethod
    def suits(order: int, tap_set: TapSet) -> bool:
        """Whether the taps are free on consecutive delays, and every real Q has a real factor of their degree."""
        delays = tap_set.routes.delays
        span = delays[-1] - delays[0]
        has_factor = order > 0 and span == len(delays) - 1 and (order % 2 == 0 or span % 2 == 0)
        return (
            has_factor and tap_set.routes.known_taps is None and FreeTaps.suits(tap_set) and tap_set.cone.is_everything
        )

    def factors(self, values: Array) -> tuple[Array, Array]:
        """d's running sum and the weights, by factoring the point's Q."""
        routes, q_sum = self._tap_set.routes, np.append(values[self._numbers], 1.0)
        product = np.concatenate([np.zeros(routes.delays[0]), np.diff(q_sum, prepend=0)])
        weights = FreeTaps.realized(
            self._tap_set, next(tap_candidates(product, routes.delays, self._order, self._tap_set.cone))
        )
        mixed = convolution(routes.taps(weights)[routes.delays[0] :], np.arange(self._order + 1), len(q_sum))
        shifted = np.zeros(self._order)
        with suppress(np.linalg.LinAlgError):
            gram = Gram(mixed.matrix)
            # The second pass wins back the digits that the normal equations lose.
            for _ in range(2):
                shifted += gram.solve(mixed.matrix.T @ (q_sum - mixed(shifted)))
        return shifted + 1, weights

    def assign(self, values: Array, d_sum: Array, weights: Array) -> None:
        """Set the variables."""
        taps = self._tap_set.routes.taps(weights)[self._tap_set.routes.delays[0] :]
        values[self._numbers] = np.cumsum(np.convolve(np.diff(d_sum, prepend=0, append=1), taps))[:-1]
