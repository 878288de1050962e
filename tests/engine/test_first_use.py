"""A result works out its warnings on first use, and no caller can tell."""

import copy
import pickle
from dataclasses import asdict, replace

import pytest

import polyopt_mcn as mcn
from polyopt_mcn.engine import status

PLANT = {"domain": "z", "zeros": [0.5], "poles": [0.5, 0.8], "gain": 1.0}
READERS = {
    "attribute": lambda result: result.warnings,
    "pickle": lambda result: pickle.loads(pickle.dumps(result)).warnings,
    "copy": lambda result: copy.copy(result).warnings,
    "deep copy": lambda result: copy.deepcopy(result).warnings,
    "replace": lambda result: replace(result, message="").warnings,
    "asdict": lambda result: asdict(result)["warnings"],
    "vars": lambda result: vars(result)["warnings"],
    "json": lambda result: mcn.Result.from_dict(result.to_dict()).warnings,
}


def with_a_hidden_mode():
    return mcn.load("paper-3-free").replace({"plant": PLANT, "limits": {}})


@pytest.mark.parametrize("reader", READERS)
def test_every_way_to_read_a_fresh_result_gives_its_warnings(reader):
    assert sum("hidden mode at z = 0.5" in text for text in READERS[reader](mcn.solve(with_a_hidden_mode()))) == 1


def test_warnings_are_worked_out_once_and_only_when_read(monkeypatch):
    calls = []
    monkeypatch.setattr(status, "radio_warnings", lambda problem: calls.append(problem) or ("a clash",))
    result = mcn.solve(with_a_hidden_mode())
    assert (result.status, calls) == ("optimal", [])
    assert result.warnings.count("a clash") == result.warnings.count("a clash") == len(calls) == 1
