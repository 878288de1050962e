"""A problem with a given schedule, in the terms that formulations work in."""

from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError
from ..problem import Controller, Design, Problem
from ..problem.design import Factors
from ..problem.parts import limit_text
from .divisibility import quotient
from .plant import sample_plant
from .rates import rate_obstacle, ratio_limits
from .routes import Routes
from .series import Array, convolve, trimmed
from .tolerances import LIMIT_TOLERANCE, SENSING_GAIN_TOLERANCE, limit_scale

_ROUNDING = 1e-14


class System:
    """The sampled plant and both networks' routes. Polynomials are in the one-frame delay x, lowest power first."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.order = problem.controller.order
        self.plant = sample_plant(problem)
        self.actuation = Routes(problem.actuation, problem.node_model)
        self.sensing = Routes(problem.sensing, problem.node_model)
        self.routes = {"actuation": self.actuation, "sensing": self.sensing}
        for role, routes in self.routes.items():
            if not routes.delays:
                raise InputError(
                    f"{problem.name}: {role}: the links that have a slot give no route from {routes.source} to "
                    f"{routes.sink}; give them slots, or let `polyopt-mcn schedule` choose"
                )
        self.kappas = {role: ratio_limits(routes, problem.slot) for role, routes in self.routes.items()}
        """For each network, the largest ratio of each rated item's gain to the smallest gain."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        if hasattr(state["plant"], "gain"):
            vars(self).update(state)
        else:
            # A pickle from the first release holds a plant that was sampled in doubles.
            System.__init__(self, state["problem"])

    @cached_property
    def obstacle(self) -> str | None:
        """A reason why no design exists that takes no solver to see."""
        if self.plant.obstacle:
            return self.plant.obstacle
        for role, routes in self.routes.items():
            if reason := rate_obstacle(routes, self.kappas[role], self.problem.slot) or self._tap_obstacle(role):
                return f"{role}: {reason}"
        return self._limit_obstacle()

    def _tap_obstacle(self, role: str) -> str | None:
        taps = self.routes[role].known_taps
        if taps is None or self.routes[role].fixed_weights is None:
            return None
        gain = self.routes[role].fixed_gain()
        if role == "sensing" and abs(gain - 1) > SENSING_GAIN_TOLERANCE:
            return f"the fixed weights give a steady-state gain of {gain:.8g}, but following a step needs 1"
        if gain == 0:
            return "the fixed weights give a steady-state gain of zero, so the output cannot follow a step"
        for pole in self.plant.kept_poles:
            terms = taps * (1 / pole) ** np.arange(len(taps))
            if abs(terms.sum()) <= _ROUNDING * np.abs(terms).sum():
                return f"the fixed weights put a zero on the plant's kept pole at z = {np.real_if_close(pole):.6g}"
        return None

    def _limit_obstacle(self) -> str | None:
        reference, intervals = self.problem.reference, self.problem.limits.intervals
        if not intervals:
            return None
        forced = [("output", reference, "must reach the reference"), ("error", 0.0, "must end at 0")]
        if self.plant.lag + self.actuation.delays[0]:
            forced += [("error", -reference, "starts at the reference"), ("output", 0.0, "starts at 0")]
        for name, value, why in forced:
            low, high = intervals.get(name, (-np.inf, np.inf))
            below, above = (LIMIT_TOLERANCE * limit_scale(end, abs(reference)) for end in (low, high))
            if not low - below <= value <= high + above:
                limit = getattr(self.problem.limits, name)
                needed = value if isinstance(limit, tuple) else abs(value)
                return f"limits.{name} is {limit_text(limit)}, but the {name} {why}: it needs {needed:g}"
        return None

    def design(self, numerator: Array, actuation_weights: Array, sensing_weights: Array) -> Design:
        """The design with this polynomial d and these weights. The polynomial c follows by least squares."""
        numerator = trimmed(np.asarray(numerator, dtype=float))
        loop = convolve(self.actuation.taps(actuation_weights), self.sensing.taps(sensing_weights))
        loop = convolve(numerator, convolve(trimmed(loop), self.plant.num))
        # (1 - x) c A_u = 1 - Q B G_O. Summing from the far end leaves no rounding in the tail.
        measured_error = np.add.accumulate(loop[:0:-1])[::-1]
        rest = trimmed(quotient(measured_error, self.plant.kept_poles)).tolist()
        # Run in this order, the large gain of d comes before the differences that cancel slow poles.
        nums = [tuple(factor.tolist()) for factor in (numerator, *self.plant.cancelled_factors)]
        dens: list[tuple[float, ...]] = [(1.0, *rest[1:]), (1.0, -1.0)] if len(rest) > 1 else [(1.0, -1.0)]
        # With equal degrees, falling powers of z are rising powers of x. A power of z makes them equal.
        if surplus := sum(len(factor) - 1 for factor in nums) - sum(len(factor) - 1 for factor in dens):
            (dens if surplus > 0 else nums).append((1.0,) + (0.0,) * abs(surplus))
        return Design(
            period=self.problem.period,
            controller=Controller.from_factors(Factors(tuple(nums), tuple(dens))),
            actuation=self.actuation.weighted(actuation_weights),
            sensing=self.sensing.weighted(sensing_weights),
        )
