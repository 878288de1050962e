import numpy as np
import pytest
from scipy.optimize import minimize

import polyopt_mcn as mcn
from polyopt_mcn.harness.families import generate
from polyopt_mcn_formulations.recovery.completion import Completion
from polyopt_mcn_formulations.relaxations.products.kronecker import KroneckerStack, pair_basis, product_basis
from polyopt_mcn_formulations.relaxations.products.relaxation import ProductRelaxation
from polyopt_mcn_formulations.relaxations.tap_model import TapModel
from polyopt_mcn_formulations.solvers.crew import Crew
from polyopt_mcn_formulations.statement.tap_space import TapSpace
from support import BOUND_TOLERANCE, DATA

FORMS = np.random.default_rng(0).normal(size=(5, 2, 3, 3))


def sensing_model(problem):
    """Q is free, and the sensing taps are unknown."""
    system = mcn.System(problem)
    statement = Completion(system, mcn.Run(system, mcn.Settings(), None)).statement
    return TapModel(statement, None, TapSpace.mixed_by(statement.sensing.mixing))


def best_bound(model, floor, known):
    with Crew(1) as alone:
        return max(bound.value for bound in ProductRelaxation(model, floor, known, alone).bounds())


@pytest.mark.parametrize(
    ("before", "middle", "after", "sign"),
    [
        (product_basis([]), 4, product_basis([2, 3]), 1),
        (product_basis([2]), FORMS + FORMS.mT, product_basis([3]), 1),
        (product_basis([]), 4, pair_basis(3, -1), -1),
    ],
)
def test_a_stack_acts_like_its_kronecker_products(before, middle, after, sign):
    stack, rng = KroneckerStack(before, middle, after, sign), np.random.default_rng(1)
    forms = pair_basis(middle, sign)[:, None] if isinstance(middle, int) else middle
    blocks = np.array([np.kron(np.kron(first, form), last) for first in before for form in forms for last in after])
    point, scaling = rng.normal(size=len(blocks)), rng.normal(size=blocks.shape[1:])
    assert stack.written_out() == pytest.approx(blocks)
    assert stack.at(point) == pytest.approx(np.tensordot(point, blocks, 1))
    assert stack.adjoint(scaling) == pytest.approx(np.tensordot(blocks, scaling, 3))
    half, scaled = np.zeros((len(blocks), len(blocks))), (scaling @ blocks @ scaling.mT).reshape(len(blocks), -1)
    stack.add_half_gram(half, scaling, map)
    assert half + half.T == pytest.approx(scaled @ scaled.T, abs=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_no_goal_lifts_the_bound_above_a_scan_of_the_sensing_taps(seed):
    model = sensing_model(generate("hard-poles", 1, seed))

    def cost(taps):
        rows, values = model.equations_at(np.ones(1), taps / np.linalg.norm(taps))
        curvature = model.residuals[0].T @ model.residuals[0]
        return values @ np.linalg.solve(rows @ np.linalg.solve(curvature, rows.T), values)

    scan = sorted(np.random.default_rng(seed).normal(size=(500, 4)), key=cost)
    least = min(minimize(cost, taps).fun for taps in scan[:5])
    for goal in (least * (1 - 1e-5), least * (1 + 1e-5), least * 1.01, np.inf):
        assert least * (1 - 1e-4) < best_bound(model, 1.0, goal) <= least * (1 + BOUND_TOLERANCE)


def test_a_cutoff_closes_the_gap_for_eight_kept_poles():
    problem = generate("hard-poles", 5)
    cost = mcn.solve(problem).cost
    model, goal = sensing_model(problem), cost * (1 - 5e-6)
    assert best_bound(model, 10.0, np.inf) < cost * (1 - 1e-4)
    assert best_bound(model, 10.0, goal) == goal


def test_the_limit_on_the_sensitivity_raises_the_bound_but_not_past_a_design():
    problem = mcn.load(DATA / "robust" / "robust-motor-forward-only.yaml")
    problem = problem.replace({"controller.order": 6, "limits": {"sensitivity": 1.6}})
    cost = mcn.solve(problem).cost / problem.reference**2
    without = best_bound(sensing_model(problem.replace({"limits": {}})), 1.0, np.inf)
    assert 1.01 * without < best_bound(sensing_model(problem), 1.0, np.inf) <= cost * (1 + BOUND_TOLERANCE)
