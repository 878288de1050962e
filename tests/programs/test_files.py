"""Programs in and out. SCIP's and Pyomo's own readers and writers are the independent check of ours."""

import json
import math
import random

import numpy as np
import pyomo.environ as pyo
import pyscipopt
import pytest

import polyopt_mcn as mcn
from polyopt_mcn.programs import Constraint, Polynomial, is_program_file, verify_point
from polyopt_mcn.programs.writing import answered_values

X, Y, Z = map(Polynomial.variable, range(3))
PIP = """\\ Only z may be negative.
MAXIMIZE
 obj: 2 x^2 y - 1.5e-1 x*z
      + z^3 + 4
Subject To
 ball: x^2 + y^2 + z^2 <= 3
 x y >= 0.1
 tie: x - 2y = -1
Bounds
 -1 <= z <= 1
 y <= 5
End
"""


def loaded(folder, name, text, encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return mcn.load(folder / name)


def scip_optimum(path):
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.setParam("limits/gap", 1e-6)
    model.optimize()
    return model.getObjVal(), {variable.name: model.getVal(variable) for variable in model.getVars()}


@pytest.mark.parametrize(("newline", "encoding"), [("\n", "utf-8"), ("\r\n", "utf-8-sig"), ("\r\n", "utf-16")])
def test_a_pip_file_is_read_term_by_term(tmp_path, newline, encoding):
    constraints = Constraint(X**2 + Y**2 + Z**2, -math.inf, 3), Constraint(X * Y, 0.1), Constraint(X - 2 * Y, -1, -1)
    bounds, objective = [(0, math.inf), (0, 5), (-1, 1)], 2 * X**2 * Y - 0.15 * X * Z + Z**3 + 4
    expected = mcn.PolynomialProgram(("x", "y", "z"), objective, constraints, bounds, "max")
    assert loaded(tmp_path, "p.pip", PIP.replace("\n", newline), encoding) == expected


@pytest.mark.parametrize("suffix", [".pip", ".nl", ".json"])
def test_scip_finds_the_same_optimum_in_a_file_and_in_our_copy_of_it(tmp_path, suffix):
    program = loaded(tmp_path, "p.pip", PIP)
    copy = tmp_path / f"copy{suffix}"
    mcn.export(program, copy)
    if suffix == ".json":
        mcn.export(mcn.load(copy), copy := tmp_path / "again.pip")
    cost, values = scip_optimum(copy)
    assert cost == pytest.approx(scip_optimum(tmp_path / "p.pip")[0], rel=1e-5)
    assert verify_point(program, answered_values(program, values)).cost == pytest.approx(cost, rel=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_pyomos_lp_file_states_what_its_model_does(tmp_path, seed):
    rng, model = random.Random(seed), pyo.ConcreteModel()
    model.x = pyo.Var(range(4), bounds=(-2, None))

    def quadratic():
        return sum(rng.gauss(0, 1) * model.x[i] * rng.choice([1, *model.x.values()]) for i in model.x) + rng.random()

    model.cost, model.row = pyo.Objective(expr=quadratic()), pyo.Constraint(expr=quadratic() <= 1)
    model.write(str(tmp_path / "m.lp"), io_options={"symbolic_solver_labels": True})
    program = mcn.load(tmp_path / "m.lp")
    model.x.set_values({index: rng.random() for index in model.x})
    values = [1.0 if name == "ONE_VAR_CONSTANT" else model.x[int(name[2])].value for name in program.variables]
    (row,) = program.constraints
    assert program.objective(values) == pytest.approx(pyo.value(model.cost))
    assert row.upper - row.polynomial(values) == pytest.approx(1 - pyo.value(model.row.body))


def test_gurobis_names_and_words_that_look_like_headings(tmp_path):
    text = "Minimize\n x[0,1] + [ 2 x[0,1] ^2 + 4 x[0,1] * end ] / 2\nst\n R0: 1 <= x[0,1] +\n end <= 2\nBounds\n end free\n x[0,1] <= 1e30\nGenerals\nEnd"  # noqa: E501
    expected = mcn.PolynomialProgram(
        ("x[0,1]", "end"), X + X**2 + 2 * X * Y, [Constraint(X + Y, 1, 2)], [(0, math.inf), (-math.inf, math.inf)]
    )
    assert loaded(tmp_path, "p.lp", text) == expected


def test_a_sign_in_a_name_that_gurobi_wrote_is_part_of_the_name(tmp_path):
    text = "\\ LP format - for model browsing.\nMinimize\n  2 Köln_00-01 + [ 2 y[a-b] ^2 ] / 2\n"
    text += "Subject To\n r-1: y[a-b] >= 1\nEnd"
    program = loaded(tmp_path, "p.lp", text)
    assert (program.variables, program.objective) == (("Köln_00-01", "y[a-b]"), 2 * X + Y**2)
    assert program.constraints == (Constraint(Y, 1),)


def test_a_file_needs_no_objective(tmp_path):
    assert loaded(tmp_path, "p.pip", "Subject to\n x^3 == 2\nEnd").equalities == [X**3 - 2]


@pytest.mark.parametrize("suffix", [".pip", ".lp"])
def test_awkward_names_cannot_change_a_written_program(tmp_path, suffix):
    names = ("a b", "a_b", "e1", "inf", "x[1]", "End", "2 + y", "cost")
    objective = sum((Polynomial.variable(number) - number) ** 2 for number in range(len(names)))
    program = mcn.PolynomialProgram(names, objective, [Constraint(X - 1, name="cost")])
    mcn.export(program, tmp_path / f"p{suffix}")
    cost, values = scip_optimum(tmp_path / f"p{suffix}")
    assert cost == pytest.approx(1, abs=1e-4)
    assert answered_values(program, values) == pytest.approx([1, *range(1, len(names))], abs=2e-2)


def poema(**changes):
    entry = {"set": "inf", "polynomial": {"coeftype": "Int64", "terms": [[3], [2, [1, 2]], [-1, [4], [2]]]}}
    return {"type": "polynomial", "variables": ["x", "y"], "nvar": 2, "objective": entry} | changes


def with_term(term):
    return poema(constraints=[{"set": ">=0", "polynomial": {"terms": [term]}}])


def test_poemas_three_kinds_of_term_and_its_sets(tmp_path):
    rows = [{"set": allowed, "polynomial": {"terms": [[1, [1], [1]]]}} for allowed in ("<=0", "=0", [-1, 2])]
    program = loaded(tmp_path, "p.json", json.dumps(poema(constraints=rows)))
    assert program.objective == 3 + 2 * X * Y**2 - Y**4
    assert [(row.lower, row.upper) for row in program.constraints] == [(-np.inf, 0), (0, 0), (-1, 2)]
    (tmp_path / "loop.json").write_text(json.dumps(mcn.load("paper-4a").to_dict()))
    assert not is_program_file(tmp_path / "loop.json")


@pytest.mark.parametrize(
    ("name", "content", "said"),
    [
        ("p.json", poema(type="sdp"), "type: is 'sdp', a semidefinite program"),
        ("p.json", poema(Constraint=[]), "did you mean 'constraints'"),
        ("p.json", poema(nvar=3), "nvar: is 3, but 2"),
        ("p.json", {"nvar": 10**9}, "1,000,000,000 variables, above the limit"),
        ("p.json", with_term([1, [-1], [1]]), r"constraints\[0\]: terms\[0\]: the term is not polynomial"),
        ("p.json", with_term([1, [10**9], [1]]), "degree 1,000,000,000, above the limit of 100"),
        ("p.json", with_term([1, [1], [0]]), "counted from 1 to 2"),
        ("p.json", with_term(["1/2"]), "no finite real number"),
        ("p.json", '{"nvar": 2,\n', "line 2: not valid JSON"),
        ("p.pip", PIP.replace("End", "Binary\n x y\nEnd"), "line 13: integer variables .* x, y"),
        ("p.pip", PIP.replace("z^3", "z^0.5"), "line 4: the exponent 0.5 is not polynomial"),
        ("p.pip", PIP.replace("z^3", "sin(z)"), "line 4: 'sin.z.' is not polynomial"),
        ("p.pip", PIP.replace("z^3", "z/y"), "line 4: a division"),
        ("p.pip", PIP.replace("z^3", "(z + 1)^3"), "line 4: .*multiply brackets out"),
        ("p.pip", PIP.replace("= -1", "= -1 z"), "line 8: only one number may stand on the right"),
        ("p.lp", "Minimize\n x y\nEnd", "line 2: expected"),
        ("p.lp", "max: 3x + 2y;", "lp_solve"),
        ("p.lp", "", "empty"),
    ],
)
def test_what_cannot_be_taken_gets_its_place_and_cause(tmp_path, name, content, said):
    with pytest.raises(mcn.InputError, match=f"{name}.*{said}"):
        loaded(tmp_path, name, content if isinstance(content, str) else json.dumps(content))


def test_a_file_without_its_end_is_read_with_a_warning(tmp_path):
    assert "cut short" in loaded(tmp_path, "p.pip", PIP.partition("Bounds")[0]).warnings[0]


def test_a_quartic_is_refused_as_lp_and_leaves_no_file(tmp_path):
    with pytest.raises(mcn.InputError, match=r"degree 4: use \.pip"):
        mcn.export(mcn.PolynomialProgram(("x",), X**4), tmp_path / "p.lp")
    assert not list(tmp_path.iterdir())
