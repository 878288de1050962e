"""The library and the command line inside other programs: imports, pipes, JSON and full disks."""

import ast
import io
import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import polyopt_mcn as mcn
from polyopt_mcn.examples import example_text
from support import ROOT, command


def run_python(code, *arguments):
    return subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True, check=True).stdout


def modules_after(*arguments):
    code = "import atexit, sys, polyopt_mcn.cli as cli; atexit.register(lambda: print(*sys.modules)); cli.main()"
    return set(run_python(code, *arguments).splitlines()[-1].split())


def test_the_help_loads_no_numerics():
    assert not modules_after("--help") & {"numpy", "pydantic", "rich", "polyopt_mcn.problem"}


def test_a_plain_solve_loads_only_what_it_needs():
    libraries = "cvxpy pyomo pyscipopt pysat networkx matplotlib rich openpyxl psutil scipy.optimize scipy.sparse"
    ours = "comparison scheduling simulation harness.suites verify.certificate problem.readers.links"
    unneeded = {*libraries.split(), "numpy.f2py.f2py2e", *(f"polyopt_mcn.{name}" for name in ours.split())}
    assert modules_after("solve", "paper-4a", "--json") & unneeded == set()


def test_a_name_means_the_same_whatever_was_imported_first():
    code = """if True:
        import polyopt_mcn.verify.certificate, polyopt_mcn.simulation, polyopt_mcn as mcn
        from polyopt_mcn import verify
        from polyopt_mcn.verify import Measures
        print(type(verify).__name__, verify is mcn.verify, mcn.simulate.__name__, mcn.sweeping.Sweep is mcn.Sweep)
        print(mcn.result.Claim.__name__, hasattr(mcn, "nonesuch"), set(mcn.__all__) <= set(dir(mcn)))"""
    assert run_python(code).split() == ["function", "True", "simulate", "True", "Claim", "False", "True"]


def test_a_type_checker_sees_the_public_names():
    block = next(node for node in ast.parse(Path(mcn.__file__).read_text()).body if isinstance(node, ast.If))
    assert {node.names[0].asname: node.module for node in block.body} == mcn._MODULE_OF
    assert [getattr(mcn, name).__name__ for name in mcn.__all__] == mcn.__all__


def test_the_version_is_the_packages(cli):
    version = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["version"]
    assert (mcn.__version__, cli("--version")[1]) == (version, f"polyopt-mcn {version}\n")


@pytest.fixture
def piped(cli, monkeypatch):
    def run(data, *arguments):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
        return cli(*arguments)

    return run


def test_a_problem_comes_from_standard_input(piped):
    text = example_text("paper-4a")
    status, output, _ = piped(text.encode("utf-16"), "solve", "-", "--json")
    assert (status, json.loads(output)["cost"]) == (0, pytest.approx(2.02858))
    Path("r.json").write_text(output)
    for arguments in ("check - r.json", "simulate - r.json --runs 2", "sweep - --over order=0", "export - --out m.lp"):
        assert piped(text.encode(), *arguments.split())[0] == 0


@pytest.mark.parametrize(
    ("data", "arguments", "cause"),
    [
        (b"", "solve -", "stdin: the file is empty"),
        (b"slot: 1\nperiod: x", "schedule -", "stdin, line 2: period: must be a number"),
        (b"", "solve paper-4a --gap x", "--gap"),
        (b"", "compare paper-4a --nonesuch", "--nonesuch"),
        (b"", "check paper-4a missing.json", "missing.json: cannot read"),
    ],
)
def test_bad_input_is_json_too(piped, data, arguments, cause):
    status, output, errors = piped(data, *arguments.split(), "--json")
    assert status == json.loads(output)["exit_status"] == 2
    assert cause in json.loads(output)["error"]
    assert cause in errors


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="the system has no device that is always full")
def test_a_full_disk_is_no_fault_of_the_program():
    buffered = {key: value for key, value in os.environ.items() if key != "PYTHONUNBUFFERED"}
    with open("/dev/full", "w") as full:
        done = subprocess.run(command("solve", "heater", "--json"), stdout=full, stderr=subprocess.PIPE, env=buffered)
    assert done.returncode == 2
    assert done.stderr.splitlines()[-1] == b"error: the output: cannot write: No space left on device"


def test_a_failure_after_the_result_leaves_one_json_value(cli, monkeypatch):
    def fail(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_text", fail)
    status, output, errors = cli("solve", "paper-4a", "--json", "--certificate", "proof.json")
    assert (status, json.loads(output)["status"], os.listdir()) == (2, "optimal", [])
    assert "proof.json: cannot write: No space left" in errors


def test_a_generated_problem_loads_and_prints_by_its_name(cli):
    Path("mine.yaml").write_text(cli("examples", "signs-23")[1])
    assert mcn.load("mine.yaml") == mcn.load("signs-23") == mcn.suite("signs")[23] != mcn.load("signs-23-seed1")


def test_a_warning_names_the_callers_line(tmp_path):
    (tmp_path / "p.yaml").write_text("plant: {domain: s, num: [0,5], den: [1, 1]}\nslot: 1\nperiod: 1")
    with pytest.warns(UserWarning, match="num") as caught:
        mcn.load(tmp_path / "p.yaml")
    assert caught[0].filename == __file__


def test_a_program_loads_from_its_file(tmp_path):
    (tmp_path / "p.lp").write_text("Minimize\n x\nSubject to\n c: x >= 1\nEnd\n")
    assert isinstance(mcn.load(tmp_path / "p.lp"), mcn.PolynomialProgram)


def test_a_figure_shows_as_a_picture_without_pyplot():
    problem = mcn.load("paper-3-free")
    result = mcn.solve(problem)
    for figure in (mcn.Loop(problem, result.design).figure(), mcn.simulate(problem, result, runs=2).figure()):
        assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize("suffix", [".json", ".pip", ".lp"])
def test_a_program_comes_from_standard_input(piped, suffix):
    mcn.export(mcn.load("paper-4a"), path := Path(f"model{suffix}"))
    assert piped(path.read_bytes(), "export", "-", "--out", "piped.json")[0] == 0
    assert mcn.load("piped.json").to_dict() | {"name": ""} == mcn.load(path).to_dict() | {"name": ""}


@pytest.mark.parametrize("name", ["m.nl", "m.gms", "m.MPS", "m.dat-s"])
def test_a_model_in_a_format_that_is_not_read_is_not_taken_for_yaml(cli, name):
    Path(name).write_text("g3 1 1 0\n")
    status, _, errors = cli("solve", name)
    assert (status, "format cannot be read; give a program as .json" in errors) == (2, True)
