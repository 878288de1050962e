"""`auto`, `nlp` and `global` on programs whose optima are published or follow on paper."""

import json
import os
import subprocess
import sys

import pytest

import polyopt_mcn as mcn
from polyopt_mcn.programs import Constraint, Polynomial, verify_point
from polyopt_mcn.result import Claim
from polyopt_mcn_formulations.solvers import ipopt_bridge
from polyopt_mcn_formulations.solvers.adapters import maingo, scip
from polyopt_mcn_formulations.solvers.adapters.contract import Outcome
from polyopt_mcn_formulations.solvers.adapters.expressions import quadratic

X, Y, Z, W = map(Polynomial.variable, range(4))
needs_ipopt = pytest.mark.skipif(not ipopt_bridge.has_ipopt(), reason="IPOPT is missing")


def program(objective, *constraints, count=2, **fields):
    return mcn.PolynomialProgram(tuple("xyzw"[:count]), objective, constraints, **fields)


HS71 = program(
    X * W * (X + Y + Z) + Z,
    Constraint(X * Y * Z * W, 25),
    Constraint(X**2 + Y**2 + Z**2 + W**2, 40, 40),
    count=4,
    bounds=[(1, 5)] * 4,
)
CAMEL = program(4 * X**2 + X * Y - 4 * Y**2 - 2.1 * X**4 + 4 * Y**4 + X**6 / 3)
CIRCLE = program(X + Y - 5, Constraint(X**2 + Y**2, 1, 1), sense="max")


@pytest.mark.parametrize(
    ("stated", "optimum", "method"),
    [
        *((HS71, 17.014017, method) for method in ("auto", "global", "global:maingo")),
        *((CIRCLE, 2**0.5 - 5, method) for method in ("auto", "global", "global:maingo")),
        (CAMEL, -1.0316285, "auto"),
    ],
)
def test_an_optimum_is_proved_with_its_bound_on_the_right_side(stated, optimum, method):
    seen, sign = [], -1 if stated.sense == "max" else 1
    result = mcn.solve(stated, method, progress=seen.append)
    assert (result.status, result.cost) == ("optimal", pytest.approx(optimum, rel=1e-5))
    assert sign * result.lower_bound <= sign * optimum + 1e-6 * abs(optimum)
    assert 0 <= result.gap <= 1e-5
    assert (verify_point(stated, result.point).cost, result.design, result.measures) == (result.cost, None, None)
    assert (seen[-1].cost, seen[-1].sense) == (pytest.approx(optimum, rel=1e-5), stated.sense)
    assert mcn.Result.from_dict(json.loads(json.dumps(result.to_dict()))) == result


@needs_ipopt
def test_nlp_lists_a_maximums_local_optima_and_proves_nothing():
    result = mcn.solve(program(12 * X**2 + 4 * X**3 - 3 * X**4, count=1, sense="max"), "nlp", starts=12)
    assert (result.status, result.lower_bound) == ("feasible", None)
    assert [optimum["cost"] for optimum in result.details["local_optima"]] == pytest.approx([32, 5])


@pytest.mark.parametrize("method", ["auto", "global"])
def test_an_infeasible_program(method):
    stated = program(X, Constraint(1 - X**2 - Y**2), Constraint(X + Y, 1.5))
    result = mcn.solve(stated, method, starts=1, assist=False)
    assert (result.status, "for the exact constraints" in result.message) == ("infeasible", True)
    assert "cannot lie between" in mcn.solve(program(X, bounds=[(1, 0), (0, 1)]), method).message


@needs_ipopt
@pytest.mark.parametrize("method", ["auto", "global"])
@pytest.mark.parametrize("stated", [program(X**3, count=1), program(X * Y, Constraint(X, 1), sense="max")])
def test_an_unbounded_program_gets_no_bound(stated, method):
    result = mcn.solve(stated, method, solver_options={"limits/nodes": 10} if method == "global" else None)
    assert (result.status, result.lower_bound, result.stopped) == ("feasible", None, False)
    assert "unbounded" in result.message


def test_a_bound_in_maingos_box_is_a_box_bound():
    result = mcn.solve(program(1e-3 * X, count=1), "global:maingo", assist=False)
    assert (result.status, result.lower_bound, result.box_bound) == ("feasible", None, pytest.approx(-10))


def test_a_coefficient_that_scip_takes_for_zero_gives_no_proof():
    result = mcn.solve(program(1e-10 * X, count=1), "global")
    assert (result.lower_bound, "withheld" in result.details) == (None, True)


@needs_ipopt
@pytest.mark.parametrize("claim", [Claim("infeasible"), Claim("bound", lower_bound=18.0)])
def test_a_solvers_false_claim_is_refuted(monkeypatch, claim):
    monkeypatch.setattr(scip, "solve", lambda program, request: Outcome(claim))
    result = mcn.solve(HS71, "global", assist=False)
    assert (result.status, "refutes" in result.claimed.refuted) == ("no_solution", True)


def test_auto_needs_no_ipopt(monkeypatch):
    monkeypatch.setattr(ipopt_bridge, "cyipopt", None)
    assert mcn.solve(CIRCLE).status == "optimal"


def test_a_quadratic_statement_has_the_same_optimum():
    assert (stated := quadratic(HS71)).degree == 2
    assert mcn.solve(stated, "global", assist=False).cost == pytest.approx(17.014017, rel=1e-5)


def test_maingo_is_silent_where_it_cannot_be_forked(monkeypatch, capfd):
    monkeypatch.setattr(maingo, "CAN_FORK", False)
    monkeypatch.setattr("polyopt_mcn_formulations.solvers.adapters.killable.CAN_FORK", False)
    assert mcn.solve(CIRCLE, "global:maingo").status == "optimal"
    assert capfd.readouterr() == ("", "")


def test_limiting_threads_leaves_the_environment_as_it_was():
    code = (
        "import os; from polyopt_mcn_formulations.solvers.threads import libraries; libraries();"
        "assert 'KMP_DUPLICATE_LIB_OK' not in os.environ"
    )
    environment = {name: value for name, value in os.environ.items() if name != "KMP_DUPLICATE_LIB_OK"}
    subprocess.run([sys.executable, "-c", code], env=environment, check=True)


def test_a_solver_given_by_its_path_is_told_its_time_and_stopped(tmp_path):
    script = tmp_path / "slow"
    script.write_text(
        f'#!/bin/sh\n[ "$1" = -v ] && echo "slow 1.0 ASL(2020)" && exit\necho "$@" > {tmp_path}/told\nexec sleep 600\n'
    )
    script.chmod(0o755)
    result = mcn.solve(CIRCLE, f"global:{script}", time_limit=1, assist=False)
    assert (result.status, result.stopped) == ("no_solution", True)
    assert 0 < float((tmp_path / "told").read_text().partition("timelim=")[2]) < 1
