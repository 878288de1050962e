"""A plug-in that takes a program and returns a point."""

import json

import pytest

import polyopt_mcn as mcn
from polyopt_mcn import deadline
from polyopt_mcn.engine.compiling import Compiled
from polyopt_mcn.engine.solving import solve_by
from polyopt_mcn.programs import Polynomial

PEAK = mcn.PolynomialProgram(("x",), 3 - (Polynomial.variable(0) - 1) ** 2, sense="max")


def solved(problem, answer, **settings):
    class Given(mcn.ProgramFormulation):
        def solve(self, program, run):
            return answer(program, run)

    return solve_by(problem, Compiled(Given()), "given", None, mcn.Settings(**settings))


def test_it_sees_a_minimum_and_the_result_is_the_maximums():
    result = solved(PEAK, lambda program, _: mcn.Candidate(point=[0.0], lower_bound=program.objective([1.0])))
    assert (result.status, result.cost, result.lower_bound, result.gap) == ("feasible", 2, 3, 0.5)


def test_a_bound_beyond_its_own_point_is_dropped():
    result = solved(PEAK, lambda *_: mcn.Candidate(point={"x": 1.0}, lower_bound=-2.0))
    assert (result.status, result.lower_bound) == ("feasible", None)


def test_ctrl_c_keeps_the_best_point():
    def answer(_, run):
        run.verify([0.0])
        run.report(-4.0)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as interrupt:
        solved(PEAK, answer)
    result = interrupt.value.result
    assert (result.point, result.cost, result.lower_bound) == ({"x": 0.0}, 2, 4)


def test_for_a_control_problem_its_point_becomes_a_design_and_its_bound_is_audited():
    def answer(program, _):
        return mcn.Candidate(point=mcn.solve(program, "global").point, lower_bound=bound)

    problem, bound = mcn.load("paper-3-positive"), 38.0
    result = solved(problem, answer, form="taps", assist=False)
    assert (result.status, result.point, result.proof_from) == ("optimal", None, "given")
    assert mcn.verify(problem, result.design).cost == pytest.approx(38)
    lie = solved(problem, lambda *_: mcn.Candidate(lower_bound=39.0))
    assert (lie.status, "refutes" in lie.claimed.refuted) == ("no_solution", True)
    assert solved(problem, lambda *_: mcn.Candidate(point={"nonesuch": 1})).status == "error"


def test_a_method_for_control_problems_does_not_apply_to_a_program():
    assert mcn.solve(PEAK, "lifted").status == "not_applicable"
    with pytest.raises(mcn.InputError, match="needs a control problem"):
        mcn.schedule(PEAK)


def test_the_command_names_a_maximums_bound_an_upper_one(cli, tmp_path):
    (tmp_path / "peak.json").write_text(json.dumps(PEAK.to_dict()))
    status, output, _ = cli("solve", "peak.json", "--method", "global")
    assert (status, "upper bound" in output, "lower bound" in output) == (0, True, False)
    assert cli("solve", "peak.json", "--form", "smallest")[0] == 2


def test_the_time_limit_holds_while_the_plant_is_sampled(monkeypatch):
    monkeypatch.setattr(deadline, "_GRACE", -1)
    problem = mcn.Problem(plant={"domain": "s", "num": [1], "den": [1, 3.1417, 2.0713]}, slot=0.1, period=1)
    result = mcn.solve(problem, time_limit=1e-9)
    assert (result.status, result.stopped, "being sampled" in result.message) == ("no_solution", True, True)
