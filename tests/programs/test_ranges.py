"""Ranges that constraints imply."""

import math

import numpy as np
import pytest

from polyopt_mcn.programs import Constraint, Polynomial, PolynomialProgram, verify_point
from polyopt_mcn.programs.polynomials import variables
from polyopt_mcn.programs.ranges import implied_ranges

x, y = variables(range(2))
INF = math.inf


def program(*constraints, objective=x, bounds=()):
    return PolynomialProgram(("x", "y"), objective, tuple(constraints), bounds)


@pytest.mark.parametrize(
    ("constraints", "lower", "upper"),
    [
        ([Constraint(x * x - 2 * x + y * y - 2 * y, -INF, 2)], [-1, -1], [3, 3]),
        ([Constraint(20 * x - x * x), Constraint(y - x**3, 0, 0)], [0, 0], [20, 8000]),
        ([Constraint(x), Constraint(x * x, 4), Constraint(y * y, 0, 0)], [2, 0], [INF, 0]),
        ([Constraint(x * y, 1)], [-INF, -INF], [INF, INF]),
        ([Constraint(1 - 1e-300 * x**4 - y * y)], [-INF, -INF], [INF, INF]),
    ],
)
def test_known_ranges(constraints, lower, upper):
    assert np.array(implied_ranges(program(*constraints))) == pytest.approx(np.array([lower, upper]), abs=1e-5)


def test_a_cutoff_bounds_what_the_objective_grows_with():
    assert implied_ranges(program(objective=x**4 - 2 * x * x + y * y), 3)[1] == pytest.approx([3**0.5, 2])


@pytest.mark.parametrize(("distance", "is_empty"), [(1e-6, False), (1e-4, True)])
def test_tolerant_ends_cross_only_beyond_the_tolerance(distance, is_empty):
    stated = program(Constraint(x, 1 + distance), bounds=((0, 1), (0, 1)))
    assert np.greater(*implied_ranges(stated)).any()
    assert np.greater(*implied_ranges(stated, tolerant=True)).any() == is_empty


@pytest.mark.parametrize("tolerant", [False, True])
def test_no_feasible_point_is_cut_off(tolerant):
    random = np.random.default_rng(0)
    for _ in range(150):
        point, constraints = random.normal(size=2) * 10 ** random.uniform(-2, 3), []
        for _ in range(3):
            terms = (tuple(sorted(random.integers(2, size=random.integers(5)).tolist())) for _ in range(3))
            polynomial = Polynomial({term: random.normal() for term in terms})
            value = polynomial(point) + tolerant * 9e-7 * max(abs(polynomial(point)) / 3, 1)
            constraints.append(Constraint(polynomial, value, random.choice([value, INF])))
        stated = program(*constraints)
        lower, upper = implied_ranges(stated, tolerant=tolerant)
        assert verify_point(stated, point)
        assert (lower <= point).all()
        assert (point <= upper).all()


@pytest.mark.parametrize("multiple", [0.1, 3, 5, 7])
def test_a_root_at_an_end_of_the_range_loses_nothing(multiple):
    for size in range(1, 30):
        rows = [Constraint((size - x**4 - y**4) * factor) for factor in (1, multiple)]
        lower, upper = implied_ranges(program(*rows))
        assert [*-lower, *upper] == pytest.approx([size**0.25] * 4)


def test_a_small_root_is_found_beside_huge_ones():
    lower, upper = implied_ranges(program(Constraint(2e-10 * x**8 + 9e9 * x**6, 9e-9, 9e-9)))
    assert (lower[0], upper[0]) == pytest.approx((-1e-3, 1e-3))
