"""Clarabel panics where its eigenvalue solver fails, and a panic is no Exception."""

import clarabel
import pytest

import polyopt_mcn as mcn

PROBLEM = """
plant: {domain: z, num: [1, -0.3], den: [1, -1.3, 0.22000000000000003]}
slot: 0.01
period: 2
node_model: 2
reference: 0.001
controller: {order: 1}
limits: {error: [null, 0.002274497095194232]}
actuation:
  source: s
  sink: t
  links: [{from: s, to: t, slot: 1}, {from: s, to: a, slot: 1}, {from: a, to: t, slot: 1}]
sensing:
  source: s
  sink: t
  weights: positive
  links: [{from: s, to: t, slot: 1}, {from: s, to: a, slot: 1}, {from: a, to: t, slot: 1}]
"""


class PanicException(BaseException):
    pass


def test_a_problem_on_which_it_panics_ends_without_an_error(tmp_path):
    (path := tmp_path / "panic.yaml").write_text(PROBLEM)
    assert mcn.solve(mcn.load(path), "moment").status != "error"


@pytest.mark.parametrize("method", ["shor", "moment", "lasserre"])
def test_a_panic_proves_nothing(monkeypatch, method):
    panics = []

    class Panicking:
        def __init__(self, *_):
            pass

        def solve(self):
            panics.append(self)
            raise PanicException

    monkeypatch.setattr(clarabel, "DefaultSolver", Panicking)
    result = mcn.solve(mcn.load("signs-23"), method, moment_order=None if method == "shor" else 2)
    assert panics
    assert result.status not in ("error", "optimal", "infeasible")
    assert not result.lower_bound
