"""`check` passes no file whose figures are wrong, or whose designs and claims contradict each other."""

import copy
import json
from dataclasses import fields
from functools import cache
from pathlib import Path

import pytest

import polyopt_mcn as mcn
from polyopt_mcn.verify import Measures
from support import DATA

CONTRADICTIONS = sorted(path for path in (DATA / "contradictions").iterdir() if path.is_dir())
SECOND_RELEASE = json.loads((DATA / "second-release/results.json").read_text())


@pytest.fixture
def check(cli):
    def run(problem, data, *options):
        if isinstance(problem, mcn.Problem):
            Path("problem.json").write_text(json.dumps(problem.to_dict()))
            problem = "problem.json"
        Path("result.json").write_text(json.dumps(data))
        status, output, errors = cli("check", problem, "result.json", *options)
        return status, " ".join(f"{output} {errors}".split())

    return run


@cache
def _solved(reference):
    problem = mcn.load("antenna").replace(reference=reference, limits={}, controller={"order": 3})
    return problem, json.dumps(mcn.solve(problem).to_dict())


def solved(reference=1.0):
    problem, text = _solved(reference)
    return problem, json.loads(text)


def claim(status, **fields):
    return {"problem": "p", "method": "other", "status": status, **fields}


@pytest.mark.parametrize("folder", CONTRADICTIONS, ids=lambda folder: folder.name)
def test_a_design_beside_a_claim_that_excludes_it(check, folder):
    problem, results = folder / "problem.yaml", json.loads((folder / "results.json").read_text())
    proof = ["--certificate", folder / "certificate.json"]
    assert check(problem, results, *proof)[0] == check(problem, results[::-1])[0] == 1
    assert check(problem, results[0], *proof)[0] == 0


@pytest.mark.parametrize("name", ["hidden-mode", "candidate-links"])
def test_a_design_that_passes_alone_fails_beside_a_certificate_that_proves_more_than_is_claimed(check, name):
    folder = DATA / "contradictions" / name
    design = json.loads((folder / "results.json").read_text())[1] | {"lower_bound": 1.0}
    assert check(folder / "problem.yaml", design)[0] == 0
    status, text = check(folder / "problem.yaml", design, "--certificate", folder / "certificate.json")
    assert (status, "the certificate shows that" in text) == (1, True)


def edited(value):
    if isinstance(value, dict):
        key = next(iter(value))
        return value | {key: edited(value[key])}
    if isinstance(value, list):
        return [*value[:-1], edited(value[-1])]
    return not value if isinstance(value, bool) else value + 1 if isinstance(value, int) else (value or 1e-9) * 1.00001


@pytest.mark.parametrize("reference", [1.0, 1e-7])
@pytest.mark.parametrize("name", [field.name for field in fields(Measures)])
def test_every_measure_is_checked_at_any_scale(check, name, reference):
    problem, result = solved(reference)
    result["measures"][name] = edited(result["measures"][name])
    status, text = check(problem, result)
    assert (status, f"states the {name.replace('_', ' ')}" in text) == (1, True), text


@pytest.mark.parametrize("reference", [1.0, 1e-7])
def test_figures_and_statuses_that_do_not_fit(check, reference):
    problem, result = solved(reference)
    assert check(problem, result)[0] == 0
    cost, measures = result["cost"], result["measures"]
    for changes, reason in (
        ({"cost": cost / 1000, "lower_bound": cost / 1000, "gap": 0}, "states the cost"),
        ({"lower_bound": cost * 1.001, "gap": None}, "no design costs less"),
        ({"gap": 1e-7}, "states the gap"),
        ({"gap": "none"}, "states the gap"),
        ({"lower_bound": 0, "gap": 1}, "optimal only to a gap of 1"),
        ({"lower_bound": cost * 0.99, "gap": 0.01}, "optimal only to a gap of 0.01"),
        ({"status": "bound"}, "holds a design"),
        ({"status": "error"}, "holds a design"),
        ({"status": "infeasible"}, "states that there is no design"),
        ({"sense": "max"}, "states the sense"),
        ({"measures": measures | {"gain_margin": None}}, "gain margin null"),
        ({"measures": measures | {"rates": {}}}, "for other items"),
    ):
        status, text = check(problem, result | changes)
        assert (status, reason in text) == (1, True), text


def test_a_wide_gap_that_the_run_asked_for_gives_a_warning(check):
    result = mcn.solve(mcn.load("merging-delays"), gap=0.1).to_dict()
    # A search may stop anywhere within the gap, and a weaker bound is as true as the one that it found.
    result |= {"lower_bound": 0.95 * result["cost"], "gap": 0.05}
    assert result["status"] == "optimal"
    status, text = check("merging-delays", result)
    assert (status, "optimal only to a gap" in text) == (0, True)
    assert check("merging-delays", result | {"details": {}})[0] == 1


def test_no_entry_of_a_list_is_skipped(check):
    problem, result = solved()
    harmless = [claim("not_applicable"), claim("no_solution"), claim("bound", lower_bound=1.0)]
    status, text = check(problem, [*harmless, result], "--json")
    assert (status, text.count('"ok": true')) == (0, 4)
    assert check(problem, harmless)[0] == 1
    for entry in (
        claim("infeasible"),
        claim("bound", lower_bound=result["cost"] * 1.001),
        claim("bound", lower_bound=float("nan")),
        claim("bound"),
        claim("optimal", cost=1.0, lower_bound=1.0),
        claim("no_solution", cost=1.0),
        claim("error", lower_bound=1.0),
    ):
        assert check(problem, [result, entry])[0] == check(problem, [entry, result])[0] == 1, entry


def test_the_schedules_in_a_ranking_are_designs_too(check):
    name = "schedule-groups-2"
    result = mcn.schedule(mcn.load(name)).to_dict()
    assert check(name, result)[0] == 0
    spoiled = copy.deepcopy(result)
    spoiled["details"]["ranking"][-1]["cost"] *= 0.9
    assert "cost of a ranked design" in check(name, spoiled)[1]
    without_design = claim("infeasible", details=result["details"])
    assert "states that there is no design" in check(name, without_design)[1]


def test_an_older_result_that_was_saved_again_states_no_newer_measure(check):
    assert check("antenna", mcn.Result.from_dict(SECOND_RELEASE["antenna"]).to_dict())[0] == 0
    first = json.loads((DATA / "first-release/results.json").read_text())["paper-4a"]
    assert check("paper-4a", mcn.Result.from_dict(first).to_dict())[0] == 0


def test_a_gain_margin_that_the_second_release_missed_is_pointed_out(check):
    status, text = check("schedule-lossy-tie", SECOND_RELEASE["schedule-lossy-tie"])
    assert (status, "it is 2, not infinite" in text) == (0, True)


@pytest.fixture
def program(cli):
    """Maximize x y subject to x + y <= 2 with both at least 0. The optimum is 1."""
    Path("program.pip").write_text("Maximize\n obj: x y\nSubject To\n c: x + y <= 2\nEnd\n")
    return "program.pip"


def test_a_programs_point_and_its_upper_bound(check, program):
    result = claim("optimal", point={"x": 1, "y": 1}, cost=1, lower_bound=1.000001, sense="max", gap=1e-6)
    assert check(program, result)[0] == check(program, [result, claim("bound", lower_bound=2)])[0] == 0
    for data in (
        result | {"point": {"x": 1.1, "y": 1}},
        result | {"point": {"x": 1}},
        result | {"cost": 1.000001, "gap": 0.001},
        result | {"sense": "min"},
        [result, claim("bound", lower_bound=0.9)],
        [result, claim("infeasible")],
    ):
        assert check(program, data)[0] == 1, data
    assert check(program, result, "--certificate", DATA / "contradictions/hidden-mode/certificate.json")[0] == 2


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("objective value: 1\nx 1\ny 1\n", 0),
        ("objective value: 0\nx 2\n", 0),
        ("objective value: 1.5\nx 1\ny 1\n", 1),
        ("x 2\ny 1\n", 1),
        ("x 1\nz 1\n", 2),
    ],
)
def test_a_solvers_answer_to_a_program(cli, program, text, status):
    Path("answer.sol").write_text(text)
    assert cli("check", program, "answer.sol")[0] == status


@pytest.mark.parametrize("key", ["slot", "tries", "node_model"])
def test_an_edited_airtime_would_mislead_the_loops_beside_it(check, key):
    problem, result = solved()
    result["airtime"][key] += 1
    status, text = check(problem, result)
    assert (status, f"the result states the airtime, {key}" in text) == (1, True)


def test_the_cells_must_be_the_designs(check):
    problem = mcn.load("schedule-lossy-tie").replace(period=4, tries=2)
    result = mcn.schedule(problem, top=1).to_dict()
    assert check(problem, result)[0] == 0
    first, *others = result["details"]["cells"]
    changes = [{"slot": 9}, {"sender": "a"}, {"weight": 1.1}, {"network": "sensing"}, {"receiver": []}]
    for cells in (others, [first, first, *others], 1, *([first | change, *others] for change in changes)):
        status, text = check(problem, result | {"details": {"cells": cells}})
        assert (status, "cells are not the links" in text) == (1, True)


def test_factors_that_are_not_the_verified_controller_get_a_warning(check):
    problem, result = solved()
    assert "factors" not in check(problem, result)[1]
    result["design"]["controller"]["factors"]["num"][0][0] *= 1.1
    assert "factors do not give its num and den" in check(problem, result)[1]


def test_a_programs_result_for_a_control_problem_gets_one_reason(check):
    result = claim("optimal", cost=1e-10, lower_bound=-1e-6, point={"x": 1.0}, sense="min")
    status, text = check("antenna", result)
    assert status == 1
    assert text.endswith("FAILS the check the result is for a general program, and this is a control problem")


def test_a_ranking_may_hold_a_lower_cost_at_a_longer_period(check):
    problem = mcn.load("schedule-lossy-tie").replace(plant={"domain": "s", "num": [2], "den": [1, 1]})
    problem = problem.replace(controller={"order": 6}, limits={"input": 8})
    result = mcn.schedule(problem, periods=[2, 3], top=20).to_dict()
    assert result["design"]["period"] == 2
    assert min(entry["cost"] for entry in result["details"]["ranking"]) < 0.99 * result["lower_bound"]
    assert check(problem, result)[0] == 0
