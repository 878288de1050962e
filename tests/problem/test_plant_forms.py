"""A plant stays what its user wrote, on every way in and out."""

import copy
import json
import pickle

import control
import numpy as np
import pytest
import yaml
from scipy import signal

import polyopt_mcn as mcn
from polyopt_mcn.problem.files import file_text
from support import DATA

ROOTS = {"zeros": [-3.0], "poles": [-0.1, "-1+2j", "-1-2j"], "gain": 0.7}
MATRICES = {"A": [[0.0, 1.0], [-0.3, -2.0]], "B": [0.0, 1.0], "C": [1.0, 0.1], "D": 0.0}
WRITTEN_ROOTS = {"zeros": [[-3, 0]], "poles": [[-0.1, 0], [-1, 2], [-1, -2]], "gain": 0.7}
TWO_BY_TWO = ([[0, 1], [-0.3, -2]], [[5, 0], [6, 1]], [[1, 0.1], [7, 8]], [[9, 0], [9, 9]])


def problem_of(plant, **fields):
    plant = {"domain": "s"} | plant if isinstance(plant, dict) and "system" not in plant else plant
    return mcn.Problem(plant=plant, slot=0.01, period=5, **fields)


def written(problem):
    return problem.to_dict()["plant"].get("written")


@pytest.mark.parametrize(
    "plant",
    [
        ROOTS,
        MATRICES,
        {"A": [], "B": [], "C": [], "D": 2, "delay": 0.1},
        {"poles": [-1e4] * 30, "gain": 1},
        {"poles": [-1e4] * 98 + ["-1e4+1j", "-1e4-1j"], "gain": 1},
        {"poles": [-1e90] * 100, "zeros": [-1e-90] * 50, "gain": 1e-90},
        {"A": (1e-9 * (np.eye(14, k=-1) - np.eye(14))).tolist(), "B": np.eye(14)[0], "C": np.eye(14)[-1]},
        {"A": [[-1, 0], [0, -1]], "B": [1, 1], "C": [1, -0.9999999999999999]},
    ],
)
def test_the_written_form_survives_every_route(plant, tmp_path):
    problem = problem_of(plant | {"minimal": True})
    copies = [
        mcn.Problem.from_dict(json.loads(json.dumps(problem.to_dict(), allow_nan=False))),
        pickle.loads(pickle.dumps(problem)),
        copy.deepcopy(problem),
        problem.replace({"controller.order": 3, "plant.domain": "s"}),
        problem_of(problem.plant),
        problem_of(dict(problem.plant)),
    ]
    for suffix in (".yaml", ".json"):
        (tmp_path / f"p{suffix}").write_text(file_text(problem, suffix))
        copies.append(mcn.load(tmp_path / f"p{suffix}"))
    assert problem.plant.written is not None
    assert problem.plant.minimal
    assert [copy.plant for copy in copies] == [problem.plant] * len(copies)


@pytest.mark.parametrize(
    ("plant", "form"),
    [
        (signal.ZerosPolesGain([-3], [-0.1, -1 + 2j, -1 - 2j], 0.7), WRITTEN_ROOTS),
        (ROOTS | {"poles": [-0.1 + 1e-18j, -1 + 2j, -1 - 2.0000000000000004j]}, WRITTEN_ROOTS),
        (ROOTS | {"poles": [-0.1, [-1, 2], "-1 - 2j"]}, WRITTEN_ROOTS),
        (ROOTS | {"zeros": -3, "poles": "[-0.1; -1+2i; -1 - 2i]"}, WRITTEN_ROOTS),
        (signal.StateSpace(MATRICES["A"], [[0], [1]], [[1, 0.1]], 0), MATRICES),
        (control.ss(MATRICES["A"], [[0], [1]], [[1, 0.1]], 0), MATRICES),
        ({"system": control.ss(*TWO_BY_TWO), "input": 2, "output": 1}, MATRICES),
        ({"system": control.ss(*TWO_BY_TWO, inputs=["a", "b"]), "input": "b", "output": 1}, MATRICES),
        ({"system": signal.StateSpace(*TWO_BY_TWO), "input": 2, "output": 1}, MATRICES),
        (dict(zip("ABCD", TWO_BY_TWO, strict=True)) | {"input": 2, "output": 1}, MATRICES),
    ],
)
def test_systems_keep_their_form(plant, form):
    assert written(problem_of(plant)) == form


def test_one_channel_of_a_transfer_matrix():
    system = control.tf([[[1], [2]], [[3], [4]]], [[[1, 1], [1, 2]], [[1, 3], [1, 4]]])
    assert problem_of({"system": system, "input": 1, "output": 2}).plant.den == (1, 3)
    assert problem_of({"system": signal.lti([[1], [2]], [1, 5]), "output": 2}).plant.num == (2,)


@pytest.mark.parametrize(
    "text",
    [
        "A: [0 1; -0.3 -2]\nB: [0; 1]\nC: [1 0.1]",
        "A: [0, 1; -0.3, -2]\nB: [0;1]\nC: [1, .1]\nD: [0]",
        "A: '[0 1; -0.3 -2];'\nB: \"[0 1]'\"\nC: 1 0.1",
        "A: [[0 1], [-0.3 -2]]\nB: [0 1]\nC: [1 1e-1;]",
        "A: |\n  [0 1  % position\n   -0.3 ...\n   -2]\nB: [0; 1]\nC: [1 0.1]",
    ],
)
def test_matrices_as_matlab_writes_them(text):
    assert written(problem_of(yaml.safe_load(text))) == MATRICES


@pytest.mark.parametrize(
    ("plant", "cause"),
    [
        ({"num": [1], "den": ["1 -0", "5"]}, "plant.den: '1 -0, 5' is ambiguous"),
        ({"num": [1], "den": ["1 1 000"]}, "no thousands separator"),
        ({"num": "0,5", "den": [1, 1]}, "write a decimal point"),
        ({"num": [1], "den": ["1 2; 3 4"]}, "several rows"),
        (MATRICES | {"A": ["0 1; 2"]}, "plant.A: its rows differ in length"),
        (MATRICES | {"C": [0, 0]}, "never reaches the output"),
        (ROOTS | {"poles": ["-1+2j", -1]}, "conjugate pairs"),
        (ROOTS | {"gain": 0}, "plant.gain: must not be 0"),
        (ROOTS | {"input": 2}, "plant.input: is 2, but the model has 1 input"),
        (control.ss(*TWO_BY_TWO), "choose one channel with plant.input and plant.output"),
        ({"system": control.ss(*TWO_BY_TWO), "input": 0, "output": 1}, "counted from 1"),
        ({"system": signal.dlti([1], [1, -0.5], dt=0.05), "sample_time": "20 ms"}, "the system's own is 0.05 s"),
        ({"system": control.tf([1], [1, -0.5], 0.02), "sample_time": 0.05}, "the system's own is 0.02 s"),
        ({"system": signal.lti([1], [1, 1]), "sample_time": 0.05}, "a continuous plant has none"),
        ({"system": signal.dlti([1], [1, -0.5], dt=None), "domain": "s"}, "the system's domain is z"),
    ],
)
def test_an_unfit_plant_gets_one_message(plant, cause):
    with pytest.raises(mcn.InputError, match=cause) as caught:
        problem_of(plant)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("dt", [None, True, 0.05])
@pytest.mark.parametrize("form", [([1], [1, -0.5]), ([], [0.5], 1), (0.5, 1, 1, 0)])
def test_scipys_discrete_systems_are_discrete(form, dt):
    plant = problem_of(signal.dlti(*form, dt=dt)).plant
    assert (plant.domain, plant.num, plant.den) == ("z", (1,), (1, -0.5))


@pytest.mark.parametrize("plant", [ROOTS, MATRICES])
def test_editing_num_or_den_gives_the_edited_plant(plant):
    problem = problem_of(plant)
    expected = problem_of({"num": [5], "den": problem.plant.den})
    assert problem.replace({"plant.num": [5]}) == expected
    assert problem.replace(plant=problem.plant.model_copy(update={"num": (5.0,)})) == expected
    assert problem.replace({"plant.den.1": 9}).plant.written is None
    data = problem.to_dict()
    data["plant"]["num"] = [5]
    with pytest.warns(UserWarning, match="written: is ignored"):
        assert mcn.Problem.from_dict(data) == expected


def test_editing_the_written_form_keeps_the_rest_of_it():
    problem = problem_of(ROOTS)
    assert problem.replace({"plant.gain": 2}) == problem_of(ROOTS | {"gain": 2})
    assert problem.replace({"plant.written.gain": 2}) == problem_of(ROOTS | {"gain": 2})
    assert written(problem.replace({"plant.poles.0": -5}))["poles"] == [[-5, 0], [-1, 2], [-1, -2]]
    assert problem.replace({"plant.poles": [-1], "plant.gain": 1}) == problem_of({"poles": [-1], "gain": 1})
    assert problem.replace({f"plant.{key}": value for key, value in MATRICES.items()}) == problem_of(MATRICES)
    assert written(problem_of(MATRICES).replace({"plant.A.1.0": -7}))["A"] == [[0, 1], [-7, -2]]


def test_a_problem_pickled_by_the_first_release_opens():
    problem = pickle.loads((DATA / "problem-0.1.0.pickle").read_bytes())
    assert (problem.plant.written, problem.plant.minimal, problem.limits.sensitivity) == (None, None, None)
    assert problem.warnings == ()
    assert problem == problem.replace(period=5) == mcn.load("motor-speed").replace(period=5)


@pytest.mark.parametrize("interval", [[0, 24], (0, 24), np.array([0, 24]), "[0 24]", ["0 24"]])
def test_a_limit_may_be_an_interval(interval):
    problem = problem_of(ROOTS, limits={"input": interval, "output": 2, "sensitivity": 1.4})
    assert problem.limits.intervals == {"input": (0, 24), "output": (-2, 2)}
    assert mcn.Problem.from_dict(problem.to_dict()) == problem


@pytest.mark.parametrize(
    ("limits", "cause"),
    [
        ({"input": [24, 0]}, r"limits.input: the interval \[24, 0\] is empty"),
        ({"input": [1, 1]}, "is empty"),
        ({"input": [1]}, "not a list of 1"),
        ({"input": [0, 1, 2]}, "not a list of 3"),
        ({"input": [0, float("inf")]}, "null leaves an end free"),
        ({"input": ["-.inf", 3]}, "null leaves an end free"),
        ({"move": ".inf"}, "leave the key out for no limit"),
        ({"input": -1}, "must be above 0"),
        ({"sensitivity": [1, 2]}, "must be a number"),
    ],
)
def test_a_bad_limit_gets_one_message(limits, cause):
    with pytest.raises(mcn.InputError, match=cause) as caught:
        problem_of(ROOTS, limits=limits)
    assert "\n" not in str(caught.value)
