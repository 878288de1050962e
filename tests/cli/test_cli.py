import json
import signal
import subprocess
from pathlib import Path

import psutil
import pytest

import polyopt_mcn as mcn
from polyopt_mcn.examples import example_paths
from support import command, has_ended, run_cli, wait_until


def test_solve_prints_the_controller_weights_and_rates(cli):
    status, output, _ = cli("solve", "paper-4a", "--plot", "p.svg")
    assert status == 0
    assert all(text in output for text in ("optimal", "2.02858", "controller C(z)", "v2 -> v7", "1500", "sensitivity"))
    assert "<svg" in Path("p.svg").read_text()


def test_solve_shows_the_plant_and_a_solvers_own_claim(cli):
    output = cli("solve", "paper-3-free", "--method", "global", "--no-assist")[1]
    lines = {name: text.strip() for name, _, text in (line.strip().partition("  ") for line in output.splitlines())}
    assert lines["plant"].startswith("1 / (z")
    assert (lines["design from"], lines["proof rests on"]) == ("the solver itself", "scip")
    assert lines["solver claimed"].startswith("optimal")
    assert "solver claimed" not in cli("solve", "poles-28")[1]


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        ("solve merging-delays --method two-stage", 0),
        ("solve paper-4a-all-positive", 1),
        ("solve motor-speed --method two-stage", 1),
        ("solve poles-28", 0),
        ("solve no-such-problem", 2),
        ("solve paper-4a --method atuo", 2),
        ("solve paper-4a --time-limit -1", 2),
        ("solve paper-4a --option x", 2),
        ("solve paper-4a --plot p.xyz", 2),
        ("solve schedule-mesh", 2),
        ("compare schedule-mesh", 2),
        ("schedule schedule-mesh --periods 0", 2),
        ("sweep paper-4a --over max_rate=3:1:1", 2),
        ("sweep paper-4a --over input=1kHz", 2),
        ("sweep paper-4a --over slot=10ms,20ms", 0),
        ("solve paper-4a --method nlp --starts 1 --option nlp_scaling_max_gradient=100", 0),
        ("export paper-4a --out model.txt", 2),
        ("examples nonesuch", 2),
        ("report .", 2),
        ("bench nonesuch --out out", 2),
        ("solve paper-4a --method global:nonesuch", 3),
    ],
)
def test_exit_statuses(cli, arguments, status):
    ended, output, errors = cli(*arguments.split())
    assert ended == status
    assert "Traceback" not in output + errors
    assert errors.startswith("error: ") == (status == 2)


def test_check_accepts_a_result_and_catches_tampering(cli):
    saved = json.loads(cli("solve", "paper-4a", "--json")[1])

    def check(data):
        Path("r.json").write_text(json.dumps(data))
        return cli("check", "paper-4a", "r.json")[0]

    assert check(saved) == check([saved, saved]) == 0
    assert check(saved | {"cost": 2.0}) == check(saved | {"lower_bound": 3}) == check(saved | {"design": None}) == 1
    assert (
        check(saved | {"lower_bound": None}) == check(saved | {"measures": saved["measures"] | {"peak_input": 1}}) == 1
    )
    assert check(saved | {"format": 99}) == check({"design": 1}) == check([]) == check(5) == 2
    saved["design"]["sensing"][0]["weight"] *= 1.01
    assert check(saved) == 1


def test_schedule_writes_a_problem_that_solve_and_check_accept(cli):
    status, output, _ = cli("schedule", "schedule-groups-3", "--json", "--out", "s.yaml", "--plot", "s.png")
    Path("r.json").write_text(output)
    assert status == cli("check", "schedule-groups-3", "r.json")[0] == cli("check", "s.yaml", "r.json")[0] == 0
    assert json.loads(cli("solve", "s.yaml", "--json")[1])["cost"] == pytest.approx(json.loads(output)["cost"])


def test_sweep_includes_the_end_of_its_range(cli):
    assert cli("sweep", "paper-4a", "--over", "max_rate=1.3kHz:1500:100", "--csv", "s.csv", "--plot", "s.png")[0] == 0
    assert [line.split(",")[1:3] for line in Path("s.csv").read_text().splitlines()[1:]] == [
        ["1300.0", "infeasible"],
        ["1400.0", "optimal"],
        ["1500.0", "optimal"],
    ]


def test_a_printed_example_is_a_problem_to_start_from(cli):
    assert all(name in cli("examples")[1] for name in ("paper-4a", "schedule-mesh"))
    for name in example_paths():
        Path("mine.yaml").write_text(cli("examples", name)[1])
        assert mcn.load("mine.yaml") == mcn.load(name)


@pytest.mark.parametrize(
    "arguments", ["solve paper-4a --plot", "schedule paper-4a --out", "sweep paper-4a --over order=0 --csv"]
)
def test_an_unwritable_path_is_reported_before_the_solve(cli, arguments):
    status, output, errors = cli(*arguments.split(), "missing/out.png")
    assert (status, output) == (2, "")
    assert "missing/out.png: cannot write" in errors


def test_names_are_not_read_as_markup(cli, named_problems):
    assert "[/bold]" in cli("sweep", named_problems("[/bold]") / "0.json", "--over", "order=0")[1]


@pytest.mark.parametrize(("method", "mark"), [("nlp", "Ipopt"), ("global", "SCIP Status"), ("lifted", "Clarabel")])
def test_a_solvers_log_stays_out_of_the_json(method, mark):
    if method == "nlp":
        pytest.importorskip("cyipopt")
    done = run_cli("solve", "paper-4a", "--method", method, "--starts", 1, "--verbose", "--json")
    assert json.loads(done.stdout)["cost"] == pytest.approx(2.02858)
    assert mark in done.stderr


def test_compare_outlives_a_segfault_and_a_broken_plugin(moody, named_problems):
    path = named_problems("segfault") / "0.json"
    done = run_cli("compare", path, "--methods", "moody,broken,auto", "--json", env=moody)
    assert done.returncode == 0
    assert [result["status"] for result in json.loads(done.stdout)] == ["error", "error", "optimal"]


@pytest.mark.parametrize(
    "arguments", ["solve --method moody", "compare --methods moody", "bench --methods moody --out out"]
)
def test_ctrl_c_ends_a_command_and_its_workers(moody, named_problems, tmp_path, arguments):
    process = subprocess.Popen(
        command(*arguments.split(), named_problems("hang") / "0.json", "--time-limit", 1000),
        env=moody,
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        # A test run in the background would hand on an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_until((tmp_path / "log").exists)
    workers = psutil.Process(process.pid).children(recursive=True)
    process.send_signal(signal.SIGINT)
    assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode in (130, -signal.SIGINT)
    wait_until(lambda: all(map(has_ended, workers)))
