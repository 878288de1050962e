import json
import os
import sys

# Tests run side by side, and the matrices are too small to gain from threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest
from hypothesis import HealthCheck, settings

import polyopt_mcn as mcn
from polyopt_mcn.cli import main
from polyopt_mcn_formulations.solvers.ipopt_bridge import has_ipopt
from support import install_plugin

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# Each misbehaves on the problems whose names say so, and otherwise gives the bound 0.
MISBEHAVING = """
import os, pathlib, signal, time
import polyopt_mcn as mcn

class Moody(mcn.Formulation):
    def solve(self, system, run):
        name = system.problem.name
        with open(os.environ["RUN_LOG"], "a") as log:
            log.write(name + "\\n")
        print("noise on standard output")
        if name == "hang":
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
            time.sleep(3600)
        if name == "segfault":
            os.kill(os.getpid(), signal.SIGSEGV)
        if name == "hog":
            hoard = []
            for _ in range(100):
                hoard.append(b"x" * 10_000_000)
                time.sleep(0.005)
            time.sleep(3600)
        while name.startswith("gate") and not pathlib.Path(os.environ["RUN_LOG"] + ".open").exists():
            time.sleep(0.02)
        return mcn.Candidate(lower_bound=1e6 if name == "liar" else 0.0)
"""


@pytest.fixture
def moody(tmp_path):
    """An environment with the plug-in `moody`, and with `broken`, which cannot be imported."""
    folder = tmp_path / "site"
    folder.mkdir()
    points = {"moody": "moody_plugin:Moody", "broken": "no_such_module:Nothing"}
    return install_plugin(folder, "moody_plugin", MISBEHAVING, points) | {"RUN_LOG": str(tmp_path / "log")}


@pytest.fixture
def named_problems(tmp_path):
    """Writes a small problem under each name, and returns their folder."""

    def write(*names):
        folder = tmp_path / "problems"
        folder.mkdir(exist_ok=True)
        for number, name in enumerate(names):
            problem = mcn.load("paper-3-free").replace(name=name)
            (folder / f"{number}.json").write_text(json.dumps(problem.to_dict()))
        return folder

    return write


@pytest.fixture
def cli(capfd, monkeypatch, tmp_path):
    """Runs a command in this process, in an empty folder, and returns its exit status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["polyopt-mcn", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code or 0, *capfd.readouterr()

    return run


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """Where IPOPT has no wheel, a test that fails for want of it is skipped."""
    try:
        return (yield)
    except Exception as error:
        if "IPOPT is missing" in str(error) and not has_ipopt():
            pytest.skip("IPOPT is missing")
        raise


@pytest.fixture(autouse=True)
def skip_nlp_without_ipopt(monkeypatch):
    """The same for a solve in this process, whose error would otherwise become a status."""
    if not has_ipopt():
        monkeypatch.setattr("polyopt_mcn_formulations.nlp.require_ipopt", lambda: pytest.skip("IPOPT is missing"))
