import math
import pickle

import pytest

from polyopt_mcn import InputError, PolynomialProgram
from polyopt_mcn.programs import Constraint, Polynomial, verify_point

X, Y = Polynomial.variable(0), Polynomial.variable(1)


def program(*constraints, objective=X, **fields):
    return PolynomialProgram(("x", "y"), objective, constraints, **fields)


@pytest.mark.parametrize(
    ("size", "miss", "passes"), [(0.0, 0.9e-6, True), (0.0, 1.1e-6, False), (1e6, 0.9, True), (1e6, 1.1, False)]
)
def test_a_constraint_holds_to_a_millionth_of_its_largest_term_or_of_one(size, miss, passes):
    assert verify_point(program(Constraint(X - Y, 0, 0)), [size + miss, size]).ok == passes


def test_a_far_end_does_not_widen_the_tolerance_of_the_near_one():
    assert verify_point(program(Constraint(X, 0, 1e12)), [-1e-3, 0]).failures == ("constraint 1 is -0.001, below 0",)
    assert verify_point(program(bounds=[(0, 1e12), (0, 1)]), [-1e-3, 0]).failures == ("x is -0.001, below 0",)


def test_the_cost_is_exact_where_doubles_lose_it():
    square, point = (X - Y) ** 2, [2.0**30 + 1, 2.0**30]
    assert (verify_point(program(objective=square), point).cost, square(point)) == (1, 0)
    assert "too large" in verify_point(program(objective=X**4), [1e100, 0]).failures[0]


@pytest.mark.parametrize(
    ("point", "said"),
    [
        ({"x": 1}, "no value for y"),
        ({"x": 1, "y": 1, "z": 1}, "lacks: z"),
        ([1], "1 values for 2"),
        ({"x": math.nan, "y": 1}, "x is no finite number"),
        ({"x": 1, "y": "1"}, "y is no finite number"),
        ({"x": True, "y": 10**400}, "x is no finite number"),
        (3, "maps the variables' names"),
    ],
)
def test_a_malformed_point_fails_with_its_cause(point, said):
    assert said in verify_point(program(), point).failures[0]


def test_a_program_is_its_content():
    one, other = program(Constraint(X * Y + 1), name="one"), program(Constraint(1 + Y * X), name="other")
    assert len({one, other, pickle.loads(pickle.dumps(one))}) == 1
    assert one.to_dict() | {"name": "other"} == other.to_dict()
    assert one != program(Constraint(X * Y + 1), sense="max")
    with pytest.raises(InputError, match="not compiled from a control problem"):
        one.design([1, 1])
