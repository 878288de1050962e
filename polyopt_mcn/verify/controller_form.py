"""Whether a controller is one of those that the problem's bounds are about: C = A_s d / ((1 - x) c)."""

import math
from collections.abc import Iterator
from functools import reduce

import numpy as np

from ..problem import Controller, Problem
from .loop import Behaviour, Parts
from .signals import TOLERANCE

_SPARE_DEGREE = 500
"""A controller that is too long by less than twice its degree plus this is still simulated, to say what it does."""


def shape_failures(problem: Problem, controller: Controller, period: int, link_count: int) -> Iterator[str]:
    """What keeps a controller from being simulated at all. It takes time in proportion to the controller's size."""
    dead_time = math.ceil(problem.plant.delay / (max(period, 1) * problem.slot))
    most = problem.controller.order + 2 * len(problem.plant.den) + dead_time + link_count
    lengths = [len(controller.num), len(controller.den)]
    if controller.factors is not None:
        lengths += [sum(map(len, factors)) // 2 for factors in (controller.factors.num, controller.factors.den)]
    if max(lengths) > 2 * most + _SPARE_DEGREE:
        yield (
            f"the controller is far too large for a problem of order {problem.controller.order}: it has "
            f"{max(lengths):,} coefficients or more, where {most:,} would do"
        )
    elif not (all(map(math.isfinite, controller.num)) and all(map(math.isfinite, controller.den))):
        yield "the controller has a coefficient that is not a finite number"
    elif not (any(controller.num) and any(controller.den)):
        yield "the controller's numerator or denominator is zero"
    elif _degree(controller.num) > _degree(controller.den):
        yield "the controller is improper: it would need future samples"


def _degree(falling: tuple[float, ...]) -> int:
    return len(falling) - 1 - next(place for place, coefficient in enumerate(falling) if coefficient)


def form_failures(parts: Parts, behaviour: Behaviour) -> Iterator[str]:
    """How the controller of a stable loop departs from the form."""
    if not behaviour.has_order:
        yield (
            f"the controller's numerator is not the plant's cancelled poles times a polynomial of order {parts.order}"
        )
    # With den(0) = 1, this is the tolerance that the loop's characteristic polynomial has.
    if not abs(math.prod(_sum(factor) / factor[0] for factor in parts.den_factors)) <= TOLERANCE:
        yield "the controller has no integrator: its denominator must have a root at z = 1"
    if behaviour.has_order:
        yield from _length_failures(parts, len(parts.plant.hidden_poles) * behaviour.cancels_hidden_modes)


def _sum(coefficients: tuple[float, ...]) -> float:
    try:
        return math.fsum(coefficients)
    except OverflowError:
        return math.inf


def _length_failures(parts: Parts, hidden_modes: int) -> Iterator[str]:
    """A longer c could hold the series of 1 / (1 - p x), and so cancel a pole p that must be kept."""
    networks = parts.actuation, parts.sensing
    without_networks = parts.order + hidden_modes + parts.plant.num.degree() - parts.plant.kept.degree()
    most = without_networks + sum(network.longest_delay for network in networks)
    if parts.den_degree <= most:
        # Routes that carry nothing give c no room either, but for rounding.
        most = without_networks + sum(network.taps.degree() for network in networks)
        if parts.den_degree <= most:
            return
        den = reduce(np.convolve, map(np.array, parts.den_factors))
        if np.abs(den[max(most + 1, 0) :]).sum() <= TOLERANCE * abs(den[0]):
            return
    yield (
        f"the controller's denominator is too long: it has degree {parts.den_degree} in the one-frame delay, where "
        f"a deadbeat loop of order {parts.order} with these delays needs at most {max(most, 0)}"
    )
