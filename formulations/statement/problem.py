"""Problem 1, from which every formulation is compiled."""

from functools import cached_property

import numpy as np

from polyopt_mcn.model.realization import TapSet
from polyopt_mcn.model.routes import Routes
from polyopt_mcn.model.series import Array
from polyopt_mcn.model.system import System

from .limits import Range, limit_ends, range_of
from .signals import ERROR, Signal, signal_named


class Statement:
    """Minimize the sum of `prices` times their signals' squares, over Q and the taps that the networks can realize,
    subject to (tracking), (deadbeat), the `ends` of the limits, and `most_sensitivity`."""

    def __init__(self, system: System) -> None:
        problem = system.problem
        self.system = system
        self.unit = problem.reference**2
        """Formulations count the cost in units of the reference squared. This turns it into the problem's."""
        self.prices = {signal_named(name): price for name, price in problem.objective.prices.items()}
        """The error comes first."""
        self.ends = list(limit_ends(system))
        self.signals = list(dict.fromkeys([*self.prices, *(end.signal for end in self.ends)]))
        """Those that are priced or limited."""
        self.most_sensitivity = problem.limits.sensitivity
        self.actuation = TapSet(system.actuation, system.kappas["actuation"])
        self.sensing = TapSet(system.sensing, system.kappas["sensing"])
        self.tap_sets = {"actuation": self.actuation, "sensing": self.sensing}
        self.known_actuation = taps_at_delays(system.actuation)
        self.known_sensing = taps_at_delays(system.sensing)

    @cached_property
    def ranges(self) -> list[Range]:
        """One for each group of signals with the same kernel that the limits bound from above and from below."""
        signals = {end.signal.kernel: end.signal for end in self.ends}.values()
        return [found for signal in signals if (found := range_of(signal, self.ends))]

    def is_unknown(self, role: str) -> bool:
        """Whether the network's taps can be chosen, and the cost or the limits depend on the choice."""
        matters = role == "actuation" or len(self.system.plant.kept_poles) > 0 or self.most_sensitivity is not None
        return matters and self.system.routes[role].known_taps is None

    def energy_ceiling(self, signal: Signal, frames: int, *, with_sensitivity: bool) -> float:
        """The largest sum of squares that a verified design can give the signal in so many frames. It may be infinite.

        Only `with_sensitivity` does it count on that limit, which a relaxation may have left out.
        """
        system, found = self.system, range_of(signal, self.ends)
        peak = np.inf if found is None else abs(found.middle) + found.radius
        if system.order == 0 and system.actuation.positive:
            # The signal is then an average of delayed copies of one response.
            response = np.cumsum(signal.kernel(system.plant).coefficients) / system.plant.gain
            peak = min(peak, abs(signal.constant) + np.abs(response).max())
        if signal is ERROR and with_sensitivity and self.most_sensitivity is not None:
            peak = min(peak, _peak_under_sensitivity(self.most_sensitivity, frames, int(np.ptp(system.sensing.delays))))
        return float(frames * peak**2) if peak < _SQUARABLE else np.inf


_SQUARABLE = 1e75
"""A larger peak bounds nothing that doubles can work with."""


def _peak_under_sensitivity(most: float, frames: int, span: int) -> float:
    """The largest error that a limit on the sensitivity allows, for sensing taps of this degree with G_O(1) = 1.

    |Q B G_O| <= 1 + M on the circle. Within 1/frames of its peak, |Q B| keeps half of it (Bernstein's inequality), and
    somewhere on that arc |G_O| is at least (4 frames)^-span (Remez's). Each error is a sum of coefficients of Q B.
    """
    logarithm = np.log(2 * (1 + most)) + span * np.log(4 * frames) + np.log(frames) / 2
    return float(np.exp(min(logarithm, np.log(2 * _SQUARABLE))))


def taps_at_delays(routes: Routes, weights: Array | None = None) -> Array | None:
    """The taps of these weights, or else the taps that are known beforehand, at the network's delays."""
    taps = routes.known_taps if weights is None else routes.taps(weights)
    return None if taps is None else taps[list(routes.delays)]
