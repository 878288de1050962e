"""Plants that are hard for floating point, held against the reference in mpmath."""

import json
from dataclasses import replace

import control
import numpy as np
import pytest
import yaml
from scipy import signal

import polyopt_mcn as mcn
from nasty_plants import audit, nasty_problem
from polyopt_mcn.verify.plant import ball_plant
from support import DATA

FOLDER = DATA / "plants"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


def fields_of(name):
    fields = yaml.safe_load((FOLDER / f"{name}.yaml").read_text())
    return fields | {"slot": fields["slot"] * fields["period"], "period": 1}


def problem_of(order=3, frame=0.05, cancel_below=1, **plant):
    controller = {"order": order, "cancel_below": cancel_below}
    return mcn.Problem(plant={"domain": "s", **plant}, slot=frame, period=1, controller=controller)


def turned(dynamics, column, row):
    """In another basis, as another program would leave it."""
    turn = np.random.default_rng(1).normal(size=np.shape(dynamics))
    back = np.linalg.inv(turn)
    return {"A": back @ dynamics @ turn, "B": back @ column, "C": row @ turn}


@pytest.mark.parametrize("name", EXPECTED)
def test_auto_proves_the_known_cost(name):
    found = audit(fields_of(name))
    assert found.false_claims == []
    assert found.optimum == pytest.approx(EXPECTED[name]["cost"], rel=1e-8)
    assert found.result.status == ("bound" if EXPECTED[name].get("beyond_doubles") else "optimal")
    assert found.result.lower_bound == pytest.approx(found.optimum, rel=1e-4)


@pytest.mark.parametrize("method", ["two-stage", "lifted", "moment", "shor", "nlp", "global"])
@pytest.mark.parametrize("name", ["even-poles", "fast-three-modes", "wild-pole", "wildest-pole"])
def test_no_method_makes_a_false_claim(name, method):
    assert audit(fields_of(name), method, time_limit=1, starts=2).false_claims == []


@pytest.mark.parametrize("seed", [*range(45), 1617, 3188, 4371, 6837, 9456])
def test_generated_plants_get_true_and_closed_answers(seed):
    found = audit(nasty_problem(seed))
    assert found.false_claims == []
    assert not found.is_open or found.optimum is None or found.optimum > 1e12


def test_an_open_ending_says_what_would_help():
    assert "a shorter frame would help" in mcn.solve(mcn.load(FOLDER / "wildest-pole.yaml")).message
    too_slow = problem_of(poles=[-1e-17, -1], zeros=[], gain=1)
    result = mcn.solve(too_slow)
    assert (result.status, "cancel_below: 0.999999999" in result.message) == ("bound", True)
    assert mcn.solve(too_slow.replace({"controller.cancel_below": 0.999999999})).status == "optimal"


def test_an_error_that_comes_back_late_fails(cli):
    status, output, _ = cli("check", FOLDER / "fast-three-lags.yaml", FOLDER / "fast-three-lags.wrong.json")
    assert status == 1
    assert "the error is not gone" in output


@pytest.mark.parametrize(
    ("plant", "poles"),
    [
        ({"num": np.poly([-0.1 / 3]), "den": np.poly([-0.1 / 3, -2, -np.pi])}, [-2, -np.pi]),
        ({"num": np.poly([-1 / 3] * 2), "den": np.poly([-1 / 3] * 3 + [-2])}, [-1 / 3, -2]),
        ({"num": np.poly([-1 / 3]), "den": np.poly([-1 / 3] * 3 + [0])}, [-1 / 3, -1 / 3, 0]),
        ({"num": [1, 1 / 7, 3], "den": np.polymul([1, 1 / 7, 3], [1, np.e])}, [-np.e]),
        ({"zeros": [-3.4000000000000004], "poles": [-3.399999960886226, -3.400000039113774], "gain": 1}, [-3.4]),
        ({"zeros": [-0.30000000000000004], "poles": [-0.3, -2], "gain": 1}, [-2]),
        (turned(np.diag([-1, -0.05, -3]), np.array([1, 0, -1]), np.array([0.5, 1, 0.5])), [-1, -3]),
    ],
)
def test_a_factor_that_is_common_to_rounding_is_dropped(plant, poles):
    result, reduced = mcn.solve(problem_of(**plant)), mcn.solve(problem_of(zeros=[], poles=poles, gain=1))
    assert (result.status, result.cost) == ("optimal", pytest.approx(reduced.cost, rel=1e-9))
    assert "lowest terms" in result.warnings[0]


@pytest.mark.parametrize("zero", [-0.1001, -0.100000001])
def test_a_zero_that_is_only_close_stays(zero):
    result = mcn.solve(problem_of(2, num=[1, -zero], den=[1, 2.1, 0.2]))
    assert (result.status, result.cost > 1e4) == ("optimal", True)
    assert "is close to the pole at s = -0.1," in result.warnings[0]


@pytest.mark.parametrize(
    ("plant", "mode"),
    [
        ({"num": [1, -2], "den": [1, -1, -2]}, "s = 2 "),
        ({"num": [1, 0], "den": [1, 1, 0]}, "s = 0 "),
        ({"num": [1, 1e-17], "den": [1, 1, 0]}, "s = 0 "),
        ({"num": np.poly([2 / 3]), "den": np.poly([2 / 3, -1])}, "s = 0.666667 "),
        (turned(np.diag([-1, 0.7]), np.array([1, 1]), np.array([1, 0])), "s = 0.7 "),
        (turned(np.diag([-1, 0]), np.array([1, 0]), np.array([1, 1])), "s = "),
    ],
)
def test_a_hidden_mode_that_is_not_stable_is_named_and_can_be_dropped(plant, mode):
    result, dropped = mcn.solve(problem_of(**plant)), mcn.solve(problem_of(**plant, minimal=True))
    assert result.status == "infeasible"
    assert f"hidden mode at {mode}" in result.message
    assert "plant.minimal: true" in result.message
    assert (dropped.status, dropped.cost) == ("optimal", pytest.approx(1))
    assert mcn.verify(problem_of(**plant), dropped.design).stable is False


@pytest.mark.parametrize(
    "plant",
    [
        {"num": [1, -0.9995], "den": [1, -4, 6, -4, 1]},
        {"num": [1, -1.0000005], "den": [1, -3, 3, -1]},
        {"num": np.poly(np.exp([-5e-4])), "den": np.poly(np.exp([0, -1e-3, -2e-4, -8e-4, -1]))},
    ],
)
def test_a_zero_beside_crowded_kept_poles_hides_no_mode(plant):
    problem = problem_of(8, domain="z", **plant)
    assert mcn.solve(problem).status in ("bound", "optimal")
    assert ball_plant(problem).obstacle is None


@pytest.mark.parametrize(
    ("zeros", "order", "optimum", "closes"),
    [
        ([-1] * 8, 100, 1.14834872729, True),
        ([-0.99] * 4, 1000, 1.0000060374, True),
        # This controller's coefficients reach 8e8, so its design passes or fails by the last bit.
        ([-1] * 6, 400, 1.02216866452, False),
        ([0.95] * 7, 120, 7676.9160152, False),
        ([0.7] * 12, 80, 1.00004516387, True),
    ],
)
def test_repeated_zeros_at_a_high_order_give_no_false_bound(zeros, order, optimum, closes):
    """The optima are from least squares in 900 bits."""
    result = mcn.solve(problem_of(order, domain="z", zeros=zeros, poles=[0.5] * (len(zeros) + 1), gain=1))
    assert result.lower_bound <= optimum * (1 + 1e-9)
    assert not closes or (result.status, result.cost) == ("optimal", pytest.approx(optimum, rel=1e-6))


def sampled_elsewhere(den):
    system = control.tf(control.c2d(control.ss(control.tf([1], den)), 0.05))
    return {"domain": "z", "num": [1], "den": system.den[0][0]}


@pytest.mark.parametrize(
    ("plant", "kept", "is_in_doubt"),
    [
        ({"domain": "z", "num": [1], "den": [1, -2.9999999999999996, 2.999999999999999, -0.9999999999999993]}, 3, True),
        ({"domain": "z", "num": [1], "den": [1, -2.9999999999999996, 2.999999999999999, -0.9999999999999994]}, 3, True),
        ({"num": [1], "den": [1, 2, 4.4e-16]}, 1, True),
        ({"num": [1], "den": [1, 3, 1e-16, -1e-17]}, 2, True),
        ({"num": [1], "den": [1, 5.2, 8.93, 6.23, 1.5288, 5.168953141844467e-15]}, 1, True),
        ({"num": [1], "den": [1, 1.0599516192056138e-16, -1.3941645036348428e-16, 5.961200054136951e-17]}, 3, True),
        ({"num": [1], "den": [1, 0.999999999999999, -6.818070609681813e-16, -1.909184298574816e-16]}, 2, True),
        ({"num": [1], "den": [1, 10, 35, 50, 24, 1e-15]}, 1, True),
        ({"domain": "z", "num": [1], "den": np.poly([1, 0.9, 0.8, 0.7, 0.6])}, 1, None),
        (turned(np.diag([0, -1, -2, -3, -4]) + np.eye(5, k=1), np.eye(5)[4], np.eye(5)[0]), 1, None),
        ({"num": [1], "den": [1, 1e-17, 4]}, 2, True),
        (
            {"domain": "z", "num": [1], "den": [1, -4.99, 9.960035, -9.94010495, 4.960104900024, -0.990034950024]},
            1,
            False,
        ),
        ({"domain": "z", "zeros": [], "poles": [1, 1 - 1e-12, 0.999999], "gain": 1}, 1, False),
        ({"num": [1], "den": [1, 2, 1e-11]}, 0, False),
        ({"num": [1], "den": np.poly([-1000, -0.01, -0.011, -0.012, -1 / 77])}, 0, False),
        (sampled_elsewhere([1, 1, 0, 0]), 2, None),
        (sampled_elsewhere([1, 1, 4, 4]), 2, None),
        (turned(np.eye(3, k=1), np.eye(3)[2], np.eye(3)[0]), 3, None),
    ],
)
def test_a_stable_pole_is_kept_only_in_real_doubt(plant, kept, is_in_doubt):
    problem = problem_of(**plant)
    sampled = mcn.System(problem).plant
    assert len(sampled.kept_poles) == len(ball_plant(problem).kept_poles) == kept
    assert is_in_doubt in (None, any("in doubt" in warning for warning in sampled.warnings))
    assert mcn.solve(problem).status == "optimal"


def test_a_very_slow_pole_does_not_blur_the_sensitivity():
    problem = problem_of(10, zeros=[], poles=[-1e-11, -1, -2], gain=1).replace(limits={"sensitivity": 1.4})
    assert mcn.solve(problem).status == "optimal"


def test_rounded_products_warn_and_an_edit_overrides_the_factors():
    problem = mcn.load(FOLDER / "slow-poles-z.yaml")
    result = mcn.solve(problem)
    controller = result.design.controller
    assert any("num and den alone would not pass" in warning for warning in result.warnings)
    assert mcn.verify(problem, mcn.Result.from_dict(json.loads(json.dumps(result.to_dict()))).design)
    assert not mcn.verify(problem, replace(result.design, controller=replace(controller, factors=None)))

    problem = mcn.load("motor-speed").replace(limits={})
    design = mcn.solve(problem).design
    halved = replace(design.controller, num=tuple(value / 2 for value in design.controller.num))
    assert "not gone" in mcn.verify(problem, replace(design, controller=halved)).failures[0]


@pytest.mark.parametrize(
    "name", ["fast-four-lags", "fast-spread-lags", "fast-three-modes", "slow-poles-z", "motor-speed"]
)
def test_python_control_closes_the_loop_on_the_export(name):
    problem = mcn.load(FOLDER / f"{name}.yaml" if name in EXPECTED else name)
    loop = mcn.Loop(problem, mcn.solve(problem).design)
    ours = loop.step_response().output
    ours, times = np.append(ours, np.ones(2500 - len(ours))), np.arange(2500) * problem.frame
    path = loop.plant(form="ss") * loop.network("actuation", form="ss")
    sections = [control.ss(control.tf(row[:3], row[3:], problem.frame)) for row in loop.controller(form="sos")]
    for controller in (loop.controller(form="ss"), control.series(*sections)):
        closed = control.feedback(path * controller, loop.network("sensing", form="ss"))
        assert control.step_response(closed, times).outputs == pytest.approx(ours, abs=2e-6)
    assert signal.dstep(loop.closed_loop("scipy", form="ss"), n=2500)[1][0][:, 0] == pytest.approx(ours, abs=2e-6)
