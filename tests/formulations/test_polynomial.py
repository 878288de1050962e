import json

import numpy as np
import pyomo.environ as pyo
import pytest

import polyopt_mcn as mcn
from polyopt_mcn.harness.families import generate
from polyopt_mcn_formulations.polynomial.model import PolynomialModel
from polyopt_mcn_formulations.polynomial.starts import Starts
from polyopt_mcn_formulations.solvers import ipopt_bridge
from random_problems import random_problem
from support import COST_TOLERANCE, EXPECTED, assert_true_status, run_cli


def test_the_bridge_solves_hock_schittkowski_71():
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(4), bounds=(1, 5))
    outer, inner = model.outer, model.inner = pyo.Var(), pyo.Var()
    model.cost = pyo.Objective(expr=outer * (x[0] + x[1] + x[2]) + x[2])
    model.rules = pyo.ConstraintList()
    for rule in (outer == x[0] * x[3], inner == x[1] * x[2], outer * inner >= 25, sum(v**2 for v in x.values()) == 40):
        model.rules.add(rule)
    solution = ipopt_bridge.compile_model(model)[0].solve(np.array([1.0, 5, 5, 1, 1, 25]), {})
    assert solution.converged
    assert solution.value == pytest.approx(17.014017, abs=1e-6)


def test_the_bridge_has_exact_derivatives():
    compiled, _ = ipopt_bridge.compile_model(PolynomialModel(mcn.System(mcn.load("paper-4a"))).pyomo)
    rng = np.random.default_rng(0)
    point, step = rng.normal(size=(2, compiled.size))
    multipliers = rng.normal(size=len(compiled.constraints(point)))

    def lagrangian(at):
        return 2 * compiled.objective(at) + multipliers @ compiled.constraints(at)

    # Central differences are exact for quadratics.
    rows, columns = compiled.jacobianstructure()
    slope = 2 * compiled.gradient(point) @ step + (multipliers[rows] * compiled.jacobian(point)) @ step[columns]
    assert slope == pytest.approx((lagrangian(point + step) - lagrangian(point - step)) / 2)
    rows, columns = compiled.hessianstructure()
    curvature = compiled.hessian(point, multipliers, 2.0) @ (step[rows] * step[columns] * (1 + (rows != columns)))
    assert curvature == pytest.approx(lagrangian(point + step) + lagrangian(point - step) - 2 * lagrangian(point))


@pytest.mark.parametrize("name", ["paper-4a", "paper-4b", "paper-4c", "paper-3-free", "paper-3-positive"])
def test_nlp_reaches_the_optimum_from_most_starts(name):
    result = mcn.solve(mcn.load(name), "nlp", starts=12)
    assert (result.status, result.lower_bound) == ("feasible", None)
    assert result.cost == pytest.approx(EXPECTED[name]["cost"], rel=COST_TOLERANCE)
    assert result.details["local_optima"][0]["starts"] > 6


def test_nlp_gives_the_same_answer_on_any_number_of_cores():
    one, two = (mcn.solve(mcn.load("unstable-pair"), "nlp", starts=7, seed=5, jobs=jobs) for jobs in (1, 2))
    assert (one.design, one.details) == (two.design, two.details)


def test_nlp_does_not_claim_infeasibility():
    assert mcn.solve(mcn.load("paper-4a-all-positive"), "nlp", starts=3).status == "no_solution"


def test_without_ipopt_only_nlp_fails(monkeypatch):
    monkeypatch.setattr(ipopt_bridge, "cyipopt", None)
    nlp, auto = mcn.compare(mcn.load("paper-4a"), ["nlp", "auto"])
    assert (nlp.status, auto.status) == ("error", "optimal")
    assert "IPOPT is missing" in nlp.message


@pytest.mark.parametrize("name", ["paper-3-positive", "paper-4a", "motor-speed", "motor-position", "cruise-control"])
def test_global_proves_the_optimum(name):
    result = mcn.solve(mcn.load(name), "global")
    assert_true_status(result, name)
    assert result.status == "optimal"


def test_a_long_log_does_not_hang_scip(tmp_path):
    path = tmp_path / "p.json"
    path.write_text(json.dumps(generate("signs", 0).to_dict()))
    every_node = "--option", "display/freq=1", "--verbose"
    done = run_cli("solve", path, "--method", "global:scip_persistent", "--time-limit", 2, *every_node, "--json")
    assert json.loads(done.stdout)["status"] == "feasible"


def test_a_missing_pyomo_solver_is_an_error_result():
    result = mcn.solve(mcn.load("paper-4a"), "global:nonesuch")
    assert result.status == "error"
    assert "nonesuch" in result.message


def test_no_start_has_taps_that_cancel():
    # Its rate limit is so tight that signed shares are cut to the same size.
    system = mcn.System(problem := random_problem(1482))
    for number in range(32):
        point, actuation, sensing = Starts(system, 0, fitted=True).draw(number)
        assert np.isfinite([*point, *sensing]).all()
        assert system.actuation.taps(actuation).sum() == pytest.approx(1)
    assert mcn.solve(problem, "nlp", starts=3).status == "feasible"
