import json

import pytest

import polyopt_mcn as mcn
from polyopt_mcn.programs import Constraint, Polynomial, PolynomialProgram
from stored_rows import read_rows

X, Y = Polynomial.variable(0), Polynomial.variable(1)
DISC = (Constraint(2 - X**2 - Y**2),)
HIGHEST = PolynomialProgram(("x", "y"), X * Y - 7, DISC, sense="max", name="The highest product")
"""Its maximum is -6, at (1, 1)."""
ZERO = "Minimize\n obj: x^2 + y^2\nSubject to\n c: x + y <= 1\nBounds\n -1 <= x <= 1\n -1 <= y <= 1\nEnd\n"


def test_a_folder_of_programs_is_scored_against_values_known_by_file(tmp_path):
    pytest.importorskip("cyipopt")
    folder = tmp_path / "set"
    (folder / "models").mkdir(parents=True)
    (folder / "high.json").write_text(json.dumps(HIGHEST.to_dict()))
    (folder / "zero.pip").write_text(ZERO)
    (folder / "whole.lp").write_text("Minimize\n obj: x\nSubject to\n c: x >= 2.5\nGeneral\n x\nEnd\n")
    for name in ("manifest.csv", "exported.pip"):
        (folder / "models" / name).write_text(ZERO)
    methods = {"local": {"method": "nlp", "starts": 4}, "dense": {"method": "lasserre", "sparsity": "none"}}
    known = {"high": {"optimum": -6}, "zero": 0}
    with pytest.warns(UserWarning, match=r"left out: .*whole\.lp.*integer"):
        done = mcn.bench(folder, methods, tmp_path / "out", time_limit=600, known=known)
    scores = {record["method"]: (record["problems"], record["best %"], record["proved %"]) for record in done.summary}
    assert (scores, done.ok) == ({"dense": (2, 100, 100), "local": (2, 100, 0)}, True)
    assert [record["best cost"] for record in done.tables["problems"]] == pytest.approx([-6, 0], abs=1e-6)
    for row in read_rows(tmp_path / "out"):
        assert (row["size"], row["trace"][-1][1:]) == (2, [row["cost"], row["lower_bound"]])


def test_a_comparison_of_a_maximum_takes_the_lowest_bound():
    results = mcn.compare(HIGHEST, ["two-stage", "shor", "nlp"], starts=4, time_limit=600)
    assert [result.status for result in results] == ["not_applicable", "optimal", "feasible"]
    assert results.verdict.startswith("The relaxation is tight: shor:clarabel gives the bound -6,")
    assert results.to_records()[2]["design_gap"] == pytest.approx(0, abs=1e-6)
