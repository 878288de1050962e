import csv
import re
from pathlib import Path

import pytest

from polyopt_mcn import InputError
from polyopt_mcn.harness import curves, listings, metrics, quality
from polyopt_mcn.harness.known import read_known
from polyopt_mcn.harness.report import assess, write_report
from polyopt_mcn.harness.scores import Goal
from stored_rows import row, write_rows
from stored_rows import study as stored_study


@pytest.fixture
def study_of(tmp_path):
    return lambda *rows, known=None: stored_study(tmp_path, rows, known and read_known(known))


def columns(table, *names):
    return [tuple(record[name] for name in names) for record in table]


def test_failures_count_at_the_limit_in_the_shifted_mean(study_of):
    (summary,) = metrics.summary(study_of(row("a", "m", "optimal", cost=1, lower_bound=1), row("b", "m", "error")))
    assert (summary["solved %"], summary["proved %"], summary["errors"]) == (50, 50, 1)
    assert summary["ms to prove"] == pytest.approx(1000 * ((0.1 * 10) ** 0.5 - 0.01))


def test_profiles_are_ratios_to_the_quickest(study_of):
    study = study_of(
        row("a", "x", "feasible", 1, cost=1),
        row("a", "y", "feasible", 4, cost=1),
        row("b", "x", "infeasible"),
        row("b", "y", "error"),
    )
    assert curves.profiles(study.scores, Goal.SOLVED) == {
        "x": ([1, 1, 1, 10], [0, 50, 100, 100]),
        "y": ([1, 4, 10], [0, 50, 50]),
    }


def test_tightness_needs_a_proof_either_way(study_of):
    rows = [row(name, "lifted", "bound", lower_bound=9, conditions_hold=True) for name in "abc"]
    rows += [
        row("a", "x", "feasible", cost=9),
        row("b", "x", "optimal", cost=10, lower_bound=10),
        row("c", "x", "feasible", cost=10),
    ]
    (record,) = quality.tightness(study_of(*rows), "conditions", quality.by_conditions)
    assert [record[key] for key in ("conditions", "tight", "loose", "undecided", "median gap %")] == [
        "hold",
        1,
        1,
        1,
        10,
    ]


def test_multistart_counts_only_starts_that_reach_the_best_design(study_of):
    details = {"starts": 4, "converged": 3, "local_optima": [{"cost": 1, "starts": 1}, {"cost": 2, "starts": 2}]}
    record = quality.multistart(study_of(row("a", "nlp", "feasible", cost=1, details=details)))[0]
    assert (record["1 start %"], record["2 starts %"]) == (25, 43.8)


def test_refuted_claims_are_flagged_first_and_prove_nothing(study_of, tmp_path):
    study = study_of(
        row("a", "x", "feasible", cost=1), row("a", "y", "infeasible"), row("a", "z", "optimal", cost=2, lower_bound=2)
    )
    page = write_report(study, tmp_path).read_text()
    assert page.index("y says infeasible") < page.index("z gives the lower bound") < page.index("<table")
    assert [record["proved %"] for record in metrics.summary(study)] == [0, 0, 0]


def test_different_settings_and_contents_are_never_mixed(study_of):
    study = study_of(
        row("a", "x", "error", problem_hash="1"),
        row("a", "x", "error", problem_hash="2"),
        row("a", "x", "error", problem_hash="2", settings={"time_limit": 1}),
    )
    assert list(study.problems) == ["a (1)", "a (2)"]
    assert list(study.methods) == ["x (time_limit=9.99)", "x (time_limit=1)"]


def test_names_stay_text_and_the_page_needs_no_network(study_of, tmp_path):
    names = ["<script>", "=1+1", r"\input{x} 5% a|b"]
    page = write_report(study_of(*(row(name, "$\\m$", "error", message=name) for name in names)), tmp_path).read_text()
    assert page.count("<script>") == 1
    assert "&lt;script&gt;" in page
    assert not re.search(r"""(src|href)=["'](?!data:)""", page)
    with Path(tmp_path / "runs.csv").open() as file:
        assert [record["problem"] for record in csv.DictReader(file)] == ["<script>", "'=1+1", names[2]]
    latex, markdown = ((tmp_path / f"runs.{suffix}").read_text() for suffix in ("tex", "md"))
    assert r"\textless{}script\textgreater{}" in latex
    assert r"\textbackslash{}input\{x\} 5\% a\textbar{}b" in latex
    assert "<script>" not in markdown
    assert r"a\|b" in markdown


def test_a_malformed_row_is_named_by_its_line(study_of):
    with pytest.raises(InputError, match=r"results\.jsonl, line 2: cost"):
        study_of(row("a", "x", "error"), row("b", "x", "optimal", cost="cheap"))


def test_a_solver_scores_only_on_what_it_found_itself(study_of):
    claim = {"status": "feasible", "cost": 3}
    study = study_of(
        row("a", "alone", "optimal", cost=1, lower_bound=1, design_from="solver"),
        row("a", "dearer", "feasible", cost=1, design_from="assist", details={"own_cost": 2}),
        row("a", "idle", "feasible", cost=1, design_from="assist"),
        row("a", "polished", "feasible", cost=1, design_from="polish", claimed=claim),
        row("a", "prover", "optimal", cost=1, lower_bound=1, design_from="assist"),
    )
    assert columns(metrics.summary(study), "method", "solved %", "best %", "proved %", "our design") == [
        ("alone", 100, 100, 100, 0),
        ("dearer", 100, 0, 0, 1),
        ("idle", 0, 0, 0, 1),
        ("polished", 100, 0, 0, 0),
        ("prover", 0, 0, 100, 1),
    ]
    assert [record["median cost gap %"] for record in quality.gaps(study)] == [0, 50, None, 66.7, None]


def test_a_problem_settled_before_the_solver_runs_is_not_its_credit(study_of):
    study = study_of(*(row("a", name, "infeasible", plainly_infeasible=True) for name in ("auto", "global:scip")))
    assert columns(metrics.summary(study), "proved %", "n/a") == [(100, 0), (None, 1)]


def test_not_applicable_counts_against_no_one_and_says_why(study_of):
    study = study_of(
        row("a", "x", "optimal", cost=1, lower_bound=1),
        row("b", "x", "not_applicable", message="212 rows are beyond the licence"),
        row("c", "x", "not_applicable", message="1,800 rows are beyond the licence"),
    )
    assert columns(metrics.summary(study), "problems", "proved %", "ms to prove", "n/a") == [(3, 100, 90, 2)]
    assert curves.profiles(study.scores, Goal.PROVED)["x"][1][-1] == 100
    assert [tuple(record.values()) for record in listings.not_applicable(study)] == [
        ("x", 2, "b, c", "212 rows are beyond the licence")
    ]


def test_claims_that_failed_verification_are_listed(study_of):
    too_high = {"status": "bound", "lower_bound": 2}
    study = study_of(
        row("a", "bad design", "no_solution", claimed={"status": "optimal", "cost": 0.5, "refuted": "it is unstable"}),
        row("a", "boxed", "no_solution", claimed=too_high, details={"box": 1000}),
        row("a", "fine", "optimal", cost=1, lower_bound=1, claimed={"status": "optimal", "cost": 1, "lower_bound": 1}),
        row("a", "high", "no_solution", claimed=too_high),
        row("a", "no design", "no_solution", claimed={"status": "infeasible"}),
        row("a", "plug-in", "no_solution", message="the candidate design failed verification: a rate is too high"),
    )
    table = listings.failed_claims(study)
    assert [record["method"] for record in table] == ["bad design", "high", "no design", "plug-in"]
    assert columns(table[:1], "claimed", "claimed cost", "why it fails") == [("optimal", 0.5, "it is unstable")]
    assert study.inconsistencies == []


def test_one_relaxation_alone_is_decided_by_known_values(study_of):
    rows = [row(name, "lifted", "bound", lower_bound=9) for name in "abc"] + [row("d", "lifted", "not_applicable")]
    names = "tight", "loose", "undecided", "tight %", "median gap %", "n/a"
    assert columns(assess(study_of(*rows)).tables["tightness-by-class"], *names) == [(0, 0, 3, 0, None, 1)]
    known = {"a": 9, "b": {"optimum": 10}, "c": {"cost": 10}}
    assert columns(assess(study_of(*rows, known=known)).tables["tightness-by-class"], *names) == [
        (1, 1, 1, 33.3, 10, 1)
    ]
    assert "gives the lower bound 9" in study_of(*rows, known={"a": 8}).inconsistencies[0]


def test_rows_of_another_solver_version_are_kept_apart(study_of):
    def made(problem, method, scip, numpy="2"):
        return row(problem, method, "error", versions={"pyscipopt": scip, "numpy": numpy})

    study = study_of(
        *(made(*run) for run in [("a", "global:scip", "6.2"), ("b", "global:scip", "6.3")]),
        *(made(*run) for run in [("a", "auto", "6.2"), ("b", "auto", "6.3")]),
        *(made("a", "twice", "6.2", numpy) for numpy in "12"),
    )
    assert list(study.methods) == [
        "auto",
        "global:scip (pyscipopt 6.2)",
        "global:scip (pyscipopt 6.3)",
        "twice (numpy 1)",
        "twice (numpy 2)",
    ]


@pytest.mark.parametrize(
    ("method", "reminded"), [("global:gurobi", True), ("global:xpress_direct", True), ("global:scip", False)]
)
def test_a_licensed_solver_brings_a_reminder_whatever_its_label(study_of, method, reminded):
    notices = assess(study_of(row("a", method, "no_solution", label="mine"))).notices
    assert any("Check your licence" in text for text in notices) == reminded


@pytest.mark.parametrize(
    ("status", "fields", "code"), [("no_solution", {}, 0), ("error", {}, 1), ("bound", {"lower_bound": 2}, 1)]
)
def test_strict_fails_on_an_error_or_an_inconsistency(cli, tmp_path, status, fields, code):
    write_rows(tmp_path / "out", [row("a", "x", "feasible", cost=1), row("a", "y", status, **fields)])
    assert cli("report", "out", "--strict")[0] == code


def test_a_bound_in_a_box_is_scored_apart_and_only_at_the_best_design(study_of):
    boxes = {"met": (1, 1), "open": (1, 0.5), "beaten": (2, 2)}
    rows = [row(name, "boxed", "feasible", cost=cost, box_bound=bound) for name, (cost, bound) in boxes.items()]
    (summary,) = metrics.summary(study_of(*rows, known={"beaten": 1}))
    assert (summary["proved %"], summary["proved in a box %"]) == (0, 33.3)


def test_a_bound_from_our_starting_point_is_not_the_solvers(study_of):
    ours = {"design_from": "assist", "details": {"bound_from": "assist"}}
    study = study_of(row("a", "lifted:scs", "optimal", cost=1, lower_bound=1, **ours))
    assert columns(metrics.summary(study), "solved %", "proved %") == [(0, 0)]
    assert columns(assess(study).tables["tightness-by-class"], "tight", "no bound") == [(0, 1)]


def test_a_relaxation_that_was_solved_in_part_is_never_loose(study_of):
    bounds = {"met": 2, "short": 1}
    rows = [row(name, "moment", "bound", lower_bound=end, details={"incomplete": True}) for name, end in bounds.items()]
    study = study_of(*rows, known={name: {"optimum": 2} for name in bounds})
    assert columns(assess(study).tables["tightness-by-class"], "tight", "loose", "undecided") == [(1, 0, 1)]
