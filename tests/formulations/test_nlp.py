import numpy as np
import pytest

import polyopt_mcn as mcn
from polyopt_mcn.programs import Constraint, Polynomial
from polyopt_mcn_formulations.external.starts import Starts
from polyopt_mcn_formulations.solvers import ipopt_bridge
from polyopt_mcn_formulations.solvers.derivatives import Derivatives
from polyopt_mcn_formulations.statement.problem import Statement
from random_problems import random_problem
from support import COST_TOLERANCE, EXPECTED

pytestmark = pytest.mark.skipif(not ipopt_bridge.has_ipopt(), reason="IPOPT is missing")


def test_the_derivatives_are_exact_at_any_degree():
    x, y, z = map(Polynomial.variable, range(3))
    rows = Constraint((x + 2 * y) ** 3 * z - 1), Constraint(y + z**5)
    compiled = Derivatives(mcn.PolynomialProgram(("x", "y", "z"), (x * y - z) ** 2 + x, rows))
    (point, step), multipliers = np.random.default_rng(0).normal(size=(2, 3)), np.array([0.7, -1.3])
    # Along a line the Lagrangian is a quintic, which six values determine.
    places = np.linspace(-1, 1, 6)
    line = [point + place * step for place in places]
    values = [2 * compiled.objective(at) + multipliers @ compiled.constraints(at) for at in line]
    _, slope, half_curvature, *_ = np.polynomial.polynomial.polyfit(places, values, 5)
    rows, columns = compiled.jacobianstructure()
    of_rows = (multipliers[rows] * compiled.jacobian(point)) @ step[columns]
    assert 2 * compiled.gradient(point) @ step + of_rows == pytest.approx(slope)
    rows, columns = compiled.hessianstructure()
    curvature = compiled.hessian(point, multipliers, 2.0) @ (step[rows] * step[columns] * (1 + (rows != columns)))
    assert curvature == pytest.approx(2 * half_curvature)


def test_a_design_is_reported_before_the_next_start_begins(monkeypatch):
    events, draw = [], Starts.draw
    monkeypatch.setattr(Starts, "draw", lambda starts, number: events.append(number) or draw(starts, number))
    mcn.solve(mcn.load("paper-3-free"), "nlp", starts=2, progress=lambda progress: events.append(progress.own_cost))
    assert events[:3] == [0, pytest.approx(34.4), 1]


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


def test_no_start_has_taps_that_cancel():
    # Its rate limit is so tight that signed shares are cut to the same size.
    system = mcn.System(problem := random_problem(1482))
    for number in range(32):
        point, actuation, sensing = Starts(Statement(system), 0, fitted=True).draw(number)
        assert np.isfinite([*point, *sensing]).all()
        assert system.actuation.taps(actuation).sum() == pytest.approx(1)
    assert mcn.solve(problem, "nlp", starts=3).status == "feasible"


def test_nlp_makes_starts_while_its_workers_load():
    result = mcn.solve(mcn.load("paper-3-free"), "nlp", jobs=2, time_limit=0.5, starts=1000)
    assert (result.stopped, result.details["starts"] > 0) == (True, True)


@pytest.mark.parametrize(("options", "origin"), [({}, "solver"), ({"max_iter": 0}, "assist")])
def test_ipopt_earns_a_start_that_is_optimal_only_by_finding_it_again(options, origin):
    problem = mcn.suite("poles")[0]
    result = mcn.solve(problem, "nlp", starts=2, solver_options=options)
    assert (result.design_from, result.claimed.iterations > 0) == (origin, origin == "solver")
    assert result.cost == pytest.approx(mcn.solve(problem).cost)
