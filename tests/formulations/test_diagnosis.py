import numpy as np
import pytest
from scipy.optimize import linprog

import polyopt_mcn as mcn


def lag(order, **limits):
    plant = {"domain": "z", "num": [1], "den": [1, -0.5]}
    return mcn.Problem(plant=plant, slot=1, period=1, controller={"order": order}, limits=limits)


def least_peak(order):
    """Of S = 1 - x d with d(1) = 1, by one dense linear program over frequencies and phases."""
    angles, phases = (grid.ravel() for grid in np.meshgrid(np.linspace(0, np.pi, 100), np.arange(120) * np.pi / 60))
    rows = np.cos(np.outer(angles, np.arange(order + 2)) + phases[:, None])
    unit = np.eye(order + 2)[-1]
    limits = np.column_stack([-rows[:, 1:], -np.ones(len(rows))])
    return linprog(unit, limits, -rows[:, 0], [1 - unit], [1], bounds=(None, None)).fun


def assert_cures_work(problem, result):
    assert result.status == "infeasible"
    assert result.details["cures"]
    for cure in result.details["cures"]:
        assert mcn.solve(problem.replace(cure), gap=0.5).design is not None


def test_the_least_sensitivity_peak_is_named():
    result = mcn.solve(lag(3, sensitivity=1.1))
    assert_cures_work(lag(3, sensitivity=1.1), result)
    assert result.details["cures"][0]["limits.sensitivity"] == pytest.approx(least_peak(3), rel=2e-3)
    assert "the sensitivity must peak at 1.28" in result.message


def test_no_order_beats_the_product_of_the_unstable_poles():
    result = mcn.solve(lag(4, sensitivity=1.9).replace({"plant.den": [1, -2]}))
    assert result.status == "infeasible"
    assert "peak always exceeds 2," in result.message


@pytest.mark.parametrize(("sign", "words"), [(1, "rise to 11.53"), (-1, "fall to -11.53")])
def test_one_side_of_an_interval_is_moved(sign, words):
    problem = mcn.load("motor-speed").replace({"limits.input": sorted([0, sign * 11])}, reference=sign)
    result = mcn.solve(problem)
    assert_cures_work(problem, result)
    assert words in result.message
    assert 0 in result.details["cures"][0]["limits.input"]
