"""Limits on the sensitivity and one-sided limits, in each formulation that hands them to an outside solver."""

import cvxpy as cp
import numpy as np
import pyscipopt
import pytest

import polyopt_mcn as mcn
from polyopt_mcn.output.solution_files import check_solution
from support import BOUND_TOLERANCE, COST_TOLERANCE

ORDER = 4
LIMITS = {
    "sensitivity": {"sensitivity": 1.45},
    "one-sided": {"input": [0.9, 1.5]},
    "output": {"output": [0, 1], "input": 1.3},
}


def lag(limits, **more):
    plant = {"domain": "z", "num": [0.5], "den": [1, -0.5]}
    return mcn.Problem(name="lag", plant=plant, slot=1, period=2, controller={"order": ORDER}, limits=limits, **more)


def optimum(limits):
    """In the output y(1), y(2), ..., with y(k + 1) = (y(k) + u(k)) / 2, and with |S| held on a fine grid."""
    output = cp.hstack([0, cp.Variable(ORDER), 1, 1])
    signals = {"input": 2 * output[1:] - output[:-1], "output": output}
    rules = []
    for name, limit in limits.items():
        if name == "sensitivity":
            phases = np.outer(np.linspace(0, np.pi, 1000), np.arange(1, ORDER + 3))
            parts = cp.vstack([1 - np.cos(phases) @ cp.diff(output), np.sin(phases) @ cp.diff(output)])
            rules.append(cp.norm(parts, axis=0) <= limit)
        else:
            low, high = limit if isinstance(limit, list) else (-limit, limit)
            rules += [signals[name] >= low, signals[name] <= high]
    return cp.Problem(cp.Minimize(cp.sum_squares(output - 1)), rules).solve(solver="CLARABEL")


@pytest.mark.parametrize("kind", LIMITS)
def test_each_formulation_reaches_the_optimum_under_the_limit(kind):
    best = optimum(LIMITS[kind])
    assert best > 1.01
    for method in ("nlp", "global", "two-stage", "lifted"):
        result = mcn.solve(lag(LIMITS[kind]), method, starts=1)
        assert result.status == ("feasible" if method == "nlp" else "optimal"), (method, result.message)
        assert result.cost == pytest.approx(best, rel=COST_TOLERANCE)
        assert result.claimed.refuted is None


def test_a_negative_step_mirrors_a_one_sided_limit():
    mirrored = lag({"input": [-3, -1.8]}, reference=-2)
    for method in ("global", "lifted"):
        assert mcn.solve(mirrored, method).cost == pytest.approx(4 * optimum(LIMITS["one-sided"]), rel=COST_TOLERANCE)


@pytest.mark.parametrize("method", ["nlp", "lifted"])
def test_an_export_has_the_cones_that_bind(tmp_path, method):
    problem, best = lag(LIMITS["sensitivity"]), optimum(LIMITS["sensitivity"])
    mcn.export(problem, tmp_path / "model.lp", method)
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(tmp_path / "model.lp"))
    model.setParams({"limits/gap": 1e-6, "numerics/feastol": 1e-8})
    model.optimize()
    model.writeBestSol(str(tmp_path / "model.sol"))
    assert model.getObjVal() == pytest.approx(best, rel=COST_TOLERANCE)
    assert check_solution(problem, tmp_path / "model.sol")[0].cost == pytest.approx(best, rel=COST_TOLERANCE)


def test_where_the_limit_is_not_convex_a_relaxation_gives_a_bound_and_says_why():
    links = [("s", "t", 1), ("s", "m", 2), ("m", "t", 1)]
    sensing = {"source": "s", "sink": "t", "links": [dict(zip(("from", "to", "slot"), x, strict=True)) for x in links]}
    problem = lag({"sensitivity": 1.6}, sensing=sensing)
    found = mcn.solve(problem, "nlp", starts=3)
    assert (found.measures.sensitivity_peak, found.claimed.refuted) == (pytest.approx(1.6, rel=1e-5), None)
    for method in ("two-stage", "lifted"):
        result = mcn.solve(problem, method)
        assert result.status == "bound"
        assert result.lower_bound <= found.cost * (1 + BOUND_TOLERANCE)
        assert "convex only for known sensing taps" in result.message
