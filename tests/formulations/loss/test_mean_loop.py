"""The figures that steer the search, against the verifier and against differences."""

import numpy as np
import pytest

import polyopt_mcn as mcn
from lossy_problems import PLANTS, lossy_problem, merging, network
from polyopt_mcn.model.system import System
from polyopt_mcn_formulations.loss.space import DesignSpace, Guess, Local
from polyopt_mcn_formulations.loss.starts import shares_of
from polyopt_mcn_formulations.statement.problem import Statement

FIXED = network(("s", "t", 1, 0.9, 3.0), ("s", "a", 2, 0.8, -0.5), ("a", "t", 1, 0.95, 2.0))
PROBLEMS = [lossy_problem(plant, move=0.01, actuation=merging(1), sensing=merging(2)) for plant in PLANTS]
PROBLEMS += [lossy_problem(actuation=None, sensing=merging(3)), lossy_problem(actuation=FIXED, sensing=None)]


def near_a_design(problem):
    """The space, the guess and the verdict for a calm design without loss, which is no minimum under loss."""
    calm = problem.replace({"objective.under_loss": False, "objective.move": 0.3})
    for role, given in problem.networks.items():
        if given.links[0].weight is None:
            weights = (1, 0.7, 0.3, 0.6, 0.4)
            calm = calm.replace({f"{role}.links.{index}.weight": weight for index, weight in enumerate(weights)})
    design, system = mcn.solve(calm).design, System(problem)
    space, sums = DesignSpace(Statement(system)), np.cumsum(design.controller.factors.num[0])
    return space, Guess(sums[:-1] / sums[-1] - 1, *shares_of(space, design)), mcn.verify(problem, design)


@pytest.mark.parametrize("problem", PROBLEMS, ids=[*PLANTS, "wire", "fixed weights"])
def test_the_cost_is_the_verifiers_and_the_gradient_is_exact(problem):
    space, guess, verdict = near_a_design(problem)
    local = Local(space, guess)
    assert local.expectation().cost == pytest.approx(verdict.cost, rel=1e-5)
    steps = 1e-6 * np.eye(sum(space.sizes))
    ahead, behind = (
        np.array([Local(space, space.moved(guess, step)).expectation().cost for step in sign * steps])
        for sign in (1, -1)
    )
    differences = (ahead - behind) / 2e-6
    assert local.gradient(local.expectation()) == pytest.approx(differences, abs=1e-6 * np.abs(differences).max())


@pytest.mark.parametrize("pdr", [0.99, 0.9, 0.6, 0.3, 0.1])
def test_stability_in_the_mean_square_is_the_verifiers(pdr):
    problem = lossy_problem("integrating", actuation=network(("s", "t", 1, pdr, 1)), sensing=None, order=3)
    space, guess, verdict = near_a_design(problem)
    assert (Local(space, guess).expectation().cost < np.inf) == verdict.ok == (pdr > 0.8)
