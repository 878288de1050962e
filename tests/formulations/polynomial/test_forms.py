"""The three forms state one problem: every design is a point of each, at its cost, and the way back finds it again."""

import json
import pickle

import numpy as np
import pyscipopt
import pytest

import polyopt_mcn as mcn
from polyopt_mcn.output.solution_files import check_solution
from polyopt_mcn.programs import verify_point
from polyopt_mcn.settings import FORMS
from polyopt_mcn_formulations.external.starts import Starts
from polyopt_mcn_formulations.polynomial.model import PolynomialModel
from polyopt_mcn_formulations.solvers.ipopt_bridge import has_ipopt
from random_problems import random_problem
from support import BOUND_TOLERANCE, COST_TOLERANCE, DATA, EXPECTED

MOVES = json.loads((DATA / "moves/expected.json").read_text())
needs_ipopt = pytest.mark.skipif(not has_ipopt(), reason="IPOPT is missing")


def test_signs_23_is_a_quartic_in_three_variables():
    compact, weights = (mcn.polynomial(mcn.load("signs-23"), form) for form in ("compact", "weights"))
    assert (len(compact.variables), compact.degree, len(weights.variables), weights.degree) == (3, 4, 33, 2)


@pytest.mark.parametrize("form", FORMS)
def test_a_design_on_any_network_is_a_point_of_its_cost_and_comes_back(form):
    kinds = set()
    for seed in range(40):
        problem = random_problem(seed).replace(limits={}, objective={"move": 0.1})
        if (system := mcn.System(problem)).obstacle:
            continue
        model = PolynomialModel(system, form, scaled=False)
        d_sum, *weights = Starts(model.statement, seed, fitted=True).draw(1)
        d = np.diff(d_sum, prepend=0, append=1) / system.plant.gain / system.actuation.taps(weights[0]).sum()
        verdict = mcn.verify(problem, system.design(d, *weights))
        if not verdict.ok or verdict.cost > 1e4:
            continue
        program, point = pickle.loads(pickle.dumps(model.program())), model.point(d_sum, *weights)
        stated = verify_point(program, point)
        assert (stated.failures, stated.cost) == ((), pytest.approx(verdict.cost, rel=1e-6)), seed
        assert mcn.verify(problem, program.design(point)).cost == pytest.approx(verdict.cost, rel=1e-6), seed
        kinds |= {type(model.way_back.actuation.network), type(model.way_back.sensing)}
    assert len(kinds) == (2 if form == "weights" else 4)


@needs_ipopt
@pytest.mark.parametrize("form", ["taps", "compact"])
@pytest.mark.parametrize("name", ["paper-4c", "paper-4a-signed", "merging-delays", "unstable-triple", "cruise-control"])
def test_each_form_has_the_problems_optimum(name, form):
    result = mcn.solve(mcn.load(name), "nlp", form=form, starts=2, assist=name == "unstable-triple")
    assert result.cost == pytest.approx(EXPECTED[name]["cost"], rel=COST_TOLERANCE)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", ["paper-3-positive", "paper-4a-model-2"])
def test_scip_finds_the_optimum_in_our_pip_file_and_its_answer_passes(tmp_path, name, form):
    problem, optimum = mcn.load(name), pytest.approx(EXPECTED[name]["cost"], rel=COST_TOLERANCE)
    mcn.export(problem, tmp_path / "model.pip", form=form)
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(tmp_path / "model.pip"))
    scip.setParam("limits/gap", 1e-5)
    scip.optimize()
    scip.writeBestSol(str(tmp_path / "model.sol"))
    assert (scip.getObjVal(), check_solution(problem, tmp_path / "model.sol")[0].cost) == (optimum, optimum)


@pytest.mark.parametrize("name", MOVES)
def test_global_honours_moves_and_free_ends(name):
    result = mcn.solve(mcn.load(DATA / f"moves/{name}.yaml"), "global", solver_options={"limits/nodes": 20})
    if MOVES[name].get("infeasible"):
        assert result.status == "infeasible"
        return
    assert result.claimed.refuted is None
    assert (result.lower_bound or 0) <= MOVES[name]["cost"] * (1 + BOUND_TOLERANCE)
    assert result.status != "optimal" or result.cost == pytest.approx(MOVES[name]["cost"], rel=COST_TOLERANCE)


@needs_ipopt
@pytest.mark.parametrize("form", FORMS)
def test_a_program_that_stands_alone_keeps_the_limit_on_the_sensitivity(form):
    problem = mcn.load(DATA / "robust/robust-motor-speed.yaml").replace({"controller.order": 12})
    program, optimum = mcn.polynomial(problem, form), pytest.approx(mcn.solve(problem).cost, rel=COST_TOLERANCE)
    assert mcn.solve(program, "nlp", starts=1).cost == optimum
    assert mcn.solve(problem, "nlp", form=form, starts=1).cost == optimum


def test_a_model_that_would_be_too_large_is_refused():
    problem = mcn.load("antenna-robust").replace({"controller.order": 1200})
    with pytest.raises(mcn.InputError, match=r"too large.*taps has fewer"):
        mcn.polynomial(problem, "compact")


def test_the_cost_under_loss_is_no_program():
    problem = mcn.load("antenna").replace(objective={"under_loss": True})
    assert mcn.solve(problem, "global").status == "not_applicable"
    with pytest.raises(mcn.InputError, match="no polynomial"):
        mcn.polynomial(problem)
