"""How large the variables can be at a given cost: bounds for a solver, and whether its own box loses anything."""

import math

import numpy as np
from scipy.linalg import convolution_matrix

from polyopt_mcn.model.routes import Routes
from polyopt_mcn.model.series import Array
from polyopt_mcn.model.system import System

from ..polynomial.model import PolynomialModel
from ..solvers.matrices import as_dense
from ..statement.maps import Support, signal_map
from ..statement.problem import Statement
from ..statement.signals import OUTPUT

_MOST_FRAMES = 300
"""Beyond this, the singular values would take longer than the answer is worth."""
_LARGEST_USEFUL = 1e4
"""A wider bound only harms a solver's numerics."""
_MARGIN = 2.0
"""For the rounding of the singular values."""


def holds_outside(system: System, bound: float, box: float) -> bool:
    """Whether every design that costs less than the bound has an equal with all of its variables in the box."""
    return _MARGIN * largest_variable(system, bound) <= box


def factor_sizes(system: System, cost: float) -> dict[str, float]:
    """For the families of variables that make up Q, a magnitude that none passes at this cost or less."""
    actuation = system.actuation
    if _frames(system) > _MOST_FRAMES or not math.isfinite(cost):
        return dict.fromkeys(("q_sum", "d_sum", "actuation_tap"), math.inf)
    error, spread = _error_norm(system, cost), actuation.delays[-1] - actuation.delays[0]
    q_sum = _running_sum(system, np.ones(1), actuation.delays[0] + np.arange(system.order + spread + 1), error)
    if actuation.known_taps is not None:
        known = actuation.known_taps / actuation.known_taps.sum()
        d_sum, taps = _running_sum(system, known, np.arange(system.order + 1), error), 1.0
    elif system.order == 0:
        d_sum, taps = 0.0, 2 * q_sum
    else:
        # Mahler's inequality: |d|_1 |G_R|_1 <= 2^(deg Q) |Q|_2, and neither factor is below its gain of 1.
        d_sum = taps = 2.0 ** (system.order + spread) * 2 * q_sum
    return {"q_sum": q_sum, "d_sum": d_sum, "actuation_tap": taps}


def bound_by_design(model: PolynomialModel, cost: float) -> None:
    """Give the model the bounds that every design meets which costs no more than a known one."""
    sizes = {} if model.way_back.form == "weights" else factor_sizes(model.system, cost)
    model.bound_by(cost, {family: _MARGIN * size for family, size in sizes.items() if size <= _LARGEST_USEFUL})


def _frames(system: System) -> int:
    return system.order + system.actuation.delays[-1] + len(system.plant.num) + system.sensing.delays[-1]


def _error_norm(system: System, cost: float) -> float:
    return math.sqrt(max(cost, 0.0)) / abs(system.problem.reference)


def largest_variable(system: System, cost: float) -> float:
    """A magnitude that no variable of any form needs to pass at this cost or less. It may be infinite."""
    actuation, sensing, plant, frames = system.actuation, system.sensing, system.plant, _frames(system)
    q_sum, d_sum, taps = factor_sizes(system, cost).values()
    if math.isinf(q_sum):
        return math.inf
    error = _error_norm(system, cost)
    # With no kept pole and no limit on the sensitivity, equal gains serve as well as any sensing weights.
    indifferent = not len(plant.kept_poles) and system.problem.limits.sensitivity is None
    if sensing.known_taps is not None:
        sensing_size, sensing_sum = 1.0, float(np.abs(sensing.known_taps / sensing.known_taps.sum()).sum())
    elif indifferent or sensing.positive:
        sensing_size, sensing_sum = 1.0 if indifferent else _weights(sensing, system.kappas["sensing"], 1.0), 1.0
    else:
        return math.inf
    # c A_u is the error that the controller sees.
    seen = sensing_sum * math.sqrt(error**2 + sensing.delays[-1])
    c = seen / _least_singular_value(convolution_matrix(plant.kept, frames))
    sizes = q_sum, d_sum, _weights(actuation, system.kappas["actuation"], taps), sensing_size, seen, c
    priced = (error / math.sqrt(price) for price in Statement(system).prices.values())
    return float(np.max([*sizes, *priced]))


def _running_sum(system: System, base: Array, support: Support, error: float) -> float:
    """1 plus the norm of a running sum's distance from 1, given the norm of the error that it causes."""
    if len(support) == 1:
        return 1.0
    output = signal_map(system, OUTPUT, base, support)
    return 1 + (error + float(np.linalg.norm(output.offset - 1))) / _least_singular_value(as_dense(output.matrix))


def _least_singular_value(matrix: Array) -> float:
    return max(float(np.linalg.svd(matrix, compute_uv=False)[-1]), np.finfo(float).tiny)


def _weights(routes: Routes, kappas: Array, taps: float) -> float:
    """The largest weight or gain that the network needs for taps up to this size."""
    if routes.known_taps is not None:
        return 1.0
    if routes.node_model == 2 or np.isinf(kappas).all():
        # Giving every inner node a gain of 1 breaks no rate limit, and leaves the taps to the sink's links.
        return 1.0 if routes.positive else taps if routes.disjoint else math.inf
    # A link's weight is its gain over a sum of others.
    return float(kappas.max()) if routes.positive else math.inf
