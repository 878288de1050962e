"""The search over taps. Bounds are held against verified designs, which owe nothing to the tap model's algebra."""

import itertools
import json

import numpy as np
import psutil
import pytest

import polyopt_mcn as mcn
from certified import ladder
from exact_taps import Exact
from polyopt_mcn.harness.families import generate
from polyopt_mcn.harness.networks import parallel
from polyopt_mcn.model.mixing import Mixing
from polyopt_mcn.model.realization import angle_between
from polyopt_mcn_formulations.recovery.descent import descend
from polyopt_mcn_formulations.relaxations.products.factors import factors
from polyopt_mcn_formulations.relaxations.products.relaxation import ProductRelaxation
from polyopt_mcn_formulations.search import branching as search
from polyopt_mcn_formulations.solvers import crew
from polyopt_mcn_formulations.solvers.active_set import ActiveSet
from polyopt_mcn_formulations.solvers.dense_semidefinite import iterates
from polyopt_mcn_formulations.solvers.steps import dense_steps
from polyopt_mcn_formulations.statement.tap_space import TapSpace
from random_problems import random_network
from support import BOUND_TOLERANCE, COST_TOLERANCE, DATA

LIMITED = {"node_model": 1, "actuation.quantizer": {"range": 500, "step": 0.125}, "actuation.max_rate": 1500}


def case(folder, name):
    return mcn.load(DATA / folder / f"{name}.yaml"), json.loads((DATA / folder / "expected.json").read_text())[name]


SMALL = {
    "ladder": lambda: ladder([1, 1, 2], 2),
    "ladder with an input limit": lambda: ladder([1, 1], 4).replace({"limits.input": [-0.5, 0.6]}),
    "positive ladder with rates": lambda: ladder([1] * 3, 1, weights="positive").replace(LIMITED),
    "signed ladder with rates": lambda: ladder([1] * 2, 1).replace(LIMITED),
    "kept poles": lambda: case("hard", "poles-4-delays-3")[0],
    "sensitivity": lambda: case("robust", "robust-unstable-pair")[0].replace({"limits.sensitivity": 25}),
}


@pytest.mark.parametrize("name", SMALL)
def test_no_design_in_a_box_beats_its_bound_and_a_narrow_box_is_tight(name):
    bounds, costs = Exact(SMALL[name]()).bounds_and_costs(np.random.default_rng(0), 24)
    assert (bounds <= costs * (1 + BOUND_TOLERANCE)).all()
    assert (bounds > 0.95 * costs).sum() >= 3


@pytest.mark.parametrize("name", [name for name in SMALL if name != "sensitivity"])
def test_the_product_relaxation_comes_close_to_the_optimum_and_never_passes_it(name):
    problem = SMALL[name]()
    cost = mcn.solve(problem).cost
    with crew.Crew(1) as alone:
        bounds = [bound.value for bound in ProductRelaxation(Exact(problem).model, 1.0, 2 * cost, alone).bounds()]
    # The relaxation leaves out the rate limits of equal rungs.
    assert (0.95 if "rates" in name else 0.9999) * cost < max(bounds) <= cost * (1 + BOUND_TOLERANCE)


@pytest.mark.parametrize(
    "name", ["both", "ladder-9", "ladder-positive", "ladder-uneven", "poles-6-delays-5", "sensing-ladder"]
)
def test_hard_cases_are_proved(name):
    problem, known = case("hard", name)
    result = mcn.solve(problem)
    assert (result.status, result.design_from, result.proof_from) == ("optimal", "solver", "polyopt-mcn")
    assert result.cost == pytest.approx(known["cost"], rel=COST_TOLERANCE)
    assert result.lower_bound <= known["cost"] * (1 + BOUND_TOLERANCE)


@pytest.mark.parametrize("name", ["robust-motor-forward-only", "robust-unstable-pair", "robust-paper-4a-model-2"])
def test_the_sensing_taps_are_searched_under_a_limit_on_the_sensitivity(name):
    problem, known = case("robust", name)
    result = mcn.solve(problem)
    assert result.status == ("infeasible" if known.get("infeasible") else "optimal")
    if "cost" in known:
        assert result.cost == pytest.approx(known["cost"], rel=COST_TOLERANCE)
        assert result.lower_bound <= known["cost"] * (1 + BOUND_TOLERANCE)


def test_an_input_limit_on_one_side_is_no_reason_to_claim_infeasibility():
    # The input stays near the far end of its interval, so its energy is four times what the half-width allows.
    plant = {"domain": "z", "num": [1, 1.9337, 0.6926], "den": [1, 0, 0, 0]}
    result = mcn.solve(ladder([1] * 3).replace(plant=plant, limits={"input": [0, 0.28]}))
    assert result.status == "optimal"


def test_a_ladder_cannot_make_the_complex_zeros_that_a_deadbeat_loop_needs():
    # With two kept poles, Q has three coefficients and three conditions, so they settle it.
    poles = 1.1 * np.exp([2j, -2j])
    plant = {"domain": "z", "num": [1], "den": np.poly(poles).real.tolist()}
    points = np.append(1 / poles, 1)
    needed = np.linalg.solve(np.vander(points), points**-4)
    assert np.abs(np.roots(needed).imag).min() > 0.1
    problem = ladder([1, 1]).replace(plant=plant)
    assert mcn.solve(problem).status == "infeasible"
    assert mcn.solve(problem.replace(actuation=parallel([2, 3, 4]))).status == "optimal"


def test_a_descent_reaches_an_optimum_on_a_multiple_zero():
    problem, known = case("hard", "ladder-6")
    model, starts = Exact(problem).model, np.random.default_rng(0).uniform(0.2, 1, (3, 12))
    point = min((descend(model, start)[0] for start in starts), key=lambda point: point.value)
    zeros = np.sort(point.parameters[1::2] / point.parameters[::2])
    assert np.diff(zeros).min() < 1e-3
    assert point.value == pytest.approx(known["cost"], rel=1e-8)


@pytest.mark.parametrize("name", ["ladder", "signed ladder with rates"])
def test_the_halves_of_ordered_boxes_hold_every_ladder(name):
    exact, rng = Exact(SMALL[name]()), np.random.default_rng(0)
    charts, space = exact.charts, exact.model.actuation
    boxes = exact.boxes(np.arange(len(charts.low)), charts.low, charts.high, 1).split(charts, 6)
    ends = [charts.parameters(boxes.chart, end[:, None])[:, 0] for end in (boxes.low, boxes.high)]
    assert len(charts.low) < np.prod([len(list(cone.faces())) for cone in space.cones])
    for _ in range(50):
        rungs = [cone.nearest(rng.normal(size=2))[0] for cone in space.cones]
        rungs = [shares / shares[np.abs(shares).argmax()] for shares in rungs]
        orders = [np.concatenate([*pair, *rungs[2:]]) for pair in itertools.permutations(rungs[:2])]
        assert any(((ends[0] - 1e-9 <= shares) & (shares <= ends[1] + 1e-9)).all(axis=1).any() for shares in orders)


def test_simplified_parameters_give_the_taps_of_the_network():
    rng, merged, swapped = np.random.default_rng(0), 0, 0
    networks = [random_network(rng, 2, 2) for _ in range(60)] + [ladder([1, 2, 1, 2]).actuation]
    for network in networks:
        system = mcn.System(ladder([1]).replace(actuation=network))
        routes = system.actuation
        if routes.known_taps is not None:
            continue
        mixing = Mixing(routes, system.kappas["actuation"])
        space, shares = TapSpace.mixed_by(mixing), rng.uniform(0.1, 1, mixing.size)
        parameters, wanted = space.from_shares(shares), routes.taps(mixing.weights(shares))[list(routes.delays)]
        weights = mixing.weights(space.to_shares(parameters))
        assert angle_between(routes.taps(weights)[list(routes.delays)], wanted) < 1e-12
        merged += space.size < mixing.size
        for factor in factors(space):
            before = [parameters[place].copy() for place in factor.places]
            for place, shares in zip(factor.places, before[::-1], strict=True):
                parameters[place] = shares
            swapped += len(before) > 1
        assert angle_between(space.taps(parameters[None])[0], wanted) < 1e-12
    assert merged >= 5
    assert swapped >= 2


@pytest.mark.parametrize("degree", [2, 3, 6])
def test_the_fact_about_equal_rungs_holds_exactly_for_real_zeros(degree):
    (factor,), rng = factors(Exact(ladder([1] * degree)).model.actuation), np.random.default_rng(degree)

    def least_eigenvalue(zeros):
        vector = np.poly(zeros).real / factor.weights()
        vector /= np.linalg.norm(vector)
        return np.linalg.eigvalsh(np.einsum("a,b,abij->ij", vector, vector, factor.facts[0][:, :, 0]))[0]

    for _ in range(20):
        zeros = rng.normal(size=degree)
        assert least_eigenvalue(zeros) > -1e-15
        assert least_eigenvalue([*zeros[2:], zeros[0] + 1j, zeros[0] - 1j]) < -1e-6


@pytest.mark.parametrize("can_fork", [True, False])
def test_two_jobs_prove_the_same_optimum_and_leave_no_process(monkeypatch, can_fork):
    monkeypatch.setattr(crew, "CAN_FORK", can_fork and crew.CAN_FORK)
    monkeypatch.setattr(search, "_SHARED_FROM", 0)
    problem, known = case("hard", "poles-4-delays-3")
    before = psutil.Process().children()
    result = mcn.solve(problem, jobs=2)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(known["cost"], rel=COST_TOLERANCE)
    assert psutil.Process().children() == before


def test_the_work_of_a_lost_process_is_done_here():
    before = set(psutil.Process().children())
    with crew.Crew(2) as helpers:
        assert helpers.begin(abs, [-1, -2])() == [1, 2]
        for child in set(psutil.Process().children()) - before:
            child.kill()
        assert helpers.begin(abs, list(range(-50, 0)))() == list(range(50, 0, -1))


def test_boxes_that_are_given_up_for_memory_cap_the_bound(monkeypatch):
    monkeypatch.setattr(search, "_MOST_BYTES", 100)
    problem, known = case("robust", "robust-unstable-pair")
    result = mcn.solve(problem)
    assert result.status == "feasible"
    assert result.lower_bound < known["cost"]


def test_an_interrupted_search_keeps_its_best_design_and_bound():
    def stop_at_a_design(progress):
        if progress.cost is not None:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        mcn.solve(generate("hard-both", 4), progress=stop_at_a_design)
    assert caught.value.result.status == "feasible"
    assert 0 < caught.value.result.lower_bound < caught.value.result.cost


def test_least_squares_takes_inequalities_in_batches():
    problem = ActiveSet(dense_steps(np.eye(3), np.array([3.0, 2, 1]), np.ones((1, 3)), np.array([3.0])))
    assert problem.within(np.eye(3)[:1], np.array([5.0])) == pytest.approx([2, 1, 0])
    assert problem.within(np.eye(3)[:1], np.array([1.0])) == pytest.approx([1, 1.5, 0.5])
    assert (problem.pulls > 0).tolist() == [False, True]
    assert problem.within(np.eye(3)[1:], np.zeros(2)) is None


def test_the_semidefinite_method_finds_a_largest_eigenvalue():
    matrix = np.random.default_rng(0).normal(size=(6, 6))
    matrix += matrix.T
    last = next(
        iterate for iterate in iterates(np.ones(1), [-matrix[None]], [np.eye(6)[None, None]]) if iterate.gap < 1e-9
    )
    assert last.point[0] == pytest.approx(np.linalg.eigvalsh(matrix)[-1], abs=1e-8)


def test_a_start_of_the_wrong_sign_is_no_point():
    problem = mcn.load("paper-4a-model-2").replace({"sensing.weights": "positive"})
    # These sensing taps would make the loop deadbeat at a far lower cost than any positive ones.
    point, _ = descend(Exact(problem).model, np.array([1, 0.2, 78.68, -77.68]))
    assert point is None or point.parameters[2:].min() >= 0
