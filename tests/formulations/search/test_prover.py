"""What `auto` says of its search, and what it does where an order is too high for the time."""

import pytest

import polyopt_mcn as mcn
from polyopt_mcn_formulations.solvers import peak_limited
from support import COST_TOLERANCE

SERVO = mcn.Problem(
    plant={"domain": "s", "poles": [0, -3], "gain": 3}, slot=0.01, period=12, limits={"sensitivity": 1.5}
)


def test_the_log_says_what_was_tried_and_why(capsys):
    mcn.solve(mcn.load("merging-delays"))
    assert capsys.readouterr() == ("", "")
    mcn.solve(mcn.load("merging-delays"), verbose=True)
    lines = capsys.readouterr().out.splitlines()
    assert "the convex relaxation" in lines[0]
    assert "no design: the actuation network's delays merge" in lines[1]
    assert "describing the actuation network" in lines[2]
    assert "cost 2.1626" in lines[-1]


def test_a_high_order_keeps_its_matrices_sparse_and_has_the_same_optimum(monkeypatch):
    problem = SERVO.replace({"controller.order": 140, "limits.input": 20})
    dense = mcn.solve(problem)
    monkeypatch.setattr(peak_limited, "_MOST_FOLDED_UNKNOWNS", 0)
    monkeypatch.setattr(peak_limited, "_BLOCK", 50)
    sparse = mcn.solve(problem)
    assert (dense.status, sparse.status) == ("optimal", "optimal")
    assert sparse.cost == pytest.approx(dense.cost, rel=COST_TOLERANCE)


def test_an_order_that_cannot_be_solved_gets_a_lower_orders_design_and_says_so(monkeypatch):
    monkeypatch.setattr(peak_limited, "_MOST_UNKNOWNS", 200)
    result = mcn.solve(SERVO.replace({"controller.order": 5000}))
    assert (result.status, result.stopped) == ("feasible", True)
    assert "at this order" in result.message
    assert result.cost == pytest.approx(mcn.solve(SERVO.replace({"controller.order": 150})).cost)
