"""What commit 0fe466c stored, and a plug-in written for it."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import polyopt_mcn as mcn
from support import DATA, install_plugin, run_cli, within

RESULTS = json.loads((DATA / "first-release/results.json").read_text())
WRONG = {"plants/wild-pole.yaml": "not internally stable", "plants/tiny-leading.yaml": "the error is not gone"}


@pytest.mark.parametrize("name", RESULTS)
def test_results_open_whole(name):
    assert within(RESULTS[name], json.loads(json.dumps(mcn.Result.from_dict(RESULTS[name]).to_dict())))


@pytest.mark.parametrize("name", [name for name, result in RESULTS.items() if result["design"]])
def test_a_design_that_was_right_still_passes_check(name, cli):
    Path("result.json").write_text(json.dumps(RESULTS[name]))
    status, output, _ = cli("check", DATA / name if "/" in name else name, "result.json")
    assert status == (name in WRONG), output
    assert WRONG.get(name, "") in " ".join(output.split())


def test_pickles_open_and_work():
    stored = pickle.loads((DATA / "first-release/objects.pickle").read_bytes())
    problem, result, loop = stored["problem"], stored["result"], stored["loop"]
    assert problem == mcn.load("paper-3-free")
    assert mcn.verify(problem, result.design).cost == pytest.approx(result.cost)
    assert mcn.Result.from_dict(result.to_dict()) == result
    assert stored["verification"].measures == result.measures == loop.measures
    assert loop.controller(form="ss")(0.3) == pytest.approx(loop.controller()(0.3))
    assert loop.plant(form="ss")(0.3) == pytest.approx(loop.plant()(0.3))
    system = stored["system"]
    weights = [np.ones(len(routes.links)) for routes in system.routes.values()]
    assert system.design(np.ones(2), *weights) == mcn.System(problem).design(np.ones(2), *weights)
    assert (stored["settings"].time_limit, stored["settings"].assist) == (3, True)
    assert (stored["candidate"].design, stored["candidate"].claimed) == (result.design, None)
    assert [record["method"] for record in stored["comparison"].to_records()] == ["auto", "lifted:clarabel"]
    assert len(stored["sweep"].to_records()) == 2


def test_a_plug_in_still_runs(tmp_path):
    source = (DATA / "first-release/plain_mcn.txt").read_text()
    environment = install_plugin(tmp_path, "plain_mcn", source, {"plain": "plain_mcn:Plain"})
    result = json.loads(run_cli("solve", "merging-delays", "--method", "plain", "--json", env=environment).stdout)
    assert (result["status"], result["lower_bound"]) == ("feasible", 2)
