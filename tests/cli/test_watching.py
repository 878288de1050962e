"""Live progress and Ctrl-C, in a process of its own as a user has it."""

import json
import os
import pty
import signal
import subprocess

import pytest

import polyopt_mcn as mcn
from support import command, install_plugin, wait_until

NAMES = ("Slow", "Stubborn", "Deaf")
PLUGINS = """
import ctypes, pathlib, time
import polyopt_mcn as mcn

class Slow(mcn.Formulation):
    def solve(self, system, run):
        if system.problem.controller.order == 1:
            return mcn.Candidate(lower_bound=1.0)
        run.verify(mcn.solve(system.problem).design)
        run.report(1.5)
        pathlib.Path("ready").touch()
        time.sleep(3600)

class Stubborn(Slow):
    def solve(self, system, run):
        try:
            super().solve(system, run)
        except KeyboardInterrupt:
            time.sleep(3600)

class Deaf(mcn.Formulation):
    def solve(self, system, run):
        # Locking a mutex twice waits through any signal, and PyDLL keeps Python's own lock meanwhile.
        libc, mutex = ctypes.PyDLL(None), ctypes.create_string_buffer(128)
        libc.pthread_mutex_lock(mutex)
        pathlib.Path("ready").touch()
        libc.pthread_mutex_lock(mutex)
"""


@pytest.fixture
def start(tmp_path):
    environment = install_plugin(tmp_path, "slow", PLUGINS, {name.lower(): f"slow:{name}" for name in NAMES})
    started = []

    def run(arguments, stderr=subprocess.PIPE):
        process = subprocess.Popen(
            command(*arguments.split()),
            env=environment | {"TERM": "xterm"},
            cwd=tmp_path,
            stdout=subprocess.PIPE,
            stderr=stderr,
            text=True,
            # A test run in the background would hand on an ignored SIGINT.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        started.append(process)
        wait_until((tmp_path / "ready").exists)
        return process

    yield run
    for process in started:
        process.kill()


def test_a_terminal_shows_the_progress_and_ctrl_c_prints_the_best_design(start):
    screen, terminal = pty.openpty()
    process, shown = start("solve paper-4a --method slow --json", stderr=terminal), b""
    while b" s  best cost 2.02858  bound 1.5  gap 26" not in shown:
        shown += os.read(screen, 1000)
    process.send_signal(signal.SIGINT)
    result = mcn.Result.from_dict(json.loads(process.communicate(timeout=60)[0]))
    assert (process.returncode, result.status, result.lower_bound) == (130, "feasible", 1.5)
    assert mcn.verify(mcn.load("paper-4a"), result.design)
    os.close(screen)
    os.close(terminal)


def test_an_interrupted_sweep_prints_its_points_and_a_pipe_gets_no_progress(start):
    process = start("sweep paper-4a --over order=1,0 --method slow --json")
    process.send_signal(signal.SIGINT)
    output, errors = process.communicate(timeout=60)
    assert [point["order"] for point in json.loads(output)] == [1]
    assert (process.returncode, errors) == (130, "warning: interrupted after 1 of 2 points\n")


@pytest.mark.skipif(os.confstr_names.get("CS_GNU_LIBC_VERSION") is None, reason="needs glibc")
def test_ctrl_c_again_ends_compiled_code_that_never_returns(start):
    process = start("solve paper-4a --method deaf")
    wait_until(lambda: process.send_signal(signal.SIGINT) or process.poll() is not None)
    assert process.returncode in (130, -signal.SIGINT)


def test_a_solver_that_ignores_ctrl_c_is_abandoned_and_its_design_printed(start):
    process = start("solve paper-4a --method stubborn --json")
    process.send_signal(signal.SIGINT)
    output, errors = process.communicate(timeout=60)
    assert (process.returncode, json.loads(output)["cost"]) == (130, pytest.approx(2.02858))
    assert "abandoned" in errors


def test_an_interrupted_schedule_holds_a_verified_design():
    def interrupt(progress):
        if progress.cost is not None:
            raise KeyboardInterrupt

    problem = mcn.load("schedule-groups-3")
    with pytest.raises(KeyboardInterrupt) as interruption:
        mcn.schedule(problem, progress=interrupt)
    result = interruption.value.result
    assert mcn.verify(problem, result.design).cost == pytest.approx(result.cost)
    assert (result.lower_bound or 0) <= mcn.schedule(problem, top=1).cost * (1 + 1e-6)
