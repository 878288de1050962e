"""The product relaxation in one call of Clarabel, held against verified designs."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import polyopt_mcn as mcn
from certified import ladder
from exact_taps import Exact, with_poles
from polyopt_mcn_formulations.relaxations.products.one_solve import ProductsInOneSolve
from support import BOUND_TOLERANCE, COST_TOLERANCE


def with_kept_poles(poles, order):
    return with_poles(poles, order, [1, 2]).replace({"actuation": None})


def bound_of(exact):
    return max(bound.value for bound in ProductsInOneSolve(exact.model, 0.0, 5e-6).bounds())


@pytest.mark.parametrize("poles", [[1.3, -1.1], [1.0, 1.0], [1.01, 1.02, 0.5], [3.0, -2.0]])
def test_the_bound_is_the_least_cost_over_a_scan_of_the_sensing_taps(poles):
    exact = Exact(with_kept_poles(poles, 3))

    def cost(angle):
        return exact.cost(np.array([np.cos(angle), np.sin(angle)]))

    best = min(np.linspace(0, np.pi, 60), key=cost)
    least = minimize_scalar(cost, bounds=(best - 0.06, best + 0.06), options={"xatol": 1e-8}).fun
    assert least * (1 - 1e-4) <= bound_of(exact) <= least * (1 + BOUND_TOLERANCE)


@pytest.mark.parametrize("seed", range(4))
def test_no_weights_of_a_ladder_beat_the_bound(seed):
    rng = np.random.default_rng(seed)
    plant = {"domain": "z", "zeros": [rng.uniform(-2, 0.9)], "poles": rng.uniform(-0.9, 0.9, 2).tolist(), "gain": 1.0}
    exact = Exact(ladder([1, 1], 1).replace({"plant": plant}))
    least = min(exact.cost(rng.normal(size=4)) for _ in range(40))
    assert least / 2 < bound_of(exact) <= least * (1 + BOUND_TOLERANCE)


def test_the_best_of_some_isolated_sensing_taps_is_found():
    # With d = d0 + d1 x and h = (1 - t, t), the loop must be 1 at both poles and at x = 1. That leaves single t.
    poles = [1.3, -1.1]
    problem, x = with_kept_poles(poles, 1), np.array([1, 1 / 1.3, -1 / 1.1])
    constant, slope = (np.column_stack([x**3 * part, x**4 * part, np.ones(3)]) for part in (np.ones(3), x - 1))
    slope[:, 2] = 0
    samples = np.arange(3.0)
    costs = []
    for t in np.roots(np.polyfit(samples, [np.linalg.det(constant + t * slope) for t in samples], 2)):
        first, _ = np.linalg.lstsq((constant + t * slope)[:, :2], np.ones(3))[0]
        costs.append(2 + (first - 1) ** 2)
    result = mcn.solve(problem)
    assert (result.status, result.message) == ("optimal", "proved by the product relaxation")
    assert result.cost == pytest.approx(min(costs), rel=COST_TOLERANCE)
