"""Programs from plain terms and from SymPy's expressions."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..problem.faults import first_few, printable
from .expanding import power, product
from .poema import at, numbered_names, read_set, read_terms
from .polynomials import Polynomial, total
from .program import FREE, Constraint, PolynomialProgram

_SETS = {"==": "=0", "<=": "<=0", "<": "<=0", ">=": ">=0", ">": ">=0"}


def from_terms(
    variables: int | Sequence[str], objective: Any, constraints: Iterable[Any], bounds: Any, sense: str, name: str
) -> PolynomialProgram:
    """See `PolynomialProgram.from_terms`."""
    names = numbered_names(variables) if isinstance(variables, int) else tuple(variables)
    rows = []
    for place, constraint in enumerate(constraints):
        with at(f"constraints[{place}]"):
            if not (isinstance(constraint, list | tuple) and len(constraint) == 2):
                raise InputError("a constraint is a pair of its terms and its set, such as '>=0'")
            rows.append(Constraint(_of_terms(constraint[0], len(names)), *read_set(constraint[1])))
    with at("objective"):
        goal = _of_terms(objective, len(names))
    return PolynomialProgram(names, goal, tuple(rows), _bounds(bounds, names), sense, name)


def _of_terms(terms: Any, count: int) -> Polynomial:
    if isinstance(terms, Mapping):
        terms = [(coefficient, exponents) for exponents, coefficient in terms.items()]
    return read_terms(terms, count)


def _bounds(bounds: Any, names: tuple[str, ...]) -> tuple[tuple[float, float], ...]:
    if isinstance(bounds, Mapping):
        by_name = {str(variable): ends for variable, ends in bounds.items()}
        if unknown := sorted(map(printable, by_name.keys() - set(names))):
            raise InputError(f"bounds: these are not among the variables: {first_few(unknown)}")
        bounds = [by_name.get(name, FREE) for name in names]
    with at("bounds"):
        return tuple(read_set(ends) for ends in (bounds.tolist() if isinstance(bounds, np.ndarray) else bounds or ()))


def from_sympy(
    objective: Any, constraints: Iterable[Any], variables: Sequence[Any] | None, bounds: Any, sense: str, name: str
) -> PolynomialProgram:
    """See `PolynomialProgram.from_sympy`."""
    try:
        import sympy
    except ImportError:
        raise InputError("SymPy is not installed: pip install sympy") from None
    relations = list(constraints)
    for place, relation in enumerate(relations):
        if getattr(relation, "rel_op", None) not in _SETS:
            advice = "write a <= b, a >= b or sympy.Eq(a, b); SymPy decides a == b at once"
            raise InputError(f"constraints[{place}]: '{printable(str(relation))}' is no relation to keep: {advice}")
    if not isinstance(objective, sympy.Expr | sympy.Poly | int | float):
        raise InputError(f"objective: expected a SymPy expression, not {printable(objective)}")
    goal = sympy.sympify(objective).as_expr()
    if variables is None:
        variables = sorted(goal.free_symbols.union(*(relation.free_symbols for relation in relations)), key=str)
    if integers := [str(symbol) for symbol in variables if symbol.is_integer]:
        raise InputError(f"integer variables are not supported, only real ones: {first_few(integers)}")
    known = {symbol: Polynomial.variable(number) for number, symbol in enumerate(variables)}
    # SymPy has already used what a symbol assumes about its sign, so the program must hold to that.
    rows = [Constraint(variable) for symbol, variable in known.items() if symbol.is_nonnegative]
    rows += [Constraint(-variable) for symbol, variable in known.items() if symbol.is_nonpositive]
    for place, relation in enumerate(relations):
        with at(f"constraints[{place}]"):
            rows.append(Constraint(_of_sympy(relation.lhs - relation.rhs, known), *read_set(_SETS[relation.rel_op])))
    with at("objective"):
        polynomial = _of_sympy(goal, known)
    names = tuple(map(str, variables))
    return PolynomialProgram(names, polynomial, tuple(rows), _bounds(bounds, names), sense, name)


def _of_sympy(node: Any, known: dict[Any, Polynomial]) -> Polynomial:
    if node in known:
        return known[node]
    if node.is_number and node.is_real:
        return Polynomial.of(float(node))
    if node.is_Add or node.is_Mul:
        return (total if node.is_Add else product)(_of_sympy(part, known) for part in node.args)
    if node.is_Pow and node.exp.is_number and node.exp.is_real:
        return power(_of_sympy(node.base, known), float(node.exp))
    cause = "is not among the variables" if node.is_Symbol else "is not polynomial with real coefficients"
    raise InputError(f"the term {printable(str(node))} {cause}")
