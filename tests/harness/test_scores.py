"""Scores of rows that are written out here, against figures worked out on paper."""

import re
import shutil
import subprocess

import pytest

from polyopt_mcn.harness import curves, metrics
from polyopt_mcn.harness.known import read_known
from polyopt_mcn.harness.report import assess, write_report
from polyopt_mcn.harness.scores import Goal
from polyopt_mcn.harness.study import keep_known, read_study
from polyopt_mcn.output.latex import to_latex
from stored_rows import row
from stored_rows import study as stored_study

TEN = {"time_limit": 10}
CLIMB = {"cost": 2, "lower_bound": 2, "trace": [[1, 8, None], [2, 4, 1], [4, 2, 1], [6, 2, 2]], "settings": TEN}


@pytest.fixture
def study_of(tmp_path):
    return lambda *rows, known=None: stored_study(tmp_path, rows, known and read_known(known))


def picked(record, *names):
    return tuple(record[name] for name in names)


def test_times_and_the_integral_come_from_the_trace(study_of):
    study = study_of(row("a", "x", "optimal", 7, **CLIMB))
    (summary,) = metrics.summary(study)
    assert picked(summary, "ms to solve", "ms to best", "ms to prove") == (1000, 4000, 6000)
    assert summary["primal-dual integral"] == 2 * 1 + 2 * 0.75 + 2 * 0.5
    times, gaps = curves.mean_gaps(study.scores, "primal_dual")["x"]
    assert {gap for time, gap in zip(times, gaps, strict=True) if 2 < time < 4} == {75}


def test_a_maximum_and_a_zero_optimum_have_gaps_of_their_own(study_of):
    rising = [[1, -8, None], [2, -4, -1], [4, -2, -1]]
    study = study_of(
        row("high", "x", "feasible", 5, cost=-2, lower_bound=-1, trace=rising, sense="max", settings=TEN),
        row("high", "y", "optimal", 1, cost=-3, lower_bound=-3, sense="max", settings=TEN),
        row("zero", "x", "feasible", 1, cost=1e-7, lower_bound=-0.5, sense="min", settings=TEN),
        known={"zero": {"optimum": 0}},
    )
    assert study.scores["x"]["high"].integral == 2 * 1 + 2 * 0.75 + 6 * 0.5
    assert study.scores["x"]["zero"].reached == {Goal.SOLVED: 1, Goal.BEST: 1}
    assert study.scores["y"]["high"].reached == {Goal.SOLVED: 1}
    assert study.inconsistencies == ["high: y gives the upper bound -3, but x has a verified point that costs -2"]


def test_known_values_of_a_maximum_are_kept_with_the_folder(study_of, tmp_path):
    study_of(row("a", "x", "feasible", cost=-3, sense="max"))
    keep_known(tmp_path, read_known({"a": {"cost": -2, "upper_bound": -1}}))
    (record,) = assess(read_study(tmp_path)).tables["problems"]
    assert picked(record, "best cost", "best bound", "gap") == (-2, -1, 0.5)


def test_a_late_row_without_a_trace_scores_nothing_and_the_report_says_so(study_of):
    proved = {"cost": 1, "lower_bound": 1, "settings": {"time_limit": 1}}
    report = assess(
        study_of(
            row("a", "audited", "optimal", 1.8, details={"audit_seconds": 0.9}, **proved),
            row("a", "late", "optimal", 1.8, **proved),
            row("a", "traced", "optimal", 1.8, trace=[[0.5, 1, 0.5], [1.7, 1, 1]], **proved),
        )
    )
    scores = [picked(record, "solved %", "proved %", "stopped", "late") for record in report.summary]
    assert scores == [(100, 100, 0, 0), (0, 0, 1, 1), (100, 0, 1, 1)]
    assert "1 of them ended after the time limit" in report.notices[0]


def test_our_first_design_is_no_solvers_first_answer(study_of):
    unaided = [[3, 4, 1], [6, 4, 2]]
    helped = row("a", "x", "optimal", 7, **CLIMB, own_trace=unaided, design_from="assist", details={"own_cost": 4})
    assert study_of(helped).scores["x"]["a"].reached == {Goal.SOLVED: 3, Goal.PROVED: 6, Goal.FINISHED: 6}


def test_a_refuted_bound_closes_no_gap(study_of):
    assert study_of(row("a", "x", "optimal", 7, **CLIMB), known={"a": 1}).scores["x"]["a"].integral == 10


def test_one_tight_bound_beside_seven_undecided_is_an_eighth(study_of):
    rows = [row(str(number), "lifted", "bound", lower_bound=1) for number in range(8)]
    assert assess(study_of(*rows, known={"0": 1})).tables["tightness-by-class"][0]["tight %"] == 12.5


def test_the_virtual_best_takes_each_goal_from_the_quickest(study_of):
    study = study_of(
        row("a", "prover", "optimal", 7, **CLIMB),
        row("a", "sprinter", "feasible", 0.5, cost=2, settings=TEN),
        row("b", "prover", "not_applicable", settings=TEN),
        row("b", "sprinter", "infeasible", 0.5, settings=TEN),
    )
    table = [
        picked(record, "method", "solved %", "proved %", "primal-dual integral")
        for record in metrics.virtual_bests(study)
    ]
    assert table == [
        ("virtual best", 100, 100, (4.5 + 0.5) / 2),
        ("without prover", 100, 50, (10 + 0.5) / 2),
        ("without sprinter", 50, 50, (4.5 + 10) / 2),
    ]
    assert metrics.virtual_bests(study)[0]["ms to best"] == 500


def test_a_method_is_held_against_each_solvers_better_form(study_of):
    def runs(method, label, form, *seconds):
        fields = {"cost": 1, "lower_bound": 1, "label": label, "settings": TEN | {"form": form}}
        return [row(name, method, "optimal", time, **fields) for name, time in zip("ab", seconds, strict=True)]

    study = study_of(
        *runs("auto", "auto", None, 0.09, 0.09),
        *runs("global:scip", "scip-weights", "weights", 0.09, 99),
        *runs("global:scip", "scip-taps", "taps", 0.39, 0.89),
    )
    (record,) = metrics.better_forms(study)
    assert picked(record, "method", "against", "ms", "its ms") == ("auto", "scip-taps", 90, 590)
    assert picked(record, "times as fast", "against either form") == (6.56, 3.22)


def test_times_are_grouped_by_size_and_plots_come_in_three_formats(study_of, tmp_path, monkeypatch):
    monkeypatch.undo()
    sizes = {"a": (4, 0.09), "b": (7, 0.39), "c": (8, 2)}
    study = study_of(*(row(name, "x", "feasible", time, cost=1, size=size) for name, (size, time) in sizes.items()))
    table = [picked(record, "size from", "problems", "ms to solve") for record in metrics.by_size(study)]
    assert table == [(4, 2, 190), (8, 1, 2000)]
    write_report(study, tmp_path)
    for name in ("profiles", "gap-against-time", "time-against-size"):
        assert [(tmp_path / f"{name}.{kind}").read_bytes()[1:4] for kind in ("png", "pdf", "svg")] == [
            b"PNG",
            b"PDF",
            b"?xm",
        ]
    assert b"/Type3" not in (tmp_path / "profiles.pdf").read_bytes()


def test_every_piece_of_a_wide_latex_table_names_its_rows(study_of):
    runs = assess(study_of(*(row("pump", method, "optimal", 7, **CLIMB) for method in "xy"))).tables["runs"]
    pieces = to_latex(runs).split(r"\par")
    assert len(pieces) > 1
    assert all(re.search(r"^pump & (files & )?y &", piece, re.MULTILINE) for piece in pieces)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_latex_tables_fit_an_articles_page(study_of, tmp_path):
    names = [f"pglib_opf_case{number}_WMW_with_a_very_long_name" for number in range(40)]
    rows = [row(name, "global:scip", "optimal", 7, label=r"[mine] 100% \o/", size=3, **CLIMB) for name in names]
    rows += [row(name, "lifted:clarabel", "error", message="/a/long/path" * 9 + " it broke" * 99) for name in names[:9]]
    tables = "\n\n".join(map(to_latex, assess(study_of(*rows)).tables.values()))
    (tmp_path / "all.tex").write_text(f"\\documentclass{{article}}\\begin{{document}}\n{tables}\\end{{document}}\n")
    done = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "all"], cwd=tmp_path, capture_output=True, check=False
    )
    assert (done.returncode, re.findall(rb"Overfull.*", done.stdout)) == (0, [])
