import csv
import json
import re
from pathlib import Path

import pytest

from polyopt_mcn import InputError
from polyopt_mcn.harness import metrics
from polyopt_mcn.harness.report import write_report
from polyopt_mcn.harness.study import read_study


def row(problem, method, status, seconds=0.09, **fields):
    own = {"problem": problem, "method": method, "status": status, "seconds": {"total": seconds}}
    return {"format": 1, "settings": {"time_limit": 9.99}} | own | fields


@pytest.fixture
def study_of(tmp_path):
    def read(*rows):
        (tmp_path / "results.jsonl").write_text("".join(f"{json.dumps(own)}\n" for own in rows))
        return read_study(tmp_path)

    return read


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
    assert metrics.profiles(study, metrics.solved) == {
        "x": ([1, 1, 1, 10], [0, 0.5, 1, 1]),
        "y": ([1, 4, 10], [0, 0.5, 0.5]),
    }


def test_tightness_needs_a_proof_either_way(study_of):
    rows = [row(name, "lifted", "bound", lower_bound=9, conditions_hold=True) for name in "abc"]
    rows += [
        row("a", "x", "feasible", cost=9),
        row("b", "x", "optimal", cost=10, lower_bound=10),
        row("c", "x", "feasible", cost=10),
    ]
    (record,) = metrics.tightness(study_of(*rows), "conditions", metrics.by_conditions)
    assert [record[key] for key in ("conditions", "tight", "loose", "undecided", "median gap %")] == [
        "hold",
        1,
        1,
        1,
        10,
    ]


def test_multistart_counts_only_starts_that_reach_the_best_design(study_of):
    details = {"starts": 4, "converged": 3, "local_optima": [{"cost": 1, "starts": 1}, {"cost": 2, "starts": 2}]}
    record = metrics.multistart(study_of(row("a", "nlp", "feasible", cost=1, details=details)))[0]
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
