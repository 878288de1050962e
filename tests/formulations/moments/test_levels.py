"""The hierarchy on published polynomial problems, apart from any plant."""

import itertools

import networkx as nx
import numpy as np
import pytest

import polyopt_mcn as mcn
from polyopt_mcn.programs.polynomials import total, variables
from polyopt_mcn.programs.vectors import sum_of_squares
from polyopt_mcn_formulations.relaxations.moments.hierarchy import Level
from polyopt_mcn_formulations.relaxations.moments.points import likeliest_point
from polyopt_mcn_formulations.relaxations.moments.problem import PolynomialProblem
from polyopt_mcn_formulations.relaxations.moments.solving import MomentRelaxation
from polyopt_mcn_formulations.relaxations.moments.sparsity import Split, chordal_cliques


def within(count, radius):
    return lambda level: np.append(np.full(count, float(radius)), 1)


UNITS = variables(range(3))
# Like the formulation's own statements, it is posed in variables and constraints of size 1. The bounds are the same.
x, y, z = 2 * UNITS[0], 2 * UNITS[1], 3 * UNITS[2]
RULES = [24 - 20 * x + 9 * y - 13 * z + 4 * x**2 - 4 * x * y + 4 * x * z + 2 * y**2 - 2 * y * z + 2 * z**2]
RULES += [4 - x - y - z, 6 - 3 * y - z, x, 2 - x, y, z, 3 - z]
FLOUDAS = PolynomialProblem(3, -2 * x + y - z, within(3, 1), [], [rule.normalized() for rule in RULES])
x, y, z = UNITS
CAMEL = PolynomialProblem(2, 4 * x**2 + x * y - 4 * y**2 - 2.1 * x**4 + 4 * y**4 + x**6 * (1 / 3), within(2, 2))


def solved(level, solver="clarabel", **options):
    run = mcn.Run(mcn.System(mcn.load("paper-4a")), mcn.Settings(solver_options=options), solver)
    return next(MomentRelaxation(level, run).bounds())


@pytest.mark.parametrize(("order", "bound"), [(1, -6), (2, -5.6923), (3, -4.0685), (4, -4)])
def test_floudas_bounds(order, bound):
    level = Level(FLOUDAS, order)
    answer = solved(level, "cvxopt" if order == 4 else "clarabel")
    assert level.program.objective @ answer.point == pytest.approx(bound, abs=1e-4)
    assert answer.value == pytest.approx(bound, abs=1e-4)


@pytest.mark.parametrize("solver", ["clarabel", "scs", "cvxopt"])
def test_six_hump_camel(solver):
    level = Level(CAMEL, 3)
    assert solved(level, solver).value == pytest.approx(-1.03163, abs=1e-5)


def test_term_sparsity_finds_a_sign_symmetry():
    level = Split(CAMEL, 3)
    assert all(len({len(row) % 2 for row in block.basis}) == 1 for block in level.blocks)
    assert -1.2 < solved(level).value <= -1.03162


@pytest.mark.parametrize("iterations", [1, 3, 6])
def test_inaccurate_duals_still_give_a_valid_bound(iterations):
    level = Level(FLOUDAS, 3)
    assert -np.inf < solved(level, max_iter=iterations).value <= -4.068


def test_a_chained_rosenbrock_function_splits_into_small_blocks():
    chain = variables(range(60))
    objective = 1 + total(10 * (b - a * a) ** 2 + (1 - a) ** 2 for a, b in itertools.pairwise(chain))
    level = Split(PolynomialProblem(60, objective, within(60, 2)), 2)
    answer = solved(level)
    # Whole, the matrix has 1,891 rows, and by variables alone each block has 6.
    assert level.sizes["rows"] <= 4
    assert 1 - 1e-4 <= answer.value <= 1
    assert likeliest_point(level, answer.point)[:-1] == pytest.approx(np.ones(59), abs=1e-2)


def test_a_ratio_on_a_sphere_is_an_eigenvalue():
    matrix = np.array([[2.0, 1, 0], [1, 3, -1], [0, -1, 4]])
    form = total(matrix[i, j] * UNITS[i] * UNITS[j] for i in range(3) for j in range(3))
    problem = PolynomialProblem(0, form, lambda level: np.array([np.inf]), spheres=[range(3)], unit=total(UNITS))
    best = np.linalg.solve(matrix, np.ones(3))
    for order in (2, 3):
        level = Level(problem, order)
        answer = solved(level)
        assert 1 - 1e-7 <= answer.value * best.sum() <= 1
        assert likeliest_point(level, answer.point) == pytest.approx(best / np.linalg.norm(best), abs=1e-4)


@pytest.mark.parametrize(("radius", "is_empty"), [(0.7, True), (0.70710678, False), (0.71, False)])
def test_a_disc_misses_a_line_only_by_more_than_the_tolerance(radius, is_empty):
    problem = PolynomialProblem(2, x * x, within(2, 1), [x + y - 1], [radius**2 - sum_of_squares([x, y])])
    level = Level(problem, 1)
    assert (solved(level).value == np.inf) == is_empty


@pytest.mark.parametrize("seed", range(10))
def test_cliques_are_those_of_a_chordal_graph_that_holds_every_edge(seed):
    graph = nx.gnm_random_graph(14, 20, seed=seed)
    cliques = chordal_cliques(graph.nodes, graph.edges)
    filled = nx.compose_all(nx.complete_graph(clique) for clique in cliques)
    assert nx.is_chordal(filled)
    assert all(filled.has_edge(*edge) for edge in graph.edges)
    assert sorted(cliques) == sorted(map(sorted, nx.find_cliques(filled)))
