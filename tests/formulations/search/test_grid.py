"""The grid's bounds over cells, held against verified designs."""

import numpy as np
import pytest

import polyopt_mcn as mcn
from adversary import Drawn
from certified import ladder
from exact_taps import Exact, with_poles
from polyopt_mcn_formulations.relaxations.boxes.charts import corner_bits
from polyopt_mcn_formulations.relaxations.interpolation.cells import bound_cells
from polyopt_mcn_formulations.relaxations.interpolation.corners import solve_corners
from polyopt_mcn_formulations.relaxations.interpolation.nodes import Nodes
from polyopt_mcn_formulations.search.grid import _graded
from support import BOUND_TOLERANCE

CELLS = 12


PROBLEMS = {
    "merging delays": lambda: ladder([1, 1], 1),
    "three rungs": lambda: ladder([1, 1, 2], 0),
    "rate limits": lambda: ladder([1, 1], 1).replace(
        {"node_model": 1, "actuation.quantizer": {"range": 500, "step": 0.125}, "actuation.max_rate": 1500}
    ),
    "priced moves": lambda: ladder([1, 2], 2).replace({"objective.move": 0.7}),
    "both networks": lambda: with_poles([1.3, -1.1, 0.4], 3, [1, 2]),
    "two sensing axes": lambda: with_poles([1.3, -1.1, 1.6], 3, [1, 2, 3]),
    "crowded poles": lambda: with_poles([1.0, 1.002, 1.004, 0.999], 5, [1, 2]),
    "slow zero": lambda: ladder([1, 1], 2).replace(
        {"plant": {"domain": "z", "zeros": [0.9999], "poles": [0.5, 0.9], "gain": 1.0}}
    ),
}


def cells_with_designs(exact, rng):
    """The parameters at the corners of cells of many widths, and the cost of a design in each."""
    charts = exact.charts
    chart = rng.integers(len(charts.low), size=CELLS)
    points = charts.outside_holes(chart, rng.uniform(charts.low[chart], charts.high[chart]))
    widths = np.geomspace(1e-5, 0.3, CELLS)[:, None]
    low, high = (points + sign * widths * rng.random(points.shape) for sign in (-1, 1))
    corners = np.where(corner_bits(points.shape[1]), high[:, None], low[:, None])
    costs = [exact.cost(parameters) for parameters in charts.parameters(chart, points[:, None])[:, 0]]
    return charts.parameters(chart, corners), np.array(costs)


@pytest.mark.parametrize("name", PROBLEMS)
def test_no_design_in_a_cell_beats_its_bound_whatever_the_answers(name):
    exact, rng = Exact(PROBLEMS[name]()), np.random.default_rng(0)
    parameters, costs = cells_with_designs(exact, rng)
    answers = solve_corners(exact.model, parameters.reshape(-1, parameters.shape[2])).answers
    answers = answers.reshape(*parameters.shape[:2], -1)
    for noise in (1e-1, 1e-3, 1e-6, 0):
        bounds = bound_cells(exact.model, parameters, answers * (1 + noise * rng.normal(size=answers.shape))).bound
        assert (bounds <= costs * (1 + BOUND_TOLERANCE)).all()
    assert (bounds > 0.99 * costs).sum() >= 3


@pytest.mark.parametrize("axes", [(1, 0), (1, 1), (0, 2), (2, 1)])
def test_the_lowest_place_of_a_bowl_is_found(axes):
    nodes, bottom = Nodes.of(*axes), np.array([0.25, 0.75, 0.5])[: sum(axes)]
    places = nodes.weights @ corner_bits(sum(axes))
    assert nodes.lowest_place(((places - bottom) ** 2).sum(axis=1)) == pytest.approx(bottom)


@pytest.mark.parametrize("focus", [0.0, 0.3, 1.0, np.nan])
def test_a_graded_cell_is_still_covered_without_a_gap(focus):
    places = _graded(np.linspace(0, 1, 8), np.array(focus))
    assert (places[0], places[-1], (np.diff(places) > 0).all()) == (0, 1, True)


def test_singular_equations_leave_the_search_to_boxes():
    plant = {"domain": "z", "num": [1], "den": [1, -1e6]}
    for problem in (
        mcn.Problem(**Drawn(529).fields),
        mcn.load("paper-3-free").replace({"plant": plant, "limits": {}}),
    ):
        assert mcn.solve(problem, time_limit=1).status != "error"
