"""A solver's point becomes a design that owes nothing to the verifier's tolerance."""

from typing import ClassVar

import pytest

import polyopt_mcn as mcn
from polyopt_mcn.engine.compiling import Compiled
from polyopt_mcn.engine.solving import solve_by
from polyopt_mcn.model.system import System
from support import BOUND_TOLERANCE


class Careless(mcn.ProgramFormulation):
    """Gives a point, which the test then weakens on its way back to a design."""

    form: ClassVar[str] = "taps"

    def solve(self, model, run):
        return mcn.Candidate(point=mcn.solve(model, "global").point)


@pytest.mark.parametrize("assist", [True, False])
def test_a_weak_controller_within_the_tolerance_is_polished(monkeypatch, assist):
    problem = mcn.load("poles-01")
    bound, design, calls = mcn.solve(problem).lower_bound, System.design, []

    def weak_at_first(system, numerator, *weights):
        calls.append(numerator)
        return design(system, numerator * (1 - 4e-7 * (len(calls) == 1)), *weights)

    monkeypatch.setattr(System, "design", weak_at_first)
    result = solve_by(problem, Compiled(Careless()), "careless", None, mcn.Settings(assist=assist))
    assert result.design_from == ("polish" if assist else "solver")
    assert (result.cost * (1 + BOUND_TOLERANCE) >= bound) == assist
