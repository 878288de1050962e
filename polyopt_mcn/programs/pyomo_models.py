"""The one bridge between programs and Pyomo's models, in both directions."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import numeric_expr as nodes

from ..errors import InputError
from ..problem.faults import first_few, printable
from .expanding import power, product
from .poema import at
from .polynomials import Polynomial, total
from .program import Constraint, PolynomialProgram
from .writing import Names, gams_name

_WRITERS = {".nl": "nl", ".lp": "cpxlp", ".gms": "gams"}
_UNSUPPORTED = ("SOSConstraint", "Disjunct", "Disjunction", "LogicalConstraint", "Complementarity")


def to_pyomo(program: PolynomialProgram, between_rows: Callable[[], object] = lambda: None) -> Any:
    """A model with the variables `x`, the objective `cost` and the constraints `rows`, all counted from 0."""
    model = pyo.ConcreteModel(name="polyopt_mcn")
    model.x = pyo.Var(range(len(program.variables)), bounds=lambda _, number: program.bounds[number])
    variables = list(model.x.values())
    sense = pyo.minimize if program.sense == "min" else pyo.maximize
    model.cost = pyo.Objective(expr=_expression(program.objective, variables), sense=sense)
    model.rows = pyo.Constraint(pyo.NonNegativeIntegers)
    for place, row in enumerate(program.constraints):
        between_rows()
        # Some of Pyomo's interfaces move a constant across only one end of a range, and so solve another problem.
        constant = row.polynomial.constant
        body, lower, upper = (
            _expression(row.polynomial - constant, variables),
            row.lower - constant,
            row.upper - constant,
        )
        if math.isfinite(lower) or math.isfinite(upper):
            model.rows[place] = (body, lower) if lower == upper else (lower, body, upper)
    return model


def _expression(polynomial: Polynomial, variables: list[Any]) -> Any:
    if not polynomial.degree:
        # Pyomo refuses a constraint without variables.
        return nodes.MonomialTermExpression((0, variables[0])) + polynomial.constant
    terms = []
    for monomial, value in polynomial.terms.items():
        factors = (variables[number] ** count for number, count in Counter(monomial).items())
        terms.append(math.prod(factors, start=float(value)))
    return pyo.quicksum(terms)


def write_by_pyomo(
    program: PolynomialProgram, path: Path, names: list[str], rows: list[str], columns: Sequence[int] | None
) -> Names:
    """Write an .lp, .nl or .gms file, with these names for the variables and the constraints where it has any."""
    model = to_pyomo(program)
    labels = {id(model.cost): "cost"} | {id(model.x[number]): name for number, name in enumerate(names)}
    labels |= {id(row): rows[place] for place, row in model.rows.items()}
    options: dict[str, Any] = {}
    if path.suffix == ".nl":
        options["column_order"] = [model.x[number] for number in columns or model.x]
    elif path.suffix == ".lp":
        options["labeler"] = lambda item: labels.get(id(item)) or item.name
    elif program.origin is not None:
        # A user's names could be GAMS's keywords, or differ only in case. Those of a compiled program cannot.
        options["labeler"] = lambda item: gams_name(labels[id(item)])
    _, symbols = model.write(str(path), format=_WRITERS[path.suffix], io_options=options)
    if path.suffix == ".lp":
        # SCIP cannot read a square with spaces in it.
        path.write_text(path.read_text().replace(" ^ 2", "^2"))
    written = model.solutions.symbol_map[symbols].byObject
    return [written.get(id(variable)) for variable in model.x.values()]


def from_pyomo(model: Any, between_rows: Callable[[], object] = lambda: None) -> PolynomialProgram:
    """The program that a concrete model's active parts state. Fixed variables and parameters count as numbers."""
    if not hasattr(model, "component_data_objects") or not model.is_constructed():
        raise InputError(f"expected a concrete Pyomo model, not {printable(model)}")
    for component in model.component_objects(active=True):
        if component.ctype.__name__ in _UNSUPPORTED:
            raise InputError(f"{printable(component.name)}: a {component.ctype.__name__} is not polynomial")
    variables = [variable for variable in model.component_data_objects(pyo.Var) if not variable.fixed]
    if integers := [printable(variable.name) for variable in variables if not variable.is_continuous()]:
        raise InputError(f"integer variables are not supported, only real ones: {first_few(integers)}")
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        raise InputError(f"the model has {len(objectives)} active objectives, and a program has one")
    known = {id(variable): Polynomial.variable(number) for number, variable in enumerate(variables)}
    constraints = []
    for row in model.component_data_objects(pyo.Constraint, active=True):
        between_rows()
        constraints.append(Constraint(_stated(row.name, row.body, known), *_ends(row), row.name))
    return PolynomialProgram(
        tuple(variable.name for variable in variables),
        _stated(objectives[0].name, objectives[0].expr, known) if objectives else Polynomial({}),
        tuple(constraints),
        tuple(_ends(variable) for variable in variables),
        "max" if objectives and not objectives[0].is_minimizing() else "min",
        "program" if model.name == "unknown" else printable(model.name),
    )


def _ends(item: Any) -> tuple[float, float]:
    lower, upper = item.lb, item.ub
    return -math.inf if lower is None else float(lower), math.inf if upper is None else float(upper)


def _stated(name: str, expression: Any, known: dict[int, Polynomial]) -> Polynomial:
    with at(printable(name)):
        try:
            return _polynomial(expression, known)
        except RecursionError:
            raise InputError("the expression is nested too deeply") from None


def _polynomial(node: Any, known: dict[int, Polynomial]) -> Polynomial:
    if isinstance(node, int | float):
        return Polynomial.of(node)
    if id(node) in known:
        return known[id(node)]
    if isinstance(node, nodes.SumExpression):
        return total(_polynomial(part, known) for part in node.args)
    if isinstance(node, nodes.ProductExpression):
        return product(_polynomial(part, known) for part in node.args)
    if isinstance(node, nodes.NegationExpression):
        return -_polynomial(node.args[0], known)
    if pyo.is_fixed(node):
        return Polynomial.of(_number(node))
    if node.is_named_expression_type():
        return _polynomial(node.expr, known)
    if isinstance(node, nodes.DivisionExpression) and pyo.is_fixed(node.args[1]) and _number(node.args[1]):
        return _polynomial(node.args[0], known) / _number(node.args[1])
    if isinstance(node, nodes.PowExpression) and pyo.is_fixed(node.args[1]):
        return power(_polynomial(node.args[0], known), _number(node.args[1]))
    if node.is_variable_type():
        raise InputError(f"the variable {printable(node.name)} belongs to another model")
    raise InputError(f"the term {printable(str(node))} is not polynomial")


def _number(node: Any) -> float:
    value = pyo.value(node, exception=False)
    if value is None or isinstance(value, complex):
        raise InputError(f"{printable(str(node))} has no real value")
    return float(value)
