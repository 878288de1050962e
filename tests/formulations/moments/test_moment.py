"""`moment` and `shor` on plants and networks."""

import itertools
import json
import time
from pathlib import Path

import numpy as np
import pytest

import polyopt_mcn as mcn
from nasty_plants import audit, nasty_problem
from polyopt_mcn.harness.suites import load_problem
from polyopt_mcn.model.cones import Cone
from polyopt_mcn.programs.polynomials import variables
from polyopt_mcn_formulations.relaxations.moments.loop.shares import rate_conditions
from polyopt_mcn_formulations.solvers.forking import CAN_FORK
from random_problems import random_problem
from support import EXPECTED, assert_true_status

MOVES_FOLDER = Path(__file__).parents[2] / "data" / "moves"
MOVES = json.loads((MOVES_FOLDER / "expected.json").read_text())


@pytest.mark.parametrize("method", ["moment", "moment:scs", "moment:cvxopt"])
def test_order_2_closes_the_gap_of_positive_weights(method):
    problem = mcn.load("paper-3-positive")
    first, second = (mcn.solve(problem, method, moment_order=order) for order in (1, 2))
    assert first.lower_bound == pytest.approx(34.4)
    assert "flat" not in first.message
    assert_true_status(second, "paper-3-positive")
    assert second.status == "optimal"
    assert [report["flat"] for report in second.details["orders"]] == [False, True]
    assert second.claimed.lower_bound == pytest.approx(38, rel=1e-6)
    assert second.proof_from == "polyopt-mcn"


@pytest.mark.parametrize("name", ["paper-3-positive", "merging-delays", "unstable-triple"])
def test_the_bound_never_falls_as_the_order_rises(name):
    results = [mcn.solve(mcn.load(name), "moment", moment_order=order) for order in (1, 2, 3)]
    bounds = [result.lower_bound for result in results]
    assert bounds == sorted(bounds)
    for order, result in enumerate(results[1:], 2):
        assert_true_status(result, name)
        assert result.details["orders"][-1]["order"] == order
        assert result.details["orders"][-1]["own_bound"] == pytest.approx(EXPECTED[name]["cost"], rel=1e-5)


def test_a_wide_gap_does_not_make_a_loose_order_flat():
    result = mcn.solve(mcn.load("paper-3-positive"), "moment", gap=0.5)
    assert result.status == "optimal"
    assert result.lower_bound == pytest.approx(34.4)
    assert "flat" not in result.message


def test_an_order_that_is_too_large_says_so_and_keeps_the_bound_below_it(monkeypatch):
    monkeypatch.setattr("polyopt_mcn_formulations.relaxations.moments.effort.MOST_ROWS", 2)
    problem = mcn.load("paper-3-positive")
    result = mcn.solve(problem, "moment", moment_order=2)
    assert "order 2 is not solved: the whole moment matrix of the actuation taps has 4 rows" in result.message
    assert result.lower_bound == result.details["orders"][0]["bound"]
    assert result.details["incomplete"]
    assert mcn.solve(problem, "moment", moment_order=13).status == "not_applicable"


def test_an_idle_limit_changes_nothing():
    problem = mcn.load("unstable-triple").replace({"limits.input": 1e9})
    result = mcn.solve(problem, "moment", moment_order=2)
    assert result.lower_bound == pytest.approx(EXPECTED["unstable-triple"]["cost"], rel=1e-6)


@pytest.mark.parametrize("method", ["moment", "shor"])
def test_a_long_controller_is_solved_in_small_blocks(method):
    result = mcn.solve(mcn.load("tanks-order-400"), method)
    assert_true_status(result, "tanks-order-400")
    assert result.status == "optimal"
    assert result.details.get("orders", [result.details])[0]["rows"] < 10


def test_infeasibility_that_no_convex_constraint_shows():
    problem = mcn.load("paper-4a-all-positive")
    assert mcn.solve(problem, "lifted").status == "bound"
    assert mcn.solve(problem, "moment").status == "infeasible"


@pytest.mark.parametrize(
    "problem",
    # Delays that merge without factors, a rate limit that leaves gaps between ratios, and each family's hard part.
    [*map(random_problem, (13, 90, 229)), *map(load_problem, ("merging-05", "signs-32", "poles-44", "limits-19"))],
    ids=lambda problem: problem.name,
)
def test_the_hierarchy_and_branching_prove_the_same(problem):
    moment, branching = (mcn.solve(problem, method) for method in ("moment", "auto"))
    assert moment.status == branching.status
    assert moment.status in ("optimal", "infeasible")
    assert (moment.cost or 0) == pytest.approx(branching.cost or 0, rel=2e-5)
    assert "withdrawn" not in moment.message


@pytest.mark.parametrize("method", ["moment", "shor"])
@pytest.mark.parametrize("limits", [{"input": [0, 1.5]}, {"sensitivity": 1.7, "input": [0, 1.5]}])
@pytest.mark.parametrize("delays", [1, 2])
def test_one_sided_limits_and_the_sensitivity(method, limits, delays):
    links = load_problem("signs-02").to_dict()["sensing"]
    links["links"] = links["links"][: 2 if delays == 1 else None]
    problem = mcn.Problem(
        name="heater",
        plant={"domain": "z", "num": [0.2, 0.1], "den": [1, -0.7, 0]},
        slot=0.01,
        period=2,
        node_model=2,
        controller={"order": 4},
        limits=limits,
        sensing=links,
    )
    result, best = mcn.solve(problem, method), mcn.solve(problem)
    assert best.status == "optimal"
    assert result.lower_bound <= best.cost * (1 + 1e-6)
    is_left_out = method == "shor" and delays == 2 and "sensitivity" in limits
    assert result.lower_bound >= best.cost * (1 - 1e-4) or (is_left_out and "leaves the sensitivity" in result.message)


@pytest.mark.parametrize("method", ["moment", "shor"])
def test_no_false_claim_on_badly_conditioned_plants(method):
    audits = [audit(nasty_problem(seed), method) for seed in range(5)]
    assert [found.false_claims for found in audits] == [[]] * 5


@pytest.mark.parametrize("iterations", [2, 20])
def test_a_hasty_solver_gives_a_weak_bound_and_no_false_one(iterations):
    result = mcn.solve(mcn.load("paper-3-positive"), "moment:scs", solver_options={"max_iters": iterations})
    assert_true_status(result, "paper-3-positive")
    assert result.status != "optimal"
    assert result.details["incomplete"]


@pytest.mark.parametrize("kappas", [[1.1, 1.1], [1.0, 1.2, 1.4], [1.3, 3.0]])
def test_every_gain_within_a_rate_limit_meets_its_conditions(kappas):
    conditions = rate_conditions(Cone([1, len(kappas)], False, [np.array([1.2]), np.array(kappas)]), variables((0, 1)))
    ends = [(1, kappa, -1, -kappa) for kappa in [1.2, *kappas]]
    values = np.array([[rule([first, sum(rest)]) for rule in conditions] for first, *rest in itertools.product(*ends)])
    # Each condition is touched by some corner, so none could be stricter.
    assert values.min(axis=0) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("name", ["signs-02", "signs-14", "signs-23"])
def test_shor_lies_between_lifted_and_moment(name):
    problem = load_problem(name)
    lifted, shor, moment = (mcn.solve(problem, method).lower_bound for method in ("lifted", "shor", "moment"))
    bare = mcn.solve(problem, "shor", assist=False)
    assert lifted * (1 - 1e-7) <= bare.lower_bound <= shor * (1 + 1e-7)
    assert lifted * 1.01 < shor < moment <= mcn.solve(problem).cost * (1 + 1e-7)
    assert bare.design is None or bare.design_from == "solver"


@pytest.mark.parametrize("method", ["moment", "shor"])
def test_a_solver_without_the_cone_does_not_apply(method):
    result = mcn.solve(mcn.load("paper-4a"), f"{method}:osqp")
    assert result.status == "not_applicable"
    assert "osqp does not take semidefinite cones" in result.message


@pytest.mark.parametrize("method", ["moment", "shor"])
@pytest.mark.parametrize("name", MOVES)
def test_moves_and_free_ends(method, name):
    result, cost = mcn.solve(mcn.load(MOVES_FOLDER / f"{name}.yaml"), method), MOVES[name].get("cost")
    assert (result.status == "infeasible") == (cost is None)
    assert cost is None or cost * (0.99999 if method == "moment" else 0.95) <= result.lower_bound <= cost * (1 + 1e-6)


@pytest.mark.parametrize("positive", [False, True])
def test_order_2_closes_the_gap_of_the_sensitivity_with_unknown_sensing_taps(positive):
    problem = load_problem("robust-09").replace({"sensing.weights": "positive" if positive else "signed"})
    result, best = mcn.solve(problem, "moment", moment_order=2), mcn.solve(problem)
    assert best.cost * (1 - 1e-4) <= result.lower_bound <= best.cost * (1 + 1e-6)


@pytest.mark.parametrize("positive", [False, True])
def test_a_split_matrix_carries_the_cuts_on_the_sensitivity(monkeypatch, positive):
    problem = load_problem("robust-09").replace({"sensing.weights": "positive" if positive else "signed"})
    problem = problem.replace({"controller.order": 16})
    monkeypatch.setattr("polyopt_mcn_formulations.relaxations.moments.effort.MOST_ROWS", 24)
    first, second = mcn.solve(problem, "moment", moment_order=2).details["orders"]
    assert second["blocks"] > 1
    assert first["bound"] * 1.02 < second["bound"] <= mcn.solve(problem).cost * (1 + 1e-6)


@pytest.mark.skipif(not CAN_FORK, reason="only a copy of the process can be killed")
def test_a_solver_whose_step_never_ends_is_killed(monkeypatch):
    monkeypatch.setattr("polyopt_mcn_formulations.solvers.semidefinite._QUICK_ENTRIES", 0)
    monkeypatch.setattr("polyopt_mcn_formulations.solvers.semidefinite._solve", lambda *_: time.sleep(3600))
    result = mcn.solve(mcn.load("paper-3-positive"), "shor", time_limit=0.05)
    assert result.stopped
    assert result.lower_bound is None
