from dataclasses import replace

import numpy as np
import pytest

import polyopt_mcn as mcn
from polyopt_mcn.engine.status import judge
from polyopt_mcn.problem import Controller
from support import EXPECTED, changed_link, without_slots

PROBLEM = mcn.load("paper-4a")


@pytest.fixture(scope="module")
def design():
    return mcn.solve(PROBLEM).design


def failures(problem, design):
    return "; ".join(mcn.verify(problem, design).failures)


@pytest.mark.parametrize("name", ["paper-3-case-1", "paper-3-case-2"])
def test_example_3_cost_peak_and_rate(name):
    measures, known = mcn.solve(mcn.load(name)).measures, EXPECTED[name]
    assert measures.cost == pytest.approx(known["cost"])
    assert measures.peak_output == pytest.approx(known["peak_output"])
    assert measures.rates["actuation"]["v2"] == known["rate_of_v2"]


def test_measures_of_example_4(design):
    verification = mcn.verify(PROBLEM, design)
    assert verification.ok
    assert verification.stable
    assert (verification.measures.settling_time, verification.measures.peak_input) == (3, pytest.approx(4))
    assert verification.measures.taps["sensing"] == pytest.approx([0, 0, 78.68, -77.68], abs=0.01)


@pytest.mark.parametrize("role", ["actuation", "sensing"])
@pytest.mark.parametrize("index", range(12))
def test_one_changed_weight_fails(design, role, index):
    assert not mcn.verify(
        PROBLEM, changed_link(design, role, index, weight=getattr(design, role)[index].weight * 1.001)
    )


def test_a_rate_one_bit_over_fails(design):
    assert "needs 1500 bit/s, over its limit of 1499" in failures(PROBLEM.replace({"actuation.max_rate": 1499}), design)
    index = max(range(12), key=lambda place: design.actuation[place].weight)
    nudged = changed_link(design, "actuation", index, weight=design.actuation[index].weight * (1 + 1e-8))
    assert "needs 1600 bit/s" in failures(PROBLEM, nudged)


def test_a_hidden_unstable_cancellation_fails():
    problem = mcn.Problem(plant={"domain": "z", "num": [1], "den": [1, -2]}, slot=1, period=1, controller={"order": 1})
    verification = mcn.verify(problem, mcn.Design(1, Controller((1, -2), (1, -1))))
    assert verification.stable is False
    assert "not internally stable" in verification.failures[0]


def test_a_higher_order_than_asked_fails():
    problem = mcn.load("motor-speed")
    assert "order 19" in failures(problem.replace({"controller.order": 19}), mcn.solve(problem).design)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"limits.input": 3.9999}, "input peaks at 4"),
        ({"limits.output": 0.9}, "output peaks"),
        ({"limits.error": 0.9}, "error peaks"),
        ({"sensing.weights": "positive"}, "must be positive"),
        ({"actuation.links.0.slot": 2}, "the problem gives it slot 2"),
        ({"period": 3}, "period"),
        ({"sensing": None}, "no such network"),
    ],
)
def test_every_demand_of_the_problem_is_checked(design, changes, cause):
    assert cause in failures(PROBLEM.replace(changes), design)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"actuation.max_delay": 1}, "over max_delay 1"),
        ({"actuation.radio": {"channels": 6}}, "only 6 channels"),
        ({"actuation.radio": {"half_duplex": True}}, "half-duplex node v1"),
        ({"actuation.radio": {"together": [["v1", "v5"]]}}, "no 'together' list"),
    ],
)
def test_the_rules_for_a_chosen_schedule_are_checked(design, changes, cause):
    assert cause in failures(without_slots(PROBLEM).replace(changes), design)


def test_malformed_designs_fail_without_raising(design):
    assert "missing" in failures(PROBLEM, replace(design, actuation=design.actuation[:-1]))
    assert "finite" in failures(PROBLEM, changed_link(design, "sensing", 0, weight=np.nan))
    assert "improper" in failures(PROBLEM, replace(design, controller=Controller((1, 0), (1,))))


def test_a_signal_beyond_the_quantizer_warns(design):
    verification = mcn.verify(PROBLEM.replace({"actuation.quantizer": {"range": 0.5, "step": 1e-4}}), design)
    assert verification.ok
    assert "beyond its quantizer's range" in verification.warnings[0]


@pytest.mark.parametrize(
    ("claims", "status"),
    [
        ({"lower_bound": 2.02857}, "optimal"),
        ({"lower_bound": 2.028}, "feasible"),
        ({"lower_bound": 2.1}, "feasible"),
        ({"infeasible": True}, "feasible"),
        ({"box_bound": 2.0285799}, "feasible"),
    ],
)
def test_status_rests_on_the_verified_cost(design, claims, status):
    assert judge(PROBLEM, "x", mcn.Candidate(design, **claims), mcn.verify(PROBLEM, design), 1e-5).status == status


def test_a_failed_design_leaves_only_the_bound(design):
    broken = changed_link(design, "sensing", 0, weight=1.0)
    result = judge(PROBLEM, "x", mcn.Candidate(broken, 2.0), mcn.verify(PROBLEM, broken), 1e-5)
    assert (result.status, result.design, result.cost) == ("bound", None, None)
    assert judge(PROBLEM, "x", mcn.Candidate(box_bound=2.0), None, 1e-5).status == "no_solution"
