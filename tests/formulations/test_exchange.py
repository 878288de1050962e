"""Models out to other solvers, and their answers back."""

import csv
import json
import re

import pyscipopt
import pytest

import polyopt_mcn as mcn
from licences import require_licence
from polyopt_mcn.output.solution_files import check_solution, read_solution
from support import COST_TOLERANCE, EXPECTED


def scip_solves(path):
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.setParams({"limits/time": 60, "limits/gap": 1e-5, "numerics/feastol": 1e-8})
    model.optimize()
    model.writeBestSol(str(path.with_suffix(".sol")))
    return model


def rows_of(path):
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def spoiled(path, variable):
    text, count = re.subn(
        rf"^({re.escape(variable)}\s+)(\S+)",
        lambda hit: f"{hit[1]}{float(hit[2]) + 0.01 * max(abs(float(hit[2])), 1)}",
        path.read_text(),
        flags=re.M,
    )
    assert count == 1
    path.write_text(text)
    return path


@pytest.mark.parametrize("suffix", [".nl", ".lp"])
@pytest.mark.parametrize(
    ("name", "method"),
    [("paper-3-positive", "nlp"), ("paper-4a", "global"), ("cruise-control", "nlp"), ("paper-4a", "lifted")],
)
def test_scip_reads_an_export_to_the_same_optimum_and_its_answer_passes(tmp_path, name, method, suffix):
    problem, optimum = mcn.load(name), pytest.approx(EXPECTED[name]["cost"], rel=COST_TOLERANCE)
    mcn.export(problem, tmp_path / f"model{suffix}", method)
    assert scip_solves(tmp_path / f"model{suffix}").getObjVal() == optimum
    verdict, design = check_solution(problem, tmp_path / "model.sol")
    assert (verdict.ok, verdict.cost) == (True, optimum)
    assert mcn.verify(problem, design).ok


@pytest.mark.parametrize("suffix", [".nl", ".lp"])
def test_a_point_of_a_loose_relaxation_is_no_design(tmp_path, suffix):
    problem = mcn.load("paper-3-positive")
    mcn.export(problem, tmp_path / f"model{suffix}", "lifted")
    assert scip_solves(tmp_path / f"model{suffix}").getObjVal() == pytest.approx(34.4)
    verdict, design = check_solution(problem, tmp_path / "model.sol")
    assert design is None
    assert "is no design" in verdict.failures[0]


def test_a_suite_has_a_manifest_and_a_map_that_leads_to_the_verified_weights(cli, tmp_path):
    assert cli("export", "paper", "--as", "lp", "--out", "models")[0] == 0
    manifest = {row["problem"]: row for row in rows_of(tmp_path / "models" / "manifest.csv")}
    assert {path.name for path in (tmp_path / "models").glob("*.lp")} == {row["file"] for row in manifest.values()}
    assert manifest["paper-4a-all-positive"]["infeasible"] == "True"
    row, path = manifest["paper-4a"], tmp_path / "models" / "paper-4a.lp"
    assert float(row["best_cost"]) == pytest.approx(EXPECTED["paper-4a"]["cost"], rel=COST_TOLERANCE)

    model = scip_solves(path)
    values = {variable.name: model.getVal(variable) for variable in model.getVars()}
    # SCIP moves a quadratic objective into a constraint on one more variable.
    assert (len(values) - 1, model.getNConss(transformed=False) - 1) == (int(row["variables"]), int(row["constraints"]))
    mapped = {
        (entry["network"], entry["from"], entry["to"]): values[entry["variable"]]
        for entry in rows_of(tmp_path / "models" / "variables.csv")
        if entry["problem"] == "paper-4a"
    }
    design = check_solution(mcn.load("paper-4a"), path.with_suffix(".sol"))[1]
    weights = {(role, x.tail, x.head): x.weight for role in ("actuation", "sensing") for x in getattr(design, role)}
    assert mapped == pytest.approx(weights, rel=1e-5)

    verdict, design = check_solution(mcn.load("paper-4a"), spoiled(path.with_suffix(".sol"), "sensing_weight(0)"))
    assert design is None
    assert "break the model" in verdict.failures[0]


def test_awkward_names_stay_in_the_folder_and_a_problem_without_a_model_gets_a_note(cli, tmp_path, named_problems):
    folder = named_problems("../=up", "A", "a")
    hopeless = mcn.load("paper-3-free").replace({"name": "hopeless", "limits.output": 0.5})
    (folder / "hopeless.json").write_text(json.dumps(hopeless.to_dict()))
    status, _, errors = cli("export", folder, "--as", "nl", "--out", "models")
    rows = rows_of(tmp_path / "models" / "manifest.csv")
    assert (status, [row["file"] for row in rows]) == (0, ["_up.nl", "A.nl", "a-2.nl", ""])
    assert "infeasible" in rows[-1]["note"]
    assert "hopeless is left out" in errors


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["--as", "mps", "--out", "models"], "not as '.mps'"),
        (["--method", "auto", "--out", "models"], "no model to export"),
        (["--out", "all.lp"], "need a folder"),
    ],
)
def test_a_refused_export_leaves_nothing(cli, tmp_path, arguments, said):
    status, _, errors = cli("export", "paper", *arguments)
    assert (status, list(tmp_path.iterdir())) == (2, [])
    assert said in errors


def test_an_answer_in_ampls_form_is_read_in_the_order_of_the_nl_file(tmp_path):
    problem = mcn.load("paper-3-positive")
    mcn.export(problem, tmp_path / "model.nl")
    model = scip_solves(tmp_path / "model.nl")
    size, rows = map(int, (tmp_path / "model.nl").read_text().splitlines()[1].split()[:2])
    named = {variable.name: model.getVal(variable) for variable in model.getVars()}
    values = [named[f"x{index}"] for index in range(size)]
    # As IPOPT's own program writes it.
    head = ["", "Ipopt 3.14: Optimal Solution Found", "", "Options", 3, 1, 1, 0, rows, rows, size, size, *[0.5] * rows]
    path = tmp_path / "ampl.sol"
    path.write_text("\n".join(map(str, [*head, *values, "objno 0 0"])))
    assert check_solution(problem, path)[0].cost == pytest.approx(38, rel=COST_TOLERANCE)
    path.write_text("\n".join(map(str, [*head, *reversed(values), "objno 0 0"])))
    assert not check_solution(problem, path)[0].ok
    path.write_text("\n".join(map(str, [*head, *values[:5]])))
    with pytest.raises(mcn.InputError, match="ends before its values"):
        read_solution(path)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("error(0) 1\nerror(0) 2", "line 2: the variable error.0. is repeated"),
        ("error(0) nan", "line 1: 'nan' is no finite number"),
        ("# a remark\nthree words here", "line 2: expected a variable and its value"),
        ("apples 3", "not those of a model that is exported for paper-3-free"),
        ("Options\n-1", "line 2: expected a count"),
    ],
)
def test_a_malformed_answer_is_bad_input(tmp_path, text, said):
    (tmp_path / "a.sol").write_text(text)
    with pytest.raises(mcn.InputError, match=said):
        check_solution(mcn.load("paper-3-free"), tmp_path / "a.sol")


def test_a_misstated_objective_fails(tmp_path):
    mcn.export(mcn.load("paper-3-case-2"), tmp_path / "model.lp")
    scip_solves(tmp_path / "model.lp")
    path = tmp_path / "model.sol"
    path.write_text(re.sub(r"objective value:.*", "objective value: 100", path.read_text()))
    assert "states the objective 100" in check_solution(mcn.load("paper-3-case-2"), path)[0].failures[0]


@pytest.mark.licensed
@pytest.mark.parametrize("method", ["nlp", "lifted"])
def test_gurobi_reads_a_suite_and_its_answers_pass_unless_spoiled(cli, tmp_path, method):
    require_licence("gurobi")
    import gurobipy

    assert cli("export", "paper", "--method", method, "--out", "models")[0] == 0
    models = {row["problem"]: tmp_path / "models" / row["file"] for row in rows_of(tmp_path / "models/manifest.csv")}
    read = {name: gurobipy.read(str(path)) for name, path in models.items()}
    for name in ("paper-3-case-1", "paper-3-free", "paper-4a", "paper-4b"):
        path = models[name].with_suffix(".sol")
        read[name].setParam("MIPGap", 1e-6)
        read[name].optimize()
        read[name].write(str(path))
        assert check_solution(mcn.load(name), path)[0].cost == pytest.approx(EXPECTED[name]["cost"], rel=COST_TOLERANCE)
        assert not check_solution(mcn.load(name), spoiled(path, "error(1)" if method == "nlp" else "residual(1)"))[0].ok


@pytest.mark.parametrize("suffix", [".nl", ".lp", ".gms"])
def test_no_text_of_the_user_reaches_an_export(tmp_path, suffix):
    links = [{"from": "$call evil", "to": "t", "slot": 1}]
    problem = mcn.load("paper-3-free").replace(
        name="$call evil", actuation={"source": "$call evil", "sink": "t", "links": links}
    )
    mcn.export(problem, tmp_path / f"model{suffix}")
    assert "evil" not in (tmp_path / f"model{suffix}").read_text()
    assert [path.name for path in tmp_path.iterdir()] == [f"model{suffix}"]


def test_several_problems_go_to_one_folder(cli, tmp_path):
    cli("export", "paper-4a", "paper-4b", "--out", tmp_path / "models")
    assert sorted(path.name for path in (tmp_path / "models").glob("*.lp")) == ["paper-4a.lp", "paper-4b.lp"]
