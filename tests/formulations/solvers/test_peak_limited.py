"""The interior-point method for a limit on a polynomial's peak, against Clarabel on a dense grid of frequencies."""

import cvxpy as cp
import numpy as np
import pytest

from polyopt_mcn_formulations.solvers import peak_limited
from polyopt_mcn_formulations.solvers.peak_limited import PeakLimited, shortest_step
from polyopt_mcn_formulations.solvers.steps import dense_steps

UNKNOWNS, LENGTH, ANGLES = 8, 10, 1500


class Drawn:
    """A least-squares problem with a point of peak `peak` that meets its equations and rows."""

    def __init__(self, seed, peak=0.8):
        rng = np.random.default_rng(seed)
        inside = rng.normal(size=UNKNOWNS)
        self.cost, self.target = rng.normal(size=(12, UNKNOWNS)), 3 * rng.normal(size=12)
        self.equations, self.rows = rng.normal(size=(2, UNKNOWNS)), rng.normal(size=(5, UNKNOWNS))
        self.values, self.ceilings = self.equations @ inside, self.rows @ inside + 0.3
        self.matrix = rng.normal(size=(LENGTH, UNKNOWNS))
        self.matrix[0] = 0
        self.constant = peak * np.eye(LENGTH)[0] - self.matrix @ inside

    def value(self, point):
        return ((self.cost @ point - self.target) ** 2).sum()

    def answer(self, **ends):
        steps = dense_steps(self.cost, self.target, self.equations, self.values)
        problem = PeakLimited(steps, self.value(steps.start), self.rows, self.ceilings, self.matrix, self.constant)
        return shortest_step(problem, np.inf, **ends)


def within_the_limit(polynomial):
    turns = np.outer(np.linspace(0, np.pi, ANGLES), np.arange(LENGTH))
    return cp.SOC(np.ones(ANGLES), cp.vstack([np.cos(turns) @ polynomial, np.sin(turns) @ polynomial]))


@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_is_that_of_a_dense_grid(seed):
    drawn, point = Drawn(seed), cp.Variable(UNKNOWNS)
    constraints = [drawn.equations @ point == drawn.values, drawn.rows @ point <= drawn.ceilings]
    constraints.append(within_the_limit(drawn.matrix @ point + drawn.constant))
    least = cp.Problem(cp.Minimize(cp.sum_squares(drawn.cost @ point - drawn.target)), constraints).solve("CLARABEL")
    answer = drawn.answer()
    assert answer.bound == pytest.approx(least, rel=1e-5)
    assert answer.bound <= drawn.value(answer.point) == pytest.approx(answer.bound, rel=1e-6)
    assert 0.999 < np.abs(np.fft.rfft(drawn.matrix @ answer.point + drawn.constant, 1 << 16)).max() < 1 + 1e-7
    assert (drawn.rows @ answer.point <= drawn.ceilings + 1e-7).all()
    assert drawn.equations @ answer.point == pytest.approx(drawn.values)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("peak", [0.8, 1.05])
def test_the_summed_cut_holds_for_every_polynomial_within_the_limit(peak):
    answer, polynomial = Drawn(0, peak).answer(plenty=1e6), cp.Variable(LENGTH)
    cut = answer.cut / answer.cut_ceiling
    assert 0.99 < cp.Problem(cp.Maximize(cut @ polynomial), [within_the_limit(polynomial)]).solve("CLARABEL") < 1.0001


def test_a_limit_that_cannot_be_met_gives_any_bound_and_no_point():
    # No peak lies below the first coefficient, which is fixed.
    answer = Drawn(0, peak=1.05).answer(plenty=1e6)
    assert answer.point is None
    assert answer.bound >= 1e6


def test_a_large_problem_with_equations_is_solved_like_a_small_one(monkeypatch):
    small = Drawn(1).answer()
    monkeypatch.setattr(peak_limited, "_MOST_FOLDED_UNKNOWNS", 0)
    monkeypatch.setattr(peak_limited, "_BLOCK", 3)
    assert Drawn(1).answer().point == pytest.approx(small.point, abs=1e-6)
