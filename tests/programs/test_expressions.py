import math

import pyomo.environ as pyo
import pytest
import sympy

from polyopt_mcn import InputError, PolynomialProgram
from polyopt_mcn.programs import Constraint, Polynomial

X, Y = Polynomial.variable(0), Polynomial.variable(1)
EXPECTED = PolynomialProgram(
    ("x", "y"), X**2 * Y - 2 * X * Y + Y + X / 4, [Constraint(X * Y - 1, 0, 0)], [(0, math.inf), (-1, 2)], "max"
)


def pyomo_model():
    model = pyo.ConcreteModel()
    model.x, model.y, model.four = pyo.Var(within=pyo.NonNegativeReals), pyo.Var(bounds=(-1, 2)), pyo.Var()
    model.four.fix(4)
    model.one = pyo.Param(initialize=1, mutable=True)
    model.square = pyo.Expression(expr=(model.x - model.one) ** 2)
    model.cost = pyo.Objective(expr=model.square * model.y + model.x / model.four, sense=pyo.maximize)
    model.row = pyo.Constraint(expr=model.x * model.y - 1 == 0)
    model.idle = pyo.Constraint(expr=pyo.exp(model.x) <= 1)
    model.idle.deactivate()
    return model


def test_terms_pyomo_and_sympy_give_the_same_program():
    x, y = sympy.symbols("x y")
    options = {"bounds": {"x": (0, None), "y": (-1, 2)}, "sense": "max"}
    objective = {(2, 1): 1, (1, 1): -2, (0, 1): 1, (1, 0): 0.25}
    assert PolynomialProgram.from_terms(["x", "y"], objective, [([[1, [1, 1]], [-1]], "=0")], **options) == EXPECTED
    assert PolynomialProgram.from_sympy((x - 1) ** 2 * y + x / 4, [sympy.Eq(x * y, 1)], **options) == EXPECTED
    assert PolynomialProgram.from_pyomo(pyomo_model()) == EXPECTED


def test_what_a_symbol_assumes_of_its_sign_is_a_constraint():
    assert PolynomialProgram.from_sympy(sympy.Symbol("x", positive=True)).inequalities == [X]


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda model: model.idle.activate(), "idle: the term exp.x. is not polynomial"),
        (lambda model: model.row.set_value(1 / model.x <= 1), "row: the term 1/x is not polynomial"),
        (lambda model: model.row.set_value(model.x**1.5 <= 1), "exponent 1.5"),
        (lambda model: setattr(model.y, "domain", pyo.Integers), "integer variables .* y"),
        (lambda model: model.add_component("other", pyo.Objective(expr=model.x)), "2 active objectives"),
    ],
)
def test_a_pyomo_model_that_is_no_program_says_why(change, said):
    change(model := pyomo_model())
    with pytest.raises(InputError, match=said):
        PolynomialProgram.from_pyomo(model)


@pytest.mark.parametrize(
    ("objective", "constraints", "said"),
    [
        ("sin(x)", [], "sin.x. is not polynomial"),
        ("1/x", [], "exponent -1"),
        ("I*x", [], "real coefficients"),
        ("(x + 1)**1000", [], "above the limit"),
        ("x", [False], "sympy.Eq"),
    ],
)
def test_an_expression_that_is_no_program_says_why(objective, constraints, said):
    with pytest.raises(InputError, match=said):
        PolynomialProgram.from_sympy(sympy.sympify(objective), constraints)
