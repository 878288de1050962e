"""Limits one end at a time, and the input's moves, against expected costs and a solve that shares nothing with ours."""

import json

import cvxpy as cp
import numpy as np
import pytest
from scipy import signal

import polyopt_mcn as mcn
from polyopt_mcn.problem.parts import Limits
from support import BOUND_TOLERANCE, COST_TOLERANCE, DATA

MOVES = json.loads((DATA / "moves/expected.json").read_text())
NUM, DEN = [0, 0.2, 0.15], [1, -1.3, 0.42]
LAGS = mcn.Problem(plant={"domain": "z", "num": NUM[1:], "den": DEN}, slot=0.1, period=1, controller={"order": 14})


def direct_optimum(limits, price, reference):
    """In the input's own samples, with the plant as a recursion. The input and the output rest from the 17th frame."""
    frames = 24
    u = cp.Variable(frames)
    y = np.column_stack([signal.lfilter(NUM, DEN, pulse) for pulse in np.eye(frames)]) @ u
    signals = {"input": u, "output": y, "error": y - reference, "move": cp.hstack([u[:1], cp.diff(u)])}
    constraints = [u[16:] == u[-1], y[16:] == reference]
    for name, (low, high) in limits.items():
        constraints += [] if low is None else [signals[name] >= low]
        constraints += [] if high is None else [signals[name] <= high]
    cost = cp.sum_squares(signals["error"]) + price * cp.sum_squares(signals["move"])
    return cp.Problem(cp.Minimize(cost), constraints).solve(solver="HIGHS")


@pytest.mark.parametrize("method", ["auto", "lifted", "two-stage"])
@pytest.mark.parametrize(
    ("limits", "price", "reference"),
    [
        ({"input": [0, None]}, 0, 1),
        ({"input": [None, 0], "error": [-0.01, None]}, 0.02, -3),
        ({"move": [-0.1, 0.4]}, 0, 1),
        ({"move": [None, 10], "output": [None, 100]}, 0.5, 100),
    ],
)
def test_the_optimum_is_that_of_a_direct_solve(method, limits, price, reference):
    result = mcn.solve(LAGS.replace(limits=limits, objective={"move": price}, reference=reference), method)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(direct_optimum(limits, price, reference), rel=COST_TOLERANCE)


@pytest.mark.parametrize("far", [1e4, 1e9, 1e100])
def test_a_far_end_is_as_good_as_a_free_one(far):
    free, limited = (mcn.solve(LAGS.replace(limits={"input": [0, end]})) for end in (None, far))
    assert limited.status == "optimal"
    assert limited.cost == pytest.approx(free.cost, rel=COST_TOLERANCE)
    assert limited.cost > 1.01 * mcn.solve(LAGS).cost


@pytest.mark.parametrize(
    "limits",
    [{"input": [None, 0.3]}, {"move": [None, 0.01]}, {"input": [0.5, None]}, {"output": [None, 1], "move": [0, None]}],
)
def test_infeasibility_is_proved_where_no_signal_is_bounded_at_both_ends(limits):
    assert direct_optimum(limits, 0, 1) == np.inf
    assert mcn.solve(LAGS.replace(limits=limits)).status == "infeasible"


def test_a_limit_that_every_design_passes_within_the_tolerance_leaves_the_optimum():
    exact, passed = (mcn.solve(mcn.load("unstable-pair").replace({"limits.output": end})) for end in (1, 0.9999995))
    assert passed.status == exact.status
    assert passed.cost == pytest.approx(exact.cost, rel=COST_TOLERANCE)


@pytest.mark.parametrize("name", MOVES)
def test_the_cases_with_moves(name):
    problem, known = mcn.load(DATA / f"moves/{name}.yaml"), MOVES[name]
    result = mcn.solve(problem)
    if known.get("infeasible"):
        assert result.status == "infeasible"
        assert "limits.move" in result.details["cures"][0]
        assert mcn.solve(problem.replace(result.details["cures"][0])).design
    else:
        assert result.status == "optimal"
        assert result.cost == pytest.approx(known["cost"], rel=COST_TOLERANCE)
        for bound in (result.lower_bound, mcn.solve(problem, "lifted").lower_bound):
            assert bound <= known["cost"] * (1 + BOUND_TOLERANCE)


def test_a_cure_moves_one_end_and_leaves_a_free_one_free():
    problem = LAGS.replace(limits={"move": [None, 0.01]})
    cure = mcn.solve(problem).details["cures"][0]
    assert cure["limits.move"][0] is None
    assert mcn.solve(problem.replace(cure)).design


@pytest.mark.parametrize("method", ["auto", "lifted", "two-stage", "shor", "moment", "global"])
def test_a_limit_that_the_table_lacks_is_never_taken_for_another(method):
    class MoreLimits(Limits):
        jerk: float | None = None

    result = mcn.solve(LAGS.model_copy(update={"limits": MoreLimits(jerk=0.5)}), method)
    assert result.status == "not_applicable"
    assert "jerk" in result.message
