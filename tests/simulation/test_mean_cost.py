"""The verifier's expected cost against the mean of simulated runs. The two share no code."""

import pytest

import polyopt_mcn as mcn
from lossy_problems import lossy_problem, merging


@pytest.mark.parametrize(
    ("plant", "tries", "lowest", "move", "reference"),
    [
        ("lags", 1, 0.75, 0.0, 1),
        ("integrating", 2, 0.5, 0.0, 1),
        ("dead time", 1, 0.75, 0.3, -2),
        ("unstable", 2, 0.6, 0.05, 1),
    ],
)
def test_the_expected_cost_is_the_simulated_mean(plant, tries, lowest, move, reference):
    networks = {"actuation": merging(1, lowest, tries), "sensing": merging(2, lowest, tries)}
    problem = lossy_problem(plant, move=move, tries=tries, reference=reference, **networks)
    result = mcn.solve(problem)
    simulation = mcn.simulate(problem, result, runs=10_000, frames=80)
    error = simulation.cost.standard_error
    assert result.cost == result.measures.expected_cost == pytest.approx(simulation.cost.mean, abs=3 * error)
    # The test could not pass if loss were left out.
    assert result.cost - simulation.nominal_cost > 10 * error


def test_a_design_that_fails_under_loss_can_still_be_played():
    problem = lossy_problem()
    design = mcn.solve(problem.replace({"objective.under_loss": False})).design
    assert not mcn.verify(problem, design).ok
    simulation = mcn.simulate(problem, design, runs=200)
    assert simulation.cost.mean > 100 * simulation.nominal_cost
