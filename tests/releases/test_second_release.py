"""What commit ef0d133 stored, and a plug-in written for it."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import polyopt_mcn as mcn
from support import DATA, install_plugin, run_cli, within

STORED = DATA / "second-release"
RESULTS = json.loads((STORED / "results.json").read_text())


@pytest.mark.parametrize("name", RESULTS)
def test_results_open_whole(name):
    assert within(RESULTS[name], json.loads(json.dumps(mcn.Result.from_dict(RESULTS[name]).to_dict())))


@pytest.mark.parametrize("name", RESULTS)
def test_results_and_their_certificates_still_pass_check(name, cli):
    Path("result.json").write_text(json.dumps(RESULTS[name]))
    proof = [] if name.startswith("schedule-") else ["--certificate", STORED / f"certificates/{Path(name).stem}.json"]
    status, output, _ = cli("check", DATA / name if "/" in name else name, "result.json", *proof)
    assert status == 0, output


def test_a_solvers_answer_to_an_exported_model_still_passes_check(cli):
    status, output, _ = cli("check", "paper-3-positive", STORED / "models/paper-3-positive.sol")
    assert status == 0, output


def test_pickles_open_and_work():
    stored = pickle.loads((STORED / "objects.pickle").read_bytes())
    problem, result, system = stored["problem"], stored["result"], stored["system"]
    assert problem == mcn.load("antenna")
    assert stored["mesh"] == mcn.load("schedule-groups-2")
    assert stored["one_sided"] == mcn.load(DATA / "robust/robust-motor-forward-only.yaml")
    assert mcn.solve(problem).cost == pytest.approx(result.cost)
    assert mcn.verify(problem, stored["candidate"].design).cost == pytest.approx(result.cost)
    assert mcn.Result.from_dict(result.to_dict()) == result
    assert result.certificate["format"] == 1
    assert stored["verification"].ok
    assert stored["verification"].measures == result.measures == stored["loop"].measures
    assert stored["loop"].controller(form="ss")(0.3) == pytest.approx(stored["loop"].controller()(0.3))
    weights = [np.ones(len(routes.links)) for routes in system.routes.values()]
    assert system.design(np.ones(2), *weights) == mcn.System(system.problem).design(np.ones(2), *weights)
    assert stored["settings"] == mcn.Settings(3, certificate=True)
    assert [record["method"] for record in stored["comparison"].to_records()] == ["auto", "lifted:clarabel"]
    assert len(stored["sweep"].to_records()) == 2
    assert json.dumps(stored["simulation"].to_dict())
    assert len(stored["benchmark"].to_records()) == 8


@pytest.mark.parametrize(("methods", "kept"), [(["auto", "lifted"], 4), (["auto", "lifted", "nlp"], 6)])
def test_a_benchmark_folder_keeps_its_runs(tmp_path, methods, kept):
    if "nlp" in methods:
        pytest.importorskip("cyipopt")
    shutil.copytree(STORED / "bench", tmp_path / "bench")
    outcome = mcn.bench(["paper-3-free", "unstable-pair"], methods, tmp_path / "bench", time_limit=2, starts=2)
    assert (outcome.made, outcome.kept, len(outcome.to_records()), outcome.ok) == (0, kept, 8, True)


def test_a_plug_in_still_runs(tmp_path):
    source = (STORED / "average_mcn.txt").read_text()
    environment = install_plugin(tmp_path, "average_mcn", source, {"average": "average_mcn:Average"})
    result = json.loads(run_cli("solve", "merging-delays", "--method", "average", "--json", env=environment).stdout)
    assert (result["status"], result["lower_bound"]) == ("feasible", 2)
