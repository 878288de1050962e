import json
import os
import re
import shlex
import sys

import psutil
import pytest

import polyopt_mcn as mcn
from polyopt_mcn.comparison import outside
from polyopt_mcn.comparison.commands import Command, command_words
from polyopt_mcn.comparison.dispatch import prepare, run_timed
from polyopt_mcn.engine.processes import run_program
from polyopt_mcn.programs import Polynomial, PolynomialProgram
from stored_rows import read_rows
from support import ROOT

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the commands are those of Linux")

X, Y = Polynomial.variable(0), Polynomial.variable(1)
SADDLE = PolynomialProgram(("x", "y"), X * Y, bounds=((-1, 2), (-1, 2)), name="saddle")
"""Its minimum is -2, at (-1, 2), and its maximum 4."""
AMPLE = 600


@pytest.fixture(autouse=True)
def in_a_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def run(text, problem=SADDLE, file_format="json", seconds=AMPLE, **settings):
    method = prepare(Command(command_words(text), file_format))
    return run_timed(problem, method, mcn.Settings(seconds, **settings)).result


def writing(answer):
    """A command that writes this answer."""
    text = answer if isinstance(answer, str) else json.dumps(answer)
    return f"""sh -c 'printf %s "$1" > "$0"' {{solution}} {shlex.quote(text)}"""


@pytest.mark.parametrize(
    ("answer", "status", "cost", "bound"),
    [
        ({"point": {"x": -1, "y": 2}, "lower_bound": -2}, "optimal", -2, -2),
        ({"point": {"x": 1, "y": 1}, "lower_bound": None}, "feasible", 1, None),
        ({"lower_bound": -3}, "bound", None, -3),
        ({"point": {"x": -2, "y": 2}}, "no_solution", None, None),
        ({"point": {"x": 0, "y": 0}, "lower_bound": 1}, "feasible", 0, None),
        ('{"lower_bound": -Infinity}', "no_solution", None, None),
        ({}, "no_solution", None, None),
        ("# Objective value = -2\nx -1\ny 2\n", "feasible", -2, None),
        ("solution status: optimal\nobjective value: 0\ny 2 (obj:0)\n", "feasible", 0, None),
    ],
)
def test_an_answer_is_verified(answer, status, cost, bound):
    result = run(writing(answer))
    assert (result.status, result.cost, result.lower_bound, result.stopped) == (status, cost, bound, False)


def test_a_maximum_is_handed_over_as_one_and_its_bound_is_an_upper_one():
    highest = PolynomialProgram(SADDLE.variables, X * Y, bounds=SADDLE.bounds, sense="max")
    assert run("grep -q sup {model}", highest).status == "no_solution"
    result = run(writing({"point": {"x": 1, "y": 2}, "lower_bound": 5}), highest)
    assert (result.cost, result.lower_bound, result.claimed.lower_bound, result.gap) == (2, 5, 5, 1.5)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("sh -c 'echo first; echo no licence >&2; exit 3'", "ended with exit status 3: no licence$"),
        ("sh -c 'kill -SEGV $$'", "ended with signal 11"),
        ("sh -c 'kill 0'", "ended with signal 15"),
        ("no-such-solver {model}", "'no-such-solver' is not found"),
        ("cp /bin/sh {solution}", "cannot be read: {solution}.* not "),
        (writing("hello there, world"), "{solution}, line 1: expected a variable and its value"),
        (writing('{"point": {"x": 1'), "not valid JSON"),
        (writing([1, 2]), 'the keys "point" or "lower_bound"'),
        (writing({"piont": {}}), "did you mean 'point'"),
        (writing({"point": [1, 2]}), "must map the variables' names"),
        (writing({"point": {"x": 1}}), "no value for y"),
        (writing({"point": {"x": 1, "y": 1, "z": 1}}), "which has no z"),
        (writing('{"point": {"x": NaN, "y": "1"}}'), "no finite number for x, y"),
        (writing('{"lower_bound": 1e999}'), "must be a finite number"),
    ],
)
def test_a_failure_is_an_error_that_says_why(command, message):
    result = run(command)
    assert result.status == "error"
    assert re.search(message, result.message), result.message


def test_a_format_that_cannot_hold_the_model_does_not_apply():
    result = run("false", PolynomialProgram(("x",), X**4), "lp")
    assert (result.status, "degree 4" in result.message) == ("not_applicable", True)


def test_a_command_is_told_its_time_and_no_shell_reads_it(tmp_path):
    run("""sh -c 'printf "%s\\n" "$@" > words' - --time={seconds} '$HOME *' ; {model}""", file_format="pip")
    told, quoted, semicolon, model = (tmp_path / "words").read_text().splitlines()
    assert AMPLE / 2 < float(told.removeprefix("--time=")) < AMPLE
    assert (quoted, semicolon, model[-4:]) == ("$HOME *", ";", ".pip")


def test_a_command_that_hangs_is_killed_at_the_limit():
    ended = run_program(["sh", "-c", "trap '' TERM; sleep 1000"], 0.05, print)
    assert (ended.code, ended.seconds >= 0.05) == (None, True)
    result = run("sleep 1000", seconds=0.1)
    assert (result.status, result.stopped) == ("no_solution", True)


@pytest.mark.parametrize(("answer", "status"), [('{"lower_bound": -3}', "bound"), ('{"lower_bou', "no_solution")])
def test_what_a_killed_command_had_written_whole_counts(monkeypatch, answer, status):
    monkeypatch.setattr(outside, "run_program", lambda *arguments: run_program(*arguments)._replace(code=None))
    result = run(writing(answer))
    assert (result.status, result.stopped) == (status, True)


def test_children_are_killed_even_in_a_session_of_their_own(tmp_path):
    escaping = "setsid sh -c 'echo $$ >> pids; exec sleep 1000' &"
    script = f'sleep 1000 & echo $! > pids; {escaping} until [ "$(wc -l < pids)" = 2 ]; do sleep 0.01; done'
    assert run_program(["sh", "-c", script], AMPLE, print).code == 0
    assert [psutil.pid_exists(int(pid)) for pid in (tmp_path / "pids").read_text().split()] == [False, False]


def test_of_a_flood_of_output_only_the_ends_are_kept():
    log = bytearray()
    ended = run_program(["sh", "-c", "echo start; head -c 30000000 /dev/zero; echo; echo end"], AMPLE, log.extend)
    assert (log[:5], log[-4:], ended.last_line) == (b"start", b"end\n", "end")
    assert len(log) - len(b"\n[27,902,859 bytes left out]\n") == 2**21
    assert b"[27,902,859 bytes left out]" in log


def test_a_false_claim_on_a_program_is_refuted():
    result = run(writing({"point": {"x": 0, "y": 0}, "lower_bound": 0}))
    assert (result.status, result.lower_bound, bool(result.claimed.refuted)) == ("feasible", None, True)
    assert "x is -2, below -1" in run(writing({"point": {"x": -2, "y": 2}})).claimed.refuted


def test_a_false_bound_on_a_control_problem_is_audited():
    result = run(writing({"lower_bound": 39}), mcn.load("paper-3-positive"))
    assert (result.status, result.lower_bound, result.claimed.lower_bound) == ("no_solution", None, 39)
    assert "costs 38" in result.claimed.refuted
    assert run(writing({"lower_bound": 37}), mcn.load("paper-3-positive")).lower_bound == 37


def test_the_manuals_script_gets_designs_in_time_and_no_credit_late(tmp_path):
    manual = (ROOT / "docs/benchmarking.md").read_text(encoding="utf-8")
    script, entry = (re.search(rf"# {name}\n(.*?)```", manual, re.DOTALL)[1] for name in ("slsqp.py", "outside.yaml"))
    assert len(script.splitlines()) <= 20
    assert "mcn" not in script
    folder = tmp_path / "my solver"
    folder.mkdir()
    (folder / "slsqp.py").write_text(script)
    # However fast the machine is, this one answers after its limit.
    (folder / "late.py").write_text(f"import time\ntime.sleep(0.4)\n{script}")
    late = entry.replace("slsqp", "late").replace("assist: false", "time_limit: 0.3")
    (folder / "methods.yaml").write_text(entry + late)

    done = mcn.bench("signs-08", out="out", methods_file=folder / "methods.yaml", time_limit=AMPLE)
    scores = {record["method"]: (record["best %"], record["stopped"]) for record in done.summary}
    assert scores == {"slsqp": (100, 0), "late": (0, 1)}
    for row in read_rows(tmp_path / "out"):
        assert os.path.isfile(tmp_path / "out" / row["log"])
        if row["label"] == "slsqp":
            verdict = mcn.verify(mcn.load(row["problem"]), mcn.Design.from_dict(row["design"]))
            assert (verdict.ok, row["trace"][-1][1:]) == (True, [verdict.cost, None])


def test_an_edited_script_has_another_version(tmp_path):
    (tmp_path / "solver.py").write_text("1")
    command = Command(("{python}", "-u", "solver.py", "{model}"))
    before = command.versions()
    (tmp_path / "solver.py").write_text("2")
    os.utime(tmp_path / "solver.py", (0, 0))
    assert (command.name, list(before)) == ("command:solver.py", ["file solver.py"])
    assert command.versions() != before
