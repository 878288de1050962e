"""The search over taps under a limit on the sensitivity, held against verified designs."""

import numpy as np
import pytest

import polyopt_mcn as mcn
from exact_taps import Exact, with_poles
from polyopt_mcn.engine.solving import solve_with
from polyopt_mcn.harness.networks import parallel
from polyopt_mcn_formulations.recovery.points import at_taps
from polyopt_mcn_formulations.relaxations.boxes.cuts import lacks_gain
from polyopt_mcn_formulations.relaxations.loop_model import loop_model
from polyopt_mcn_formulations.search import boxes
from polyopt_mcn_formulations.search.sieve import Sieve
from polyopt_mcn_formulations.statement.tap_space import TapSpace
from random_problems import random_problem
from support import BOUND_TOLERANCE, COST_TOLERANCE

UNEXPLAINED = mcn.Settings(explain=False)


PROBLEMS = {
    "stable": lambda: with_poles([0.8, 0.3], 7, [1, 2], sensitivity=2.5),
    "integrator": lambda: with_poles([1.0], 11, [1, 2], sensitivity=6),
    "signals too": lambda: with_poles([0.8], 11, [1, 2, 3], sensitivity=3, input=0.6, output=1.1),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_no_design_in_a_box_beats_the_bound_from_summed_cuts(name):
    bounds, costs = Exact(PROBLEMS[name]()).bounds_and_costs(np.random.default_rng(1), 24)
    assert (bounds <= costs * (1 + BOUND_TOLERANCE)).all()
    assert (bounds > 0.95 * costs).sum() >= 3


def test_a_limit_at_the_final_value_does_not_swamp_the_summed_limits():
    plant = {"domain": "z", "num": [1, 0.6], "den": [1, -1.2, 0.35]}
    problem = with_poles([0.5], 5, [1, 2], sensitivity=1.7, error=[-1, 0]).replace({"plant": plant, "actuation": None})
    result = mcn.solve(problem)
    assert result.status == "optimal"
    assert result.details["boxes"] < 1000


def test_the_sieve_loses_no_design(monkeypatch):
    problem, sieves = with_poles([0.8, 0.3], 3, [1, 2], sensitivity=1.9), []
    monkeypatch.setattr(boxes, "Sieve", lambda *given: sieves.append(Sieve(*given)) or sieves[-1])
    result = mcn.solve(problem)
    assert sieves
    monkeypatch.setattr(boxes.BoxRelaxation, "_couples_networks", False)
    without = mcn.solve(problem)
    assert result.status == without.status == "optimal"
    assert result.cost == pytest.approx(without.cost, rel=COST_TOLERANCE)
    exact, rng = Exact(problem), np.random.default_rng(0)
    assert result.lower_bound <= min(exact.cost(rng.normal(size=4)) for _ in range(30)) < np.inf


def test_every_design_is_a_point_of_the_loop_model_below_its_ceiling():
    problem = with_poles([0.8, 0.3], 3, [1, 3], sensitivity=2.5)
    exact = Exact(problem)
    model, energy = loop_model(exact.model)
    parameters = np.array([1.0, 0.2, 1.0, 0.3])
    assert exact.cost(parameters) < np.inf
    actuation, sensing = (taps[0] / taps.sum() for taps in exact.model.taps(parameters[None]))
    output = actuation @ (exact.model.impulse @ at_taps(exact.model, exact.model.cost, parameters).running_sum)
    loop = np.convolve(output / output.sum(), [sensing[0], 0, sensing[1]])
    impulses = np.tensordot(actuation, model.impulse, 1)
    assert impulses @ np.linalg.lstsq(impulses, loop)[0] == pytest.approx(loop, abs=1e-9)
    assert 0 < loop @ loop <= energy.ceiling


def test_a_limit_that_only_a_loop_without_a_real_zero_could_meet_is_proved_impossible():
    plant = {"domain": "s", "poles": [-0.975, -2.52], "gain": 0.968}
    problem = with_poles([0.5], 5, [1, 2, 3], sensitivity=1.3).replace({"plant": plant, "period": 7})
    result = solve_with(problem.replace({"actuation": parallel([1, 2])}), "auto", UNEXPLAINED)
    assert result.status == "infeasible"
    assert result.details["boxes"] > 0


def test_only_boxes_without_a_positive_gain_are_dropped():
    model = Exact(PROBLEMS["stable"]()).model
    corners = np.array([[[1, -1], [0, -1]], [[1, -0.99], [0, -1]], [[1, 0], [0, 1]]])
    corners = corners / np.linalg.norm(corners, axis=2, keepdims=True)
    assert lacks_gain(model, corners, np.ones(3)).tolist() == [True, False, False]


def test_parameters_by_gain_give_the_taps_of_a_network_whose_routes_join_early():
    hops = [("s", "gate", 1), ("s", "a", 2), ("a", "gate", 1), ("s", "b", 2), ("b", "c", 2), ("c", "gate", 1)]
    links = [{"from": tail, "to": head, "slot": slot} for tail, head, slot in [*hops, ("gate", "t", 2)]]
    sensing = {"source": "s", "sink": "t", "links": links}
    mixing = Exact(PROBLEMS["stable"]().replace({"sensing": sensing})).sets[1].mixing
    space, parameters = TapSpace.mixed_by(mixing).by_gain(), np.array([0.0, 0.3, -1.0])
    taps = space.taps(parameters[None])
    assert taps.sum() == pytest.approx(0)
    assert mixing.taps(space.to_shares(parameters)[None]) == pytest.approx(taps)


def test_the_energy_of_a_limited_input_proves_that_there_is_no_design():
    assert solve_with(random_problem(14), "auto", UNEXPLAINED).status == "infeasible"
