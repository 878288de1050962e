"""Without IPOPT, SLSQP does our local searches on programs."""

import numpy as np
import pytest

import polyopt_mcn as mcn
from polyopt_mcn.engine.compiling import Compiled
from polyopt_mcn.engine.solving import solve_by
from polyopt_mcn.programs import Constraint
from polyopt_mcn.programs.polynomials import variables
from polyopt_mcn_formulations.solvers import ipopt_bridge, local

a, b, c, d = variables(range(4))
HS71 = mcn.PolynomialProgram(
    tuple("abcd"),
    a * d * (a + b + c) + c,
    (Constraint(a * b * c * d, 25), Constraint(a * a + b * b + c * c + d * d, 40, 40)),
    ((1, 5),) * 4,
)


def test_slsqp_reaches_a_published_optimum_and_keeps_its_time():
    solver, start = local.Slsqp(HS71), np.array([1.0, 5, 5, 1])
    assert solver.solve(start, {}).value == pytest.approx(17.014017)
    assert not solver.solve(start, {}, until=0).converged


def test_a_false_bound_is_refuted_without_ipopt(monkeypatch):
    class Boastful(mcn.ProgramFormulation):
        def solve(self, model, run):
            return mcn.Candidate(lower_bound=18.0)

    monkeypatch.setattr(ipopt_bridge, "cyipopt", None)
    result = solve_by(HS71, Compiled(Boastful()), "boastful", None, mcn.Settings())
    assert result.status != "error"
    assert result.lower_bound is None
