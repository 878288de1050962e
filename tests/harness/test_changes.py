import pytest

from polyopt_mcn import InputError
from polyopt_mcn.harness.changes import changes
from stored_rows import row, study, write_rows

PROVED = {"status": "optimal", "cost": 2, "lower_bound": 2}
CUT_SHORT = {"status": "feasible", "cost": 2, "lower_bound": 1, "stopped": True, "seconds": 10}


def run(problem="a", status="optimal", seconds=1.0, **fields):
    return row(problem, "x", status, seconds, **fields)


@pytest.fixture
def changed(tmp_path):
    return lambda before, after: changes(study(tmp_path / "before", before), study(tmp_path / "after", after))


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        (PROVED, PROVED | {"cost": 2.00001, "seconds": 2.5}, []),
        (PROVED | {"seconds": 0.01}, PROVED | {"seconds": 0.1}, []),
        (PROVED, PROVED | {"seconds": 4}, ["time in seconds worse"]),
        (PROVED | {"seconds": 4}, PROVED, ["time in seconds better"]),
        (PROVED, PROVED | {"seconds": 4, "repeat_seconds": [0.3, 4, 9]}, ["time in seconds noise"]),
        (PROVED, PROVED | {"status": "feasible", "lower_bound": 1.9}, ["status worse", "bound worse"]),
        (PROVED, {"status": "error"}, ["status worse", "cost worse", "bound worse"]),
        ({"status": "feasible", "cost": 2}, {"status": "feasible", "cost": 2.1}, ["cost worse"]),
        (
            {"status": "bound", "lower_bound": 1},
            PROVED | {"seconds": 9},
            ["status better", "cost better", "bound better"],
        ),
        (PROVED, CUT_SHORT, ["status worse", "bound worse"]),
        (PROVED | {"seconds": 8}, CUT_SHORT, ["status noise", "bound noise"]),
        (CUT_SHORT, CUT_SHORT | {"lower_bound": 0.9}, ["bound noise"]),
        (PROVED | {"design_from": "solver"}, PROVED | {"design_from": "assist"}, ["cost worse"]),
        (PROVED, {"status": "infeasible"}, ["claim worse"]),
        ({"status": "bound", "lower_bound": 3}, PROVED, ["claim better"]),
    ],
)
def test_a_real_change_is_told_from_noise(changed, before, after, expected):
    listed = changed([run(**before)], [run(**after)]).listed
    assert [f"{change.what} {change.verdict}" for change in listed if change.problem == "a"] == expected


@pytest.mark.parametrize(("factors", "regressions"), [([5] * 6, 1), ([1.6] * 6, 0), ([8, 8, 8, 8, 0.9, 0.9], 0)])
def test_many_short_runs_show_a_slowdown_that_no_single_one_can(changed, factors, regressions):
    before = [run(str(number), **PROVED, seconds=0.02) for number in range(len(factors))]
    after = [run(str(number), **PROVED, seconds=0.02 * factor) for number, factor in enumerate(factors)]
    assert len(changed(before, after).regressions) == regressions


def test_runs_pair_by_label_and_content_across_versions(changed):
    before = [run(**PROVED, versions={"scs": "3.2"}), run("b", **PROVED, problem_hash="1")]
    found = changed(before, [run(**PROVED, versions={"scs": "3.4"}), run("b", "error", problem_hash="2")])
    assert (found.regressions, found.unpaired) == ([], (1, 1))
    assert found.by_method[0]["differs in"] == "scs 3.2 to 3.4"
    with pytest.raises(InputError, match="no run in common"):
        changed(before, [run(**PROVED, label="other")])


def test_the_command_finds_a_regression_planted_in_a_copy(cli, tmp_path):
    write_rows(tmp_path / "old", [run(**PROVED), run("b", **PROVED)])
    write_rows(tmp_path / "new", [run(**PROVED), run("b", **PROVED | {"status": "feasible", "lower_bound": 1})])
    code, out, _ = cli("report", "new", "--against", "old", "--strict")
    assert code == 1
    assert "REGRESSION: b: x: the bound went from 2 to 1" in out
    assert "b,x,status,optimal,feasible,worse" in (tmp_path / "new/changes.csv").read_text()
    assert cli("report", "new", "--against", "new", "--strict")[0] == 0
    assert (tmp_path / "new/changes.csv").read_text() == ""


@pytest.mark.parametrize("method", ["nlp:ipopt", "global:scip"])
def test_credit_that_an_old_row_does_not_record_is_no_regression(changed, method):
    old = row("a", method, "feasible", cost=2)
    assert changed([old], [old | {"design_from": "assist"}]).listed == []
