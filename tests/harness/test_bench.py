import json
import socket
import subprocess
import sys
import types
from contextlib import ExitStack

import psutil
import pytest

from polyopt_mcn.engine.workers import Worker, WorkerLostError
from stored_rows import read_rows as rows
from support import command, has_ended, run_cli, wait_until


def started(tmp_path):
    return (tmp_path / "log").read_text().split() if (tmp_path / "log").exists() else []


def test_a_hang_a_segfault_and_a_hog_are_one_row_each(moody, named_problems, tmp_path):
    folder = named_problems("hang", "segfault", "hog", "fine", "liar")
    options = ["--methods", "moody,broken,auto", "--time-limit", 2, "--memory-limit", 400, "--jobs", 2, "--repeats", 2]
    done = run_cli("bench", folder, "--out", tmp_path / "out", *options, env=moody)
    assert done.returncode == 0
    found = {(row["problem"], row["method"]): row for row in rows(tmp_path / "out")}
    assert len(found) == len(rows(tmp_path / "out")) == 15
    assert [found[name, "moody"]["details"]["failure"] for name in ("hang", "segfault", "hog")] == [
        "time",
        "crash",
        "memory",
    ]
    assert sorted(started(tmp_path)) == ["fine", "fine", "hang", "hog", "liar", "liar", "segfault"]
    assert {row["status"] for (_, method), row in found.items() if method != "moody"} == {"optimal", "error"}
    assert all(found["fine", "auto"][key] for key in ("problem_hash", "settings", "versions", "hardware", "design"))
    assert "INCONSISTENT: liar: moody gives the lower bound" in done.stdout


def test_a_killed_run_resumes_without_loss_or_repeats(moody, named_problems, tmp_path):
    out = tmp_path / "out"
    arguments = [
        "bench",
        named_problems("a", "b", "gate", "c"),
        "--out",
        out,
        "--methods",
        "moody",
        "--time-limit",
        200,
    ]
    process = subprocess.Popen(command(*arguments), env=moody)
    wait_until(lambda: "gate" in started(tmp_path) and len(rows(out)) == 2)
    workers = psutil.Process(process.pid).children()
    process.kill()
    process.wait()
    wait_until(lambda: all(map(has_ended, workers)))
    with (out / "results.jsonl").open("a") as file:
        file.write('{"format": 1, "problem": "ga')
    (tmp_path / "log.open").touch()

    both = [subprocess.Popen(command(*arguments), env=moody) for _ in range(2)]
    assert [process.wait() for process in both] == [0, 0]
    assert [row["problem"] for row in rows(out)] == ["a", "b", "gate", "c"]
    assert started(tmp_path) == ["a", "b", "gate", "gate", "c"]


def test_only_a_changed_problem_or_setting_runs_again(cli, named_problems, tmp_path):
    folder = named_problems("a", "b")

    def made(*options):
        return cli("bench", folder, "--out", "out", "--methods", "auto", *options)[1].split()[0]

    assert made() == "2"
    data = json.loads((folder / "0.json").read_text())
    (folder / "0.json").write_text(json.dumps(data | {"reference": 2}))
    # A last line that lacks only its line feed is a finished run.
    results = tmp_path / "out/results.jsonl"
    results.write_text(results.read_text().rstrip())
    assert [made("--jobs", 2), made("--gap", 0.01)] == ["1", "2"]
    assert len(rows(tmp_path / "out")) == 5


def test_a_cluster_survives_the_loss_of_a_worker(moody, named_problems, tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, elsewhere = f"tcp://127.0.0.1:{port}", tmp_path / "elsewhere"
    elsewhere.mkdir()
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def start(arguments, folder=elsewhere):
            process = subprocess.Popen(arguments, env=moody, cwd=folder)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        start([sys.executable, "-m", "distributed.cli.dask_scheduler", "--port", str(port), *local])
        worker = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--nthreads", "1", "--no-nanny", *local]
        first = start(worker)
        names = ["a", "gate", "segfault", "b"]
        options = ["--methods", "moody,auto", "--time-limit", 200, "--scheduler", address]
        wait_until(lambda: any(used.laddr.port == port for used in psutil.net_connections() if used.status == "LISTEN"))
        bench = start(command("bench", named_problems(*names), "--out", "out", *options), tmp_path)
        wait_until(lambda: "gate" in started(tmp_path))
        orphans = psutil.Process(first.pid).children()
        first.kill()
        second = start(worker)
        wait_until(lambda: all(map(has_ended, orphans)))
        (tmp_path / "log.open").touch()
        assert bench.wait(timeout=200) == 0
        wait_until(lambda: all(map(has_ended, psutil.Process(second.pid).children())))
    found = sorted((row["problem"], row["method"], row["status"]) for row in rows(tmp_path / "out"))
    expected = [(name, "auto", "optimal") for name in names]
    assert found == sorted(expected + [(name, "moody", "error" if name == "segfault" else "bound") for name in names])
    assert not list(elsewhere.rglob("results.jsonl"))


def test_a_worker_says_why_it_cannot_read_a_call(monkeypatch, capfd):
    unseen = types.ModuleType("known_to_the_parent_alone")
    unseen.Job = type("Job", (), {"__module__": unseen.__name__})
    monkeypatch.setitem(sys.modules, unseen.__name__, unseen)
    with Worker() as worker, pytest.raises(WorkerLostError):
        worker.call(unseen.Job)
    assert "No module named 'known_to_the_parent_alone'" in capfd.readouterr().err
