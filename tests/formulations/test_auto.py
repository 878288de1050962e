import numpy as np
import pytest

import polyopt_mcn as mcn
from certified import certify, failure
from polyopt_mcn.engine.solving import solve_with
from polyopt_mcn.harness.networks import layered, parallel
from polyopt_mcn_formulations.recovery.completion import Completion
from random_problems import random_problem
from support import BOUND_TOLERANCE, COST_TOLERANCE, EXPECTED, FIXED_SCHEDULE, assert_true_status


@pytest.mark.parametrize("name", FIXED_SCHEDULE)
def test_every_reference_case_is_proved(name):
    result = mcn.solve(mcn.load(name))
    assert_true_status(result, name)
    assert result.status == ("infeasible" if EXPECTED[name].get("infeasible") else "optimal")


@pytest.mark.parametrize("name", ["pendulum-cart-weak-motor", "paper-4a-all-positive"])
def test_every_named_cure_works(name):
    problem = mcn.load(name)
    cures = mcn.solve(problem).details["cures"]
    assert cures
    assert all(mcn.solve(problem.replace(cure), time_limit=5).design for cure in cures)


def test_the_limit_that_would_do_is_named():
    assert (
        "limits.input = 5 is too tight: the input must peak at 371.45"
        in mcn.solve(mcn.load("pendulum-cart-weak-motor")).message
    )


def test_a_higher_order_is_suggested():
    result = mcn.solve(mcn.load("motor-speed").replace({"controller.order": 0}))
    assert result.status == "infeasible"
    assert "a controller of order" in result.message


def test_a_higher_rate_is_suggested():
    plant = {"domain": "z", "num": [1, -3], "den": [1, 0, 0]}
    problem = mcn.load("paper-4a").replace({"actuation.max_rate": 1400}, plant=plant, limits={"error": 1.2})
    result = mcn.solve(problem)
    assert result.status == "infeasible"
    assert "actuation rate limits are too tight, and 1600 bit/s" in result.message


def test_a_rate_below_the_quantizer_is_named():
    assert "max_rate of 1400 bit/s" in mcn.solve(mcn.load("paper-4a").replace({"sensing.max_rate": 1300})).message


def test_the_time_limit_leaves_a_true_gap():
    result = mcn.solve(mcn.load("merging-delays"), time_limit=1e-3)
    assert_true_status(result, "merging-delays")
    assert result.stopped
    assert result.status in ("feasible", "bound")


def test_a_cutoff_never_turns_into_a_claim_of_infeasibility():
    result = solve_with(mcn.load("unstable-pair"), "auto", mcn.Settings(cutoff=2.1))
    assert_true_status(result, "unstable-pair")
    assert result.lower_bound >= 2.1 * (1 - 1e-5)


def test_the_cost_scales_with_the_square_of_the_reference():
    result = mcn.solve(mcn.load("unstable-pair").replace(reference=-30))
    assert result.status == "optimal"
    assert result.cost == pytest.approx(900 * EXPECTED["unstable-pair"]["cost"], rel=COST_TOLERANCE)


def test_a_high_order_and_a_large_network_are_proved():
    assert mcn.solve(mcn.load("tanks-order-400").replace({"controller.order": 4000})).status == "optimal"
    assert mcn.solve(mcn.load("paper-4a-model-2").replace(period=13, actuation=layered(10, 12))).status == "optimal"


def test_a_program_on_which_the_interior_point_solver_stalls_is_proved():
    """Clarabel ends at a cost of 8040 and a bound of 7964. The checker proves the bound in its own arithmetic."""
    problem = mcn.Problem(
        plant={
            "domain": "s",
            "num": [-0.054563621647155176, 0.2626147366220303, 1.545673072665788],
            "den": [1, 791.6194364863791, 0],
        },
        slot=0.01,
        period=2,
        controller={"order": 25},
        limits={"input": 2541, "output": 40.17},
        actuation=parallel([1]),
        sensing=parallel([2]),
    )
    result = mcn.solve(problem)
    assert (result.status, result.cost) == ("optimal", pytest.approx(8029.8857, rel=COST_TOLERANCE))
    assert failure(problem, *certify(problem)) is None


@pytest.mark.parametrize("seed", range(60))
def test_no_sampled_design_beats_a_bound(seed):
    """Random weights with the best d for them owe nothing to the branching, or to the relaxations."""
    problem, rng = random_problem(seed), np.random.default_rng(seed)
    results = mcn.Comparison(mcn.solve(problem, method, time_limit=0.5) for method in ("auto", "two-stage", "lifted"))
    assert results.inconsistencies == []
    assert not any(result.status == "error" or "withdrawn" in result.message for result in results)
    system = mcn.System(problem)
    run = mcn.Run(system, mcn.Settings(), None)
    completion = Completion(system, run)
    for _ in range(0 if system.obstacle else 8):
        sets = completion.statement.actuation, completion.statement.sensing
        completion.polish(*(taps.weights(rng.normal(1, 1, len(taps.routes.delays)), deadline=0) for taps in sets))
    for result in results if run.best else ():
        assert result.status != "infeasible"
        assert (result.lower_bound or 0) <= run.best_cost * (1 + BOUND_TOLERANCE) + 1e-15
