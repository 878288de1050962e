"""Runs are written out here with their times, so that no test depends on the machine's speed."""

import os
from dataclasses import replace

import pytest

import polyopt_mcn as mcn
from polyopt_mcn.comparison.standings import Standings
from polyopt_mcn.comparison.timekeeping import within_limit
from polyopt_mcn.comparison.traces import Step, improvements
from polyopt_mcn.engine.compiling import Compiled
from polyopt_mcn.engine.solving import solve_by
from polyopt_mcn.engine.workers import Worker, WorkerLostError
from polyopt_mcn.formulation import Candidate, ProgramFormulation
from polyopt_mcn.programs import Polynomial, PolynomialProgram
from polyopt_mcn.result import Progress, Seconds

ONE_SECOND = mcn.Settings(1)
LOWEST = PolynomialProgram(("x",), Polynomial.variable(0), bounds=((-5, 5),))
HIGHEST = replace(LOWEST, sense="max")


def ended(program, seconds, status, cost=None, bound=None, **fields):
    point = None if cost is None else {"x": cost}
    result = mcn.Result("p", "m", mcn.Status(status), "", cost, bound, point=point, sense=program.sense, **fields)
    return replace(result, seconds=Seconds(total=seconds), design_from=fields.get("design_from", point and "solver"))


def told(seconds, cost=None, bound=None, **fields):
    return Progress(cost, bound, seconds, point=None if cost is None else {"x": cost}, **{"own_cost": cost} | fields)


def test_an_answer_after_the_limit_is_no_answer():
    result, trace, _ = within_limit(LOWEST, ended(LOWEST, 1.8, "optimal", -5, -5), [told(1.79, -5)], ONE_SECOND)
    assert (result.status, result.stopped, result.cost, result.lower_bound) == ("no_solution", True, None, None)
    assert (result.point, trace, result.details["late"]["cost"]) == (None, [], -5)
    assert "0.8 s late" in result.message


@pytest.mark.parametrize(("program", "sign"), [(LOWEST, 1), (HIGHEST, -1)])
def test_what_was_reported_in_time_counts(program, sign):
    reports = [told(0.1, 3 * sign), told(0.5, sign, -9 * sign), told(0.9, sign, -7 * sign), told(1.1, -5 * sign)]
    late = ended(program, 1.2, "optimal", -5 * sign, -5 * sign)
    result, trace, _ = within_limit(program, late, reports, ONE_SECOND)
    assert (result.status, result.point, result.lower_bound) == ("feasible", {"x": sign}, -7 * sign)
    assert trace == [(0.1, 3 * sign, None), (0.5, sign, -9 * sign), (0.9, sign, -7 * sign)]


def test_a_design_that_was_reported_outlives_a_killed_worker():
    problem, reports = mcn.load("paper-3-free"), []
    solved = mcn.solve(problem, progress=reports.append)
    killed = mcn.Result(problem.name, "auto", mcn.Status.NO_SOLUTION, details={"failure": "time"})
    reports = [replace(report, seconds=0.5) for report in reports]
    result = within_limit(problem, replace(killed, seconds=Seconds(total=3)), reports, ONE_SECOND).result
    assert (result.status, result.stopped, result.design) == ("optimal", True, solved.design)
    assert result.measures == solved.measures


def test_our_audit_is_not_the_solvers_time_and_caps_its_bounds():
    details = {"audit_seconds": 0.5, "bound_trace": [[0.2, -8], [0.4, -4]]}
    result, trace, _ = within_limit(LOWEST, ended(LOWEST, 1.25, "bound", bound=-6, details=details), [], ONE_SECOND)
    assert (result.stopped, result.details) == (False, {"audit_seconds": 0.5})
    assert trace == [(0.2, None, -8), (0.4, None, -6)]
    assert within_limit(LOWEST, ended(LOWEST, 1.25, "no_solution", details=details), [], ONE_SECOND).trace == []


def test_our_first_design_is_in_the_trace_but_not_in_the_solvers_own():
    reports = [told(0.1, 0, own_cost=None), told(0.6, 0, own_cost=2)]
    result, trace, own_trace = within_limit(LOWEST, ended(LOWEST, 2, "feasible", -1), reports, ONE_SECOND)
    assert (result.cost, result.design_from, result.details["own_cost"]) == (0, "assist", 2)
    assert (trace, own_trace) == ([(0.1, 0, None)], [(0.6, 2, None)])


def test_a_late_answer_still_refutes_a_false_proof():
    late = within_limit(LOWEST, ended(LOWEST, 2, "feasible", -5), [], ONE_SECOND).result
    (text,) = Standings([late, ended(LOWEST, 0.1, "optimal", 1, 1)]).inconsistencies
    assert "m (late) has a verified point that costs -5" in text


def test_a_flood_of_bounds_is_thinned_but_no_cost_is_lost():
    steps = [Step(1 + count / 1e4, -(count // 2500), count) for count in range(10_000)]
    trace = improvements(steps, None)
    assert len(trace) < 200
    assert set(trace) >= {steps[0], steps[2500], steps[5000], steps[7500]}
    assert trace[-1][1:] == steps[-1][1:]


def tell_and_die(tell):
    tell("last words")
    os._exit(7)


def test_news_from_a_worker_arrives_even_if_it_then_dies():
    news = []
    with Worker() as worker, pytest.raises(WorkerLostError, match="exit status 7"):
        worker.call(tell_and_die, listener=news.append)
    assert news == ["last words"]


@pytest.mark.parametrize(("final", "status"), [(None, "feasible"), (-4, "feasible"), (1, "optimal")])
def test_a_late_run_keeps_no_bound_that_it_withdrew_at_its_end(final, status):
    late = ended(LOWEST, 2, status, 1, final)
    result, trace, _ = within_limit(LOWEST, late, [told(0.5, 1, 1)], ONE_SECOND)
    assert (result.status, result.lower_bound, trace) == (status, final, [(0.5, 1, final)])


def test_being_late_does_not_spare_a_false_bound_its_audit():
    class Boastful(ProgramFormulation):
        def solve(self, model, run):
            run.verify([1.0])
            run.report(1.0)
            return Candidate(point=[1.0], lower_bound=1.0)

    reports = []
    solved = solve_by(LOWEST, Compiled(Boastful()), "boastful", None, mcn.Settings(), reports.append)
    late, reports = replace(solved, seconds=Seconds(total=1e3)), [replace(report, seconds=0.5) for report in reports]
    result = within_limit(LOWEST, late, reports, ONE_SECOND).result
    assert (reports[-1].lower_bound, result.status, result.lower_bound) == (1, "feasible", None)
