"""Plants from MATLAB's files."""

import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from scipy import signal, sparse
from scipy.io.matlab import MatlabObject

import polyopt_mcn as mcn
from polyopt_mcn.problem.readers.plants.mat_variables import numbers, read_variables
from sample_files import MODEL, cells, mat_bytes, problem_with, with_plant
from support import DATA

LARGER = {"A": MODEL["A"], "B": [[5, 0], [6, 1]], "C": [[1, 0.1], [7, 8]], "D": [[9, 0], [9, 9]]}
POLYNOMIALS = {"num": [0.1, 1], "den": [1, 2, 0.3]}
ROOTS = {"zeros": [], "poles": [-1 + 2j, -1 - 2j], "gain": 3}
CHANNEL = {"input": 2, "output": 1}


@pytest.fixture
def read(tmp_path):
    def problem(data, **plant):
        return with_plant(tmp_path / "model.mat", data if isinstance(data, bytes) else mat_bytes(data), **plant)

    return problem


def element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def with_system_object():
    """As MATLAB stores an object of a class such as ss: its names, and a reference into data that only MATLAB reads."""
    names = b"".join(element(1, name) for name in (b"G", b"MCOS", b"ss"))
    reference = mat_bytes({"r": np.zeros((6, 1), np.uint32)})[128:]
    return mat_bytes({"m": 2.0}) + element(14, element(6, struct.pack("<II", 17, 0)) + names + reference)


@pytest.mark.parametrize(
    ("data", "keys", "expected"),
    [
        (MODEL, {}, MODEL),
        (mat_bytes(do_compression=True), {}, MODEL),
        (mat_bytes(format="4"), {}, MODEL),
        (mat_bytes({key: np.ravel(value) if key != "A" else value for key, value in MODEL.items()}), {}, MODEL),
        ({key.lower(): value for key, value in MODEL.items()}, {}, MODEL),
        (MODEL | {"A": sparse.csc_array(MODEL["A"]), "B": np.uint8(MODEL["B"]), "D": []}, {}, MODEL),
        (MODEL | {"E": np.eye(2), "note": "motor", "log": {"t": cells([[1, 2]])}}, {}, MODEL),
        (with_system_object() + mat_bytes()[128:], {}, MODEL),
        ({"sys": MODEL}, {}, MODEL),
        (POLYNOMIALS | {"sys": MODEL, "other": LARGER}, {"variable": "sys"}, MODEL),
        (POLYNOMIALS | MODEL, {"variable": "num"}, POLYNOMIALS),
        (LARGER, CHANNEL, MODEL),
        (POLYNOMIALS, {}, POLYNOMIALS),
        (mat_bytes(POLYNOMIALS, oned_as="column"), {}, POLYNOMIALS),
        ({"Numerator": cells([[[0, 0.1, 1]]]), "Denominator": cells([[[1, 2, 0.3]]])}, {}, POLYNOMIALS),
        ({"num": cells([[9, [0.1, 1]], [9, 9]]), "den": cells([[9, [1, 2, 0.3]], [9, 9]])}, CHANNEL, POLYNOMIALS),
        (POLYNOMIALS | {"num": [[0, 9, 9], [0, 0.1, 1]]}, {"output": 2}, POLYNOMIALS),
        ({"z": [], "p": ROOTS["poles"], "k": 3}, {}, ROOTS),
        ({"z": cells([[9, []]]), "p": cells([[9, ROOTS["poles"]]]), "k": [[9, 3]]}, {"input": 2}, ROOTS),
        ({"z": [[-1, np.inf]], "p": ROOTS["poles"], "k": [9, 3]}, {"output": 2}, ROOTS),
    ],
    ids=lambda value: "",
)
def test_a_file_gives_the_plant_as_written(read, data, keys, expected):
    problem = read(data, domain="s", **keys)
    assert (problem, problem.warnings) == (problem_with(plant={"domain": "s"} | expected), ())


def test_a_problem_file_names_its_model_from_its_own_folder(tmp_path):
    (tmp_path / "model.mat").write_bytes(mat_bytes(LARGER))
    text = "plant: {domain: s, file: model.mat, input: 2, output: 1, minimal: true}\nslot: 0.01\nperiod: 3\n"
    (tmp_path / "problem.yaml").write_text(text)
    problem = mcn.load(tmp_path / "problem.yaml")
    assert problem == problem_with(plant={"domain": "s", "minimal": True} | MODEL)
    changes = {"plant.file": tmp_path / "model.mat", "plant.input": 1, "plant.output": 2, "plant.delay": 0.1}
    num, _ = signal.ss2tf(*LARGER.values(), input=0)
    assert problem.replace(changes).plant.num == pytest.approx(num[1])


@pytest.mark.parametrize(("step", "domain", "sample_time"), [(0, "s", None), (-1, "z", None), (0.03, "z", 0.03)])
def test_ts_gives_the_domain(read, step, domain, sample_time):
    plant = read(MODEL | {"Ts": step}).plant
    assert (plant.domain, plant.sample_time) == (domain, sample_time)


def test_a_workspaces_ts_gives_no_domain(read):
    with pytest.raises(mcn.InputError, match="domain: is missing"):
        read(MODEL | {"Ts": 0.03, "Ad": np.eye(2)})


@pytest.mark.parametrize(
    ("variables", "warning"),
    [
        (MODEL | POLYNOMIALS, "A, B, C are read, and not num, den"),
        (MODEL | {"InputDelay": 0.2}, "InputDelay is ignored"),
        (MODEL | {"Ts": 0.1, "Ad": np.eye(2)}, "Ts is 0.1, but is ignored"),
        ({key: MODEL[key] for key in "ABC"} | {"d": 3}, "D is taken as 0"),
    ],
)
def test_what_is_left_unread_is_warned_of(read, variables, warning):
    problem = read(variables, domain="s")
    assert problem.plant == problem_with(plant={"domain": "s"} | MODEL).plant
    assert warning in problem.warnings[0]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (with_system_object(), "G is a MATLAB object, which only MATLAB can read; there, run [A, B, C, D] = ssdata(G)"),
        ({"sys": MatlabObject(np.zeros((1, 1), [("num", object)]), "tf")}, "sys is a MATLAB object"),
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(384) + b"\x89HDF", "'-v7')"),
        (b"# Created by Octave 9\n# name: A\n", "no binary .mat file; in MATLAB or Octave, save("),
        (mat_bytes()[:-9], "damaged or cut short"),
        ({"Ad": 1, "Bd": 1}, "its variables are Ad, Bd"),
        ({"one": MODEL, "two": POLYNOMIALS}, "the models one, two; choose one with plant.variable"),
        (LARGER, "2 input(s) and 2 output(s); choose one channel"),
        (MODEL | {"Ts": 0.03}, "plant.domain: the file's domain is z"),
        (MODEL | {"E": [[1, 2], [2, 4]]}, "plant.E: is singular"),
        (MODEL | {"B": "text"}, "B must hold numbers"),
        (MODEL | {"A": np.zeros((2, 2, 2))}, "A has 3 dimensions"),
        (MODEL | {"B": [np.nan, 1]}, "plant.B: must be a finite number"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unfit_file_gets_one_message(read, data, cause):
    with pytest.raises(mcn.InputError) as caught:
        read(data, domain="s")
    assert cause in str(caught.value)
    assert "\n" not in str(caught.value)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_each_array_that_matlab_itself_wrote_is_read_alone():
    folder = Path(scipy.io.__file__).parent / "matlab/tests/data"
    paths = [path for path in folder.glob("test*_*.mat") if "hdf5" not in path.name and "object" not in path.name]
    if not paths:
        pytest.skip("this SciPy ships no test files")
    for path in paths:
        variables = read_variables(path)
        for name, expected in scipy.io.loadmat(path).items():
            if sparse.issparse(expected) or (getattr(expected, "ndim", 0) == 2 and expected.dtype.kind in "iufc"):
                is_named = name != "__function_workspace__"
                assert not is_named or np.array_equal(numbers(variables[name].value()), numbers(expected)), path.name
            elif getattr(expected, "shape", ()) == (1, 1) and type(expected) is np.ndarray and expected.dtype.names:
                assert tuple(variables[name].fields()) == expected.dtype.names, path.name


def array_of(name, value):
    """The variable's bytes, without the file's header."""
    return mat_bytes({name: value})[128:]


def compressed(array):
    body = zlib.compress(array, 1)
    return struct.pack("<II", 15, len(body)) + body


def spoilt(data):
    """With the text "abcdefgh" said to be UTF-16, of which SciPy then finds too little."""
    return data.replace(struct.pack("<II", 16, 8) + b"abcdefgh", struct.pack("<II", 17, 8) + b"abcdefgh")


@pytest.mark.parametrize(
    "make",
    [
        lambda: spoilt(mat_bytes({"note": "abcdefgh"} | MODEL)),
        lambda: spoilt(mat_bytes({"sys": {"note": "abcdefgh"} | MODEL}, do_compression=False)),
        lambda: mat_bytes(MODEL | {"dt": "fast", "delay": cells([[1]]), "E": "error"}),
        lambda: mat_bytes() + compressed(array_of("log", np.zeros(9_000_000))),
        lambda: mat_bytes({"sys": MODEL}) + compressed(array_of("run", {"log": np.zeros(9_000_000)})),
        lambda: mat_bytes() + compressed(array_of("mask", sparse.eye_array(2, format="csc")).replace(b"\5", b"\t", 1)),
        lambda: mat_bytes() + bytes(16),
    ],
    ids=["text", "text in the struct", "likely names", "huge", "huge struct", "Octave's logical sparse", "padding"],
)
def test_a_variable_that_the_model_does_not_need_is_not_read(read, make):
    problem = read(make(), domain="s")
    assert (problem, problem.warnings) == (problem_with(plant={"domain": "s"} | MODEL), ())


def test_a_struct_from_octave_whose_texts_state_a_wrong_size(read):
    data = (DATA / "files/octave-mat/struct-with-texts.mat").read_bytes()
    assert read(data, domain="s") == problem_with(plant={"domain": "s"} | MODEL)


@pytest.mark.parametrize("name", ["struct-with-many-texts", "sparse-logical-b"])
@pytest.mark.parametrize("following", [b"", mat_bytes({"note": "text"})[128:]], ids=["last", "followed"])
def test_octaves_other_departures_from_the_format(read, name, following):
    data = (DATA / f"files/octave-mat/{name}.mat").read_bytes() + following
    model = {"A": [[0, 1], [-0.3, -2]], "B": [[0], [1]], "C": [[1, 0.1]]}
    assert read(data, domain="s") == problem_with(plant={"domain": "s"} | model)


def test_a_descriptor_model_has_its_own_frequency_response(read):
    rng, states = np.random.default_rng(0), 6
    a, e = rng.normal(size=(2, states, states))
    model = {"A": a, "B": rng.normal(size=(states, 2)), "C": rng.normal(size=(1, states)), "E": e}
    problem = read(model | {"E": sparse.csc_array(e)}, domain="s", input=2)
    assert (problem, problem.warnings) == (problem_with(plant={"domain": "s", "input": 2} | model), ())
    for s in (0, 0.3j, 5j):
        expected = (model["C"] @ np.linalg.solve(s * e - a, model["B"][:, 1])).item()
        assert np.polyval(problem.plant.num, s) / np.polyval(problem.plant.den, s) == pytest.approx(expected)
    assert "E is read as the descriptor matrix" in read(model | {"t": 1}, domain="s", input=2).warnings[0]


def test_a_rod_of_a_hundred_states_is_taken(read):
    a = sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(100, 100), format="csc")
    plant = read({"A": a, "B": np.eye(100)[0], "C": np.eye(100)[99], "E": np.eye(100) / 2}, domain="s").plant
    assert (len(plant.den), plant.num[-1] / plant.den[-1]) == (101, pytest.approx(1 / 101))
