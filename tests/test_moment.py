import cvxpy as cp
import numpy as np
import pytest

import polyopt_mcn as mcn
from polyopt_mcn_formulations.backends.semidefinite import solve_semidefinite
from polyopt_mcn_formulations.sos.hierarchy import Level
from polyopt_mcn_formulations.sos.polynomials import Polynomial, PolynomialProblem
from support import assert_true_status

UNITS = [Polynomial.variable(number) for number in range(3)]
# Like the formulation's own statements, it is posed in variables and constraints of size 1. The bounds are the same.
x, y, z = 2 * UNITS[0], 2 * UNITS[1], 3 * UNITS[2]
RULES = [24 - 20 * x + 9 * y - 13 * z + 4 * x**2 - 4 * x * y + 4 * x * z + 2 * y**2 - 2 * y * z + 2 * z**2]
RULES += [4 - x - y - z, 6 - 3 * y - z, x, 2 - x, y, z, 3 - z]
FLOUDAS = PolynomialProblem(3, -2 * x + y - z, lambda level: np.ones(3), [], [rule.normalized() for rule in RULES])
x, y = UNITS[:2]
CAMEL = PolynomialProblem(
    2, 4 * x**2 + x * y - 4 * y**2 - 2.1 * x**4 + 4 * y**4 + x**6 * (1 / 3), lambda level: np.array([2.0, 2.0])
)


def solved(problem, order, solver="clarabel", **options):
    level = Level(problem, order)
    run = mcn.Run(mcn.System(mcn.load("paper-4a")), mcn.Settings(solver_options=options), solver)
    return level, solve_semidefinite(level.program, run)


@pytest.mark.parametrize(("order", "bound"), [(1, -6), (2, -5.6923), (3, -4.0685), (4, -4)])
def test_floudas_bounds(order, bound):
    level, answer = solved(FLOUDAS, order)
    assert level.value(answer) == pytest.approx(bound, abs=1e-4)
    assert level.certified_bound(answer) == pytest.approx(bound, abs=1e-4)
    assert bool(level.minimizers(answer)) == (order == 4)


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
def test_six_hump_camel_and_its_two_minimizers(solver):
    level, answer = solved(CAMEL, 3, solver)
    assert level.certified_bound(answer) == pytest.approx(-1.03163, abs=1e-5)
    found = sorted(map(tuple, level.minimizers(answer)))
    assert np.array(found) == pytest.approx(np.array([[-0.0898, 0.7127], [0.0898, -0.7127]]), abs=1e-3)


@pytest.mark.parametrize("iterations", [1, 3, 6])
def test_inaccurate_duals_still_give_a_valid_bound(iterations):
    level, answer = solved(FLOUDAS, 3, max_iter=iterations)
    assert level.certified_bound(answer) <= -4.068


@pytest.mark.parametrize("method", ["moment", "moment:scs"])
def test_order_2_closes_the_gap_of_positive_weights(method):
    problem = mcn.load("paper-3-positive")
    assert mcn.solve(problem, method, moment_order=1).lower_bound == pytest.approx(34.4)
    result = mcn.solve(problem, method, moment_order=2)
    assert_true_status(result, "paper-3-positive")
    assert result.lower_bound == pytest.approx(38, rel=1e-3)


def test_a_large_relaxation_is_refused_with_its_size():
    result = mcn.solve(mcn.load("tanks-order-400"), "moment")
    assert result.status == "not_applicable"
    assert "402 rows" in result.message


def test_the_sdpa_file_has_the_same_bound(tmp_path):
    mcn.export(mcn.load("paper-3-positive"), tmp_path / "m.dat-s", "moment", moment_order=2)
    _, count, _, sides, objective, *entries = (tmp_path / "m.dat-s").read_text().splitlines()
    sides = [int(side) for side in sides.split()]
    blocks = [np.zeros((abs(side), abs(side), int(count) + 1)) for side in sides]
    for entry in entries:
        number, block, row, column = (int(part) - 1 for part in entry.split()[:4])
        blocks[block][[row, column], [column, row], number + 1] = float(entry.split()[4])
    unknowns = cp.Variable(int(count))
    point = cp.hstack([-np.ones(1), unknowns])
    constraints = [
        np.einsum("iik->ik", block) @ point >= 0
        if side < 0
        else cp.reshape(block.reshape(side**2, -1) @ point, (side, side), order="C") >> 0
        for side, block in zip(sides, blocks, strict=True)
    ]
    model = cp.Problem(cp.Minimize(np.array(objective.split(), dtype=float) @ unknowns), constraints)
    assert model.solve("CLARABEL") == pytest.approx(38, rel=1e-3)
