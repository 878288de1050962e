import shutil
from importlib.metadata import version
from pathlib import Path

import pytest

from polyopt_mcn import InputError, Settings, bench, compare, suite
from polyopt_mcn.formulation import SolverError
from polyopt_mcn.harness.plans import Plan, entrants
from polyopt_mcn.harness.storage import LOST
from stored_rows import read_rows, write_rows
from support import DATA

FIRST_RELEASE = DATA / "first-release-bench"


@pytest.fixture
def with_moody(moody, monkeypatch):
    monkeypatch.syspath_prepend(moody["PYTHONPATH"])
    monkeypatch.setenv("RUN_LOG", moody["RUN_LOG"])


def test_one_solver_under_two_labels_gives_two_columns_and_its_logs(cli, tmp_path):
    (tmp_path / "methods.yaml").write_text(
        'careful: {method: "lifted:scs"}\nhasty: {method: "lifted:scs", options: {max_iters: 2}}\n'
    )
    code, out, _ = cli("bench", "motor-speed", "--methods-file", "methods.yaml", "--out", "out", "--logs", "--strict")
    careful, hasty = read_rows(tmp_path / "out")
    assert code == 0
    assert [line.split()[0] for line in out.splitlines()[3:5]] == ["careful", "hasty"]
    assert (careful["label"], careful["method"], hasty["label"]) == ("careful", "lifted:scs", "hasty")
    assert careful["lower_bound"] > (hasty["lower_bound"] or 0)
    assert ["max_iters: 2," in (tmp_path / "out" / record["log"]).read_text() for record in (careful, hasty)] == [
        False,
        True,
    ]


def test_a_label_takes_the_commands_settings_unless_it_has_its_own(tmp_path):
    (tmp_path / "m.yaml").write_text("7: auto\nb: {method: global, assist: no, time_limit: 2 s, options: {x: 1e-3}}")
    shared = Plan(Settings(5, solver_options={"x": 1, "y": "z"}))
    named, plain, bare = entrants("nlp", tmp_path / "m.yaml", shared)
    assert [named[:3], plain[:3]] == [("nlp", shared, None), ("auto", shared, "7")]
    assert bare.plan.settings == Settings(2, solver_options={"x": 0.001, "y": "z"}, assist=False)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "give a label for each method"),
        ("- auto", "give a label for each method"),
        ("a: auto\nb: {options: {x: 1}}", "line 2: b.method: must name a method"),
        ("a: auto\na: nlp", "line 2: a: the key is repeated"),
        ("a:\n  method: auto\n  asist: false", "line 3: a.asist: unknown key .* did you mean 'assist'"),
        ("a: {method: auto, gap: 2}", "line 1: a.gap: must be at least 0 and below 1"),
        ("a: {method: auto, form: tap}", "line 1: a.form: must be one of weights"),
        ("a: {method: auto, format: lp}", "line 1: a.format: only a command"),
        ("a: {command: x, method: auto}", "line 1: a.method: .* not both"),
        ("a: {command: x, format: mps}", "line 1: a.format: must be one of json"),
        ("a: {command: 'x {modle}'}", "line 1: a.command: {modle} is no placeholder .* did you mean 'model'"),
        ("a: {command: 'x \"y'}", "line 1: a.command: cannot be split"),
        ("a: {command: ''}", "line 1: a.command: must be text"),
        ("a: {method: auto, options: [x]}", "line 1: a.options: must map"),
        ("a: {method: auto, options: {x: 1e999}}", "line 1: a.options: .* finite"),
    ],
)
def test_a_bad_methods_file_is_named_by_its_line(tmp_path, text, message):
    (tmp_path / "m.yaml").write_text(text)
    with pytest.raises(InputError, match=rf"m\.yaml.*{message}"):
        entrants(None, tmp_path / "m.yaml", Plan(Settings()))


@pytest.mark.usefixtures("with_moody")
def test_a_new_solver_version_and_a_lost_run_are_made_again(named_problems, tmp_path):
    problems, out = suite(named_problems("kept", "older", "lost")), tmp_path / "out"
    assert bench(problems, ["moody"], out, time_limit=5, known={"kept": {"optimum": 34.4}}).made == 3
    kept, older, lost = read_rows(out)
    older["versions"]["moody_plugin"] = "0.9"
    write_rows(out, [kept, older, lost | {"status": "error", "message": LOST}])

    again = bench(problems, "moody", out, time_limit=5.0)
    assert (again.made, again.kept, again.ok) == (2, 1, True)
    assert read_rows(out)[1] == older
    assert {record["method"]: record["problems"] for record in again.summary} == {
        "moody (moody_plugin 1.0)": 3,
        "moody (moody_plugin 0.9)": 1,
    }
    assert again.tables["problems"][0]["best cost"] == 34.4


def test_a_folder_of_the_first_release_opens_and_resumes(tmp_path):
    out = Path(shutil.copytree(FIRST_RELEASE, tmp_path / "out"))
    stored = read_rows(out)
    for record in stored:
        record["versions"] |= {name: version(name) for name in ("clarabel", "pyscipopt")}
    write_rows(out, stored[1:])
    done = bench([out / "problems", "paper-3-free"], "auto,lifted,global", out, time_limit=5)
    assert (done.made, done.kept, done.ok) == (1, 8, True)
    assert read_rows(out)[-1]["key"] == stored[0]["key"]
    assert [(record["problems"], record["proved %"]) for record in done.summary] == [(3, 100)] * 3
    assert "do not record who found the design" in done.notices[0]


def test_a_cluster_without_workers_says_so_and_gives_up():
    from distributed import LocalCluster

    with (
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster,
        pytest.warns(UserWarning, match="has no workers"),
        pytest.raises(SolverError, match="no workers for 0 s"),
    ):
        bench("smoke", "auto", scheduler=cluster.scheduler_address, cluster_wait=0)


def test_a_folder_may_hold_the_methods_file_beside_problems_in_any_case(named_problems):
    folder = named_problems("a")
    (folder / "1.jsonc").write_text("// b\n" + (folder / "0.json").read_text().replace('"a"', '"b"', 1))
    (folder / "0.json").write_text((folder / "0.json").read_text().replace('"plant"', '"Plant"'))
    (folder / "methods.yaml").write_text("ours: auto")
    assert [record["problem"] for record in bench(folder, methods_file=folder / "methods.yaml").to_records()] == [
        "a",
        "b",
    ]


def test_a_refused_option_is_bad_input_before_any_run(tmp_path):
    (tmp_path / "m.yaml").write_text("a: auto\nb: {method: global, options: {limits/time: abc}}")
    with pytest.raises(InputError, match=r"m\.yaml, line 2: b\.options: .*limits/time"):
        bench("poles-00", None, tmp_path / "out", methods_file=tmp_path / "m.yaml")
    assert read_rows(tmp_path / "out") == []
    with pytest.raises(InputError, match=r"global:scip: .*limits/tmie"):
        compare(suite("poles-00")[0], ["global"], solver_options={"limits/tmie": 1})


def test_a_solver_with_no_time_scores_nothing_and_others_may_refuse_its_option():
    with pytest.warns(UserWarning, match="lifted:clarabel: .*limits/time.*its runs will end in an error"):
        done = bench(["poles-00", "order-00"], "lifted,global", solver_options={"limits/time": 0})
    lifted, scip = done.summary
    assert lifted["errors"] == 2
    assert [scip[column] for column in ("solved %", "best %", "proved %", "our design")] == [0, 0, 0, 2]
