"""Boxes with a weighted sensitivity in their cost, held against verified designs."""

from dataclasses import replace

import numpy as np
import pytest

import polyopt_mcn as mcn
from exact_taps import Exact, with_poles
from polyopt_mcn_formulations.relaxations.boxes import bounding
from polyopt_mcn_formulations.relaxations.boxes.cuts import Cuts
from polyopt_mcn_formulations.relaxations.boxes.solves import AtTaps
from polyopt_mcn_formulations.relaxations.boxes.weighting import spectra_at, spectrum_length, toeplitz
from support import BOUND_TOLERANCE, COST_TOLERANCE

BOXES = 16
PROBLEMS = {
    "stable": ([0.8, 0.3], 7, {"sensitivity": 1.6}),
    "unstable": ([1.1, 0.4], 9, {"sensitivity": 3.6}),
    "signals too": ([0.8], 9, {"sensitivity": 1.6, "input": 0.5}),
}


def exact_model(name):
    poles, order, limits = PROBLEMS[name]
    return Exact(with_poles(poles, order, [1, 2], **limits))


def bounds_and_costs(exact, total):
    """Boxes of many widths round designs, bounded with random weights of this total."""
    model, charts, rng = exact.model, exact.charts, np.random.default_rng(0)
    points = rng.uniform(-0.3, 0.1, (BOXES, 2))
    widths, chart = np.geomspace(1e-4, 0.1, BOXES)[:, None], np.zeros(BOXES, dtype=int)
    boxes = exact.boxes(chart, *(points + sign * widths * rng.random(points.shape) for sign in (-1, 1)), 1.0)
    parameters = charts.parameters(chart, points[:, None])[:, 0]
    boxes.spectrum[:] = (
        total * rng.dirichlet(np.ones(5), BOXES) @ spectra_at(rng.uniform(0, np.pi, 5), spectrum_length(model))
    )
    taps = [part[0] for part in model.taps(parameters[:1])]
    cuts = Cuts.none(model).extended(model, *taps, AtTaps(model, model.cost, taps, 1e6).exactly(np.inf))
    assert bounding.Bounder(model, model.cost, charts)(boxes, np.inf, 1e13, cuts).is_weighted.sum() > BOXES / 2
    return boxes.bound, np.array([exact.cost(own) for own in parameters])


def test_a_spectrum_gives_the_weighted_square_of_a_polynomial():
    rng = np.random.default_rng(0)
    angles, weights, polynomial = rng.uniform(0, np.pi, 4), rng.random(4), rng.normal(size=7)
    matrix = toeplitz((weights @ spectra_at(angles, 7))[None])[0]
    squares = np.abs(np.polyval(polynomial, np.exp(1j * angles))) ** 2
    assert polynomial @ matrix @ polynomial == pytest.approx(weights @ squares)


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("total", [0.1, 3.0, 1e4])
def test_no_design_in_a_box_beats_its_bound_whatever_the_weights(monkeypatch, name, total):
    better = bounding.reweighted
    monkeypatch.setattr(
        bounding, "reweighted", lambda rows, spectra, *rest: replace(better(rows, spectra, *rest), spectra=spectra)
    )
    bounds, costs = bounds_and_costs(exact_model(name), total)
    assert np.isfinite(costs).sum() > BOXES / 2
    assert (bounds <= costs * (1 + BOUND_TOLERANCE)).all()


@pytest.mark.parametrize("name", ["stable", "unstable"])
def test_better_weights_make_the_bounds_tight(name):
    bounds, costs = bounds_and_costs(exact_model(name), 1.0)
    assert (bounds <= costs * (1 + BOUND_TOLERANCE)).all()
    assert (bounds > 0.99 * costs).sum() >= 3


def test_a_limit_that_can_only_just_be_met_is_proved():
    problem = mcn.load("robust-20")
    result = mcn.solve(problem, time_limit=600)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(8.13845, rel=COST_TOLERANCE)
    assert result.details["boxes"] < 10_000
    z, controller = np.exp(1j * np.linspace(1e-3, np.pi, 20_000)), result.design.controller
    loop = np.prod([np.polyval(part.num, z) / np.polyval(part.den, z) for part in (controller, problem.plant)], axis=0)
    loop *= np.prod([np.polyval(taps[::-1], 1 / z) for taps in result.measures.taps.values()], axis=0)
    assert np.abs(1 / (1 + loop)).max() == pytest.approx(1.8, rel=1e-5)


@pytest.mark.parametrize("name", ["robust-09", "robust-11", "robust-17"])
def test_weights_do_not_stall_a_search_in_which_the_input_binds_too(name):
    result = mcn.solve(mcn.load(name), time_limit=600)
    assert (result.status, result.details["boxes"] < 1000) == ("optimal", True)


@pytest.mark.parametrize("first", [0.59, 0.55, 0.5])
def test_taps_that_just_miss_the_limit_get_a_high_bound_and_no_point(first):
    model = Exact(mcn.load("robust-20").replace(limits={"sensitivity": 1.795})).model
    solved = AtTaps(model, model.cost, (np.array([first, 1 - first]), np.array([11.36, -1.37, -8.99])), 1e3).exactly(
        np.inf
    )
    assert (solved.running_sum, solved.bound >= 1e3) == (None, True)
