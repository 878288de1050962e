"""Certificates prove what is true, and fail once they, the claim or the problem are changed."""

import copy
import json
import math
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import polyopt_mcn as mcn
from certified import certify, example, failure, ladder
from nasty_plants import audit, nasty_problem
from polyopt_mcn.verify.certificate import parse_certificate, proved_bound
from polyopt_mcn_formulations.certifying.writer import Aim, prove
from support import BOUND_TOLERANCE, COST_TOLERANCE, DATA, EXPECTED, FIXED_SCHEDULE, without_slots

PLANTS = DATA / "plants"
PLANT_COSTS = json.loads((PLANTS / "expected.json").read_text())


def assert_proves(problem, data, claimed, cost):
    assert failure(problem, data, claimed) is None
    proved = proved_bound(problem, parse_certificate(data))
    assert cost * (1 - COST_TOLERANCE) <= proved <= cost * (1 + BOUND_TOLERANCE)


@pytest.mark.parametrize("name", FIXED_SCHEDULE)
def test_every_reference_case_has_a_certificate(name):
    assert_proves(*example(name), EXPECTED[name].get("cost", math.inf))


@pytest.mark.parametrize("name", PLANT_COSTS)
def test_plants_that_are_hard_for_doubles(name):
    problem = mcn.load(PLANTS / f"{name}.yaml")
    assert_proves(problem, *certify(problem), PLANT_COSTS[name]["cost"])


@pytest.mark.parametrize("seed", range(12))
def test_a_nasty_plants_bound_is_its_optimum_in_many_digits(seed):
    fields = nasty_problem(seed)
    found = audit(fields, certificate=True)
    proved = proved_bound(mcn.Problem(**fields), parse_certificate(found.result.certificate))
    assert proved == pytest.approx(math.inf if found.optimum is None else float(found.optimum), rel=1e-9)


def test_a_limit_on_the_sensitivity():
    problem = mcn.load("unstable-pair").replace({"controller.order": 10, "limits.sensitivity": 12})
    data, claimed = certify(problem)
    assert_proves(problem, data, claimed, 2.26141578)
    assert "proves a lower bound of" in failure(problem.replace({"limits.sensitivity": 24}), data, claimed)
    assert "limit on the sensitivity" in failure(problem.replace({"limits.sensitivity": None}), data, claimed)


def test_a_sensitivity_below_the_unstable_poles_size_is_infeasible():
    problem = mcn.Problem(
        plant={"domain": "z", "num": [1], "den": [1, -3]},
        slot=1,
        period=1,
        controller={"order": 6},
        limits={"sensitivity": 2.9},
    )
    data, claimed = certify(problem)
    assert claimed == math.inf
    assert failure(problem, data, claimed) is None
    assert failure(problem.replace({"limits.sensitivity": 9}), data, claimed)


def test_a_sensitivity_that_no_taps_can_reach():
    problem = mcn.load("unstable-triple").replace({"limits.sensitivity": 1.5})
    data, claimed = certify(problem)
    assert (claimed, data["merged"]) == (math.inf, True)
    assert failure(problem, data, claimed) is None
    enough = mcn.solve(mcn.load("unstable-triple")).measures.sensitivity_peak
    assert "a lower bound of 0," in failure(problem.replace({"limits.sensitivity": enough}), data, claimed)


def test_one_sided_limits_and_a_negative_reference():
    problem = mcn.load("motor-speed").replace(reference=-2, limits={"input": [-50, 0], "error": [-0.01, 2]})
    data, claimed = certify(problem)
    assert failure(problem, data, claimed) is None
    assert failure(problem.replace({"limits.input": [-100, 0]}), data, claimed)


@pytest.mark.parametrize("method", ["lifted", "two-stage"])
def test_the_convex_methods_write_certificates(method):
    problem = mcn.load("paper-4a")
    assert_proves(problem, *certify(problem, method), EXPECTED["paper-4a"]["cost"])


def test_no_certificate_is_made_unless_asked_for():
    assert mcn.solve(mcn.load("maglev")).certificate is None


def test_a_cost_of_zero():
    sensing = {"source": "a", "sink": "b", "links": [{"from": "a", "to": "b", "slot": 1}]}
    problem = mcn.Problem(plant={"domain": "z", "num": [2], "den": [1]}, slot=1, period=1, sensing=sensing)
    data, claimed = certify(problem)
    assert failure(problem, data, claimed) is None
    assert failure(problem, data, 1e-9)


@pytest.mark.parametrize(
    ("name", "place"),
    [
        ("maglev", ("multipliers", 0, "tracking")),
        ("maglev", ("deadbeat", 0)),
        ("motor-speed", ("multipliers", 0, "input", 1)),
        ("paper-4a", ("multipliers", 0, "product", 0)),
        ("pendulum-cart-weak-motor", ("deadbeat", 1)),
    ],
)
@pytest.mark.parametrize("factor", [0, -1, 10])
def test_a_spoiled_multiplier_fails(name, place, factor):
    problem, data, claimed = example(name)
    holder = data["boxes"][0]
    for key in place[:-1]:
        holder = holder[key]
    holder[place[-1]] *= factor
    if name.endswith("weak-motor"):
        # Its limit is so far too tight that only a problem near the least peak, 371.45, feels a multiplier.
        problem = problem.replace({"limits.input": 370})
    assert failure(problem, data, claimed)


@pytest.mark.parametrize("name", ["motor-speed", "ball-and-beam", "tanks-order-400"])
def test_it_proves_no_higher_bound_and_none_for_a_looser_limit(name):
    problem, data, claimed = example(name)
    limit = problem.limits.input
    assert failure(problem, data, EXPECTED[name]["cost"] * (1 + 1e-5))
    assert failure(problem.replace({"limits.input": 2 * limit}), data, claimed)
    assert failure(problem.replace({"limits.input": None}), data, claimed)
    assert failure(problem.replace({"limits.input": limit * (1 + 1e-12)}), data, claimed) is None
    assert failure(problem.replace({"limits.input": limit * 0.999}), data, claimed) is None


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("paper-4a", {"actuation.max_rate": 1700}),
        ("paper-4a", {"actuation.weights": "signed"}),
        ("paper-3-positive", {"actuation.weights": "signed"}),
        ("paper-4a-all-positive", {"sensing.weights": "signed"}),
        ("pendulum-cart", {"controller.order": 31}),
        ("pendulum-cart-weak-motor", {"limits.input": 372}),
        ("merging-delays", {"controller.order": 1}),
    ],
)
def test_it_fails_on_a_problem_that_has_a_better_design(name, changes):
    problem, data, claimed = example(name)
    assert failure(problem.replace(changes), data, claimed)


@pytest.mark.parametrize("name", ["merging-delays", "unstable-triple"])
def test_any_box_left_out_fails(name):
    problem, data, claimed = example(name)
    boxes = data["boxes"]
    assert len(boxes) > 4
    for number in range(len(boxes)):
        assert "do not cover" in failure(problem, data | {"boxes": boxes[:number] + boxes[number + 1 :]}, claimed)
    assert "do not cover" in failure(problem, data | {"boxes": []}, claimed)
    assert failure(problem, data | {"boxes": boxes[::-1]}, claimed) is None


def test_symmetry_is_used_only_where_it_holds():
    problem, data, claimed = example("merging-delays")
    mirrors = [box for box in data["boxes"] if "mirror" in box]
    assert mirrors
    assert "exchanging" in failure(ladder([1, 2]), data | {"boxes": sorted(data["boxes"], key=len)}, 0.0)
    for number, box in enumerate(data["boxes"]):
        if "mirror" not in box and box["actuation"]["low"][:2] <= box["actuation"]["low"][2:]:
            for pair in ([0, 1], [1, 0]):
                changed = copy.deepcopy(data)
                changed["boxes"][number]["mirror"] = ["actuation", *pair]
                assert "exchanging" in failure(problem, changed, claimed)


def test_a_proof_in_products():
    problem = ladder([1, 1, 1, 2], order=1)
    data, claimed = certify(problem)
    assert "products" in data
    assert failure(problem, data, claimed) is None
    assert failure(problem, data, claimed * (1 + 1e-4))
    assert failure(problem.replace({"controller.order": 2}), data, claimed)
    assert failure(problem.replace({"plant.num": [1.0, 1.8, 0.6926]}), data, claimed)
    raised, spoiled = copy.deepcopy(data), copy.deepcopy(data)
    raised["products"]["bound"] *= 1 + 1e-4
    spoiled["products"]["facts"][0][0][0] *= 2
    assert "do not outweigh" in failure(problem, raised, claimed)
    assert "do not outweigh" in failure(problem, spoiled, claimed)


@pytest.mark.parametrize(
    "problem",
    [
        mcn.load("unstable-triple"),
        mcn.load("paper-4c"),
        ladder([1, 1], order=1, weights="positive"),
        ladder([1, 1, 1, 1]).replace({"limits.input": 0.5}),
    ],
    ids=["sensing", "rates", "positive", "limited"],
)
def test_nothing_is_proved_above_a_verified_design(problem):
    cost = mcn.solve(problem).cost
    with np.errstate(all="ignore"):
        assert prove(problem, Aim(*[cost * (1 - 1e-4)] * 3), math.inf)
        assert prove(problem, Aim(*[cost * (1 + 1e-4)] * 3), time.perf_counter() + 0.5) is None


def two_taps(first, second):
    links = [("a", "b", first), ("a", "c", second), ("c", "b", 1)]
    return {"source": "a", "sink": "b", "links": [{"from": a, "to": b, "slot": 1, "weight": w} for a, b, w in links]}


RATED = {"quantizer": {"range": 1, "step": 1}, "max_rate": 3}


@pytest.mark.parametrize(
    ("obstacle", "fields"),
    [
        ("plant", {"plant": {"domain": "s", "num": [1, -1], "den": [1, 1, -2]}}),
        ("plant", {"plant": {"domain": "z", "num": [1, -1], "den": [1, 0, -0.25]}}),
        ("rates", {"actuation": two_taps(0.3, 0.7) | RATED | {"max_rate": 0.5}, "node_model": 2}),
        ("rates", {"actuation": two_taps(0.1, 0.9) | RATED, "node_model": 1}),
        ("gain", {"actuation": two_taps(0.5, -0.5)}),
        ("gain", {"sensing": two_taps(0.5, 0.6)}),
        ("zero", {"actuation": two_taps(0.5, 0.5)}),
        ("limits", {"limits": {"output": 0.9}}),
        ("limits", {"limits": {"error": [-0.9, 5]}}),
        (None, {"controller": {"order": 0}}),
    ],
)
def test_obstacles(obstacle, fields):
    plant, actuation = {"domain": "z", "num": [1], "den": [1, 1]}, two_taps(0.3, 0.7) | RATED
    sound = {
        "plant": plant,
        "slot": 1,
        "period": 1,
        "controller": {"order": 2},
        "actuation": actuation,
        "node_model": 1,
    }
    problem = mcn.Problem(**sound | fields)
    data, claimed = certify(problem)
    assert (data.get("obstacle"), claimed) == (obstacle, math.inf)
    assert failure(problem, data, claimed) is None
    assert mcn.solve(mcn.Problem(**sound)).status == "optimal"
    assert failure(mcn.Problem(**sound), data, claimed)


@pytest.fixture
def saved(cli):
    def save(name):
        Path("result.json").write_text(cli("solve", name, "--certificate", "proof.json", "--json")[1])
        return "check", name, "result.json", "--certificate", "proof.json"

    return save


WITHOUT_SOLVERS = """
import sys
for name in (
    "polyopt_mcn_formulations clarabel cvxpy scs osqp highspy pyomo pyscipopt cyipopt pysat scipy.optimize "
    "polyopt_mcn_formulations.certifying"
).split():
    sys.modules[name] = None
from polyopt_mcn.cli import main
main()
"""


def test_check_needs_no_solver(saved):
    command = [sys.executable, "-c", WITHOUT_SOLVERS, *saved("unstable-pair")]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert "the certificate proves that no design costs less than 2.230" in done.stdout


def test_check_proves_infeasibility_only_with_the_certificate(cli, saved):
    command = saved("pendulum-cart-weak-motor")
    status, out, _ = cli(*command, "--json")
    assert (status, json.loads(out)["proved"]) == (0, True)
    assert cli(*command[:3])[0] == 1
    assert cli("check", "pendulum-cart", *command[2:])[0] == 1


def test_check_holds_the_certificate_to_the_results_claim(cli, saved):
    command = saved("maglev")
    result = json.loads(Path("result.json").read_text())
    for changes, text in (
        ({"status": "bound", "design": None, "cost": None, "lower_bound": 1151}, "but not the stated 1151"),
        ({"status": "infeasible", "design": None, "cost": None}, "but not that there is no design"),
        ({"status": "feasible", "lower_bound": None}, "no lower bound to prove"),
        ({"design": None}, "has no design"),
    ):
        Path("result.json").write_text(json.dumps(result | changes))
        status, out, _ = cli(*command)
        assert (status, text in out) == (1, True), out


def test_a_certificate_says_nothing_of_other_schedules(cli, saved):
    command = saved("paper-3-free")
    Path("open.json").write_text(json.dumps(without_slots(mcn.load("paper-3-free")).to_dict()))
    status, out, _ = cli("check", "open.json", *command[2:])
    assert (status, "give no route" in out) == (1, True)


@pytest.mark.parametrize("text", ['{"format": 1, "boxes": []}', "plant: {domain: s}"], ids=["certificate", "problem"])
def test_another_kind_of_file_is_no_result(cli, text):
    Path("file").write_text(text)
    status, _, errors = cli("check", "maglev", "file")
    assert (status, "give what solve, schedule or compare printed" in errors) == (2, True)


def test_check_takes_a_solvers_solution_but_no_certificate_with_it(cli):
    scip = pytest.importorskip("pyscipopt").Model()
    mcn.export(mcn.load("paper-3-free"), Path("model.lp"), "lifted")
    scip.hideOutput()
    scip.readProblem("model.lp")
    scip.optimize()
    scip.writeBestSol("model.sol")
    status, out, _ = cli("check", "paper-3-free", "model.sol")
    assert (status, "the design from model.sol is verified" in out) == (0, True), out
    status, _, errors = cli("check", "maglev", "model.sol", "--certificate", "proof.json")
    assert (status, "--certificate needs a RESULT.json" in errors) == (2, True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format": 1, "boxes": [', "proof.json, line 1: not valid JSON"),
        ("[" * 100_000, "nested too deeply"),
        ('{"format": 1, "status": "optimal"}', "proof.json: not a certificate"),
        ('{"format": 2, "boxes": []}', "format: is 2, but this release reads format 1"),
        ('{"format": 1, "bits": 1e9, "boxes": []}', "proof.json: bits: "),
        ('{"format": 1, "obstacle": "weather"}', "proof.json: obstacle: "),
        ('{"format": 1, "boxes": [{"deadbeat": [NaN]}]}', "boxes[0].deadbeat[0]: "),
        ('{"format": 1, "boxes": [{"multipliers": [{"tracking": "1 +/- 9"}]}]}', "multipliers[0].tracking: "),
        ('{"format": 1, "boxes": [{"sensing": {"low": [0]}}]}', "boxes[0].sensing.high: "),
    ],
    ids=range(9),
)
def test_a_malformed_certificate_is_bad_input(cli, text, message):
    Path("result.json").write_text(json.dumps(mcn.Result("maglev", "auto", mcn.Status.BOUND, lower_bound=1).to_dict()))
    Path("proof.json").write_text(text)
    status, _, errors = cli("check", "maglev", "result.json", "--certificate", "proof.json")
    assert (status, message in errors) == (2, True), errors
