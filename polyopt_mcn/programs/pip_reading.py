"""Programs in CPLEX's LP format, and in PIP, which extends it to any degree.

SCIP's readers would not do: PySCIPOpt cannot hand back a term above degree 2, SCIP drops coefficients below 1e-9, and
it refuses the `x ^ 2` that Pyomo and Gurobi write.
"""

import math
from collections import defaultdict

from . import sizes
from .pip_tokens import Tokens, sections
from .polynomials import Monomial, Polynomial, total
from .program import Constraint, PolynomialProgram

_INFINITE = 1e20
"""An end of this size is no end, as for SCIP and CPLEX."""


def from_pip(text: str, name: str, *, is_lp: bool) -> PolynomialProgram:
    """The program that the text states. As both formats say, a variable is not negative unless its bounds allow it."""
    reader, found = _Reader(is_lp), sections(text)
    sense, first = found[0]
    objective = reader.objective(first)
    for kind, tokens in found[1:]:
        while tokens.kind:
            (reader.read_bound if kind == "bounds" else reader.read_constraint)(tokens)
    warnings = () if found[-1][0] == "end" else ("the file has no line 'End', so it may have been cut short",)
    bounds = tuple((lower, upper) for lower, upper in reader.bounds)
    return PolynomialProgram(
        tuple(reader.numbers), objective, tuple(reader.constraints), bounds, sense, name, warnings=warnings
    )


class _Reader:
    def __init__(self, is_lp: bool) -> None:
        self._is_lp = is_lp
        self.numbers: dict[str, int] = {}
        self.bounds: list[list[float]] = []
        self.constraints: list[Constraint] = []

    def objective(self, tokens: Tokens) -> Polynomial:
        tokens.label()
        polynomial = self._sum(tokens) if tokens.kind else Polynomial({})
        if tokens.kind:
            raise tokens.unexpected("+, - or the line 'Subject To'")
        return polynomial

    def read_constraint(self, tokens: Tokens) -> None:
        name, ends = tokens.label(), [-math.inf, math.inf]
        has_end = self._leading_end(tokens, ends)
        polynomial = self._sum(tokens)
        self._trailing_end(tokens, ends, required=not has_end)
        self.constraints.append(Constraint(polynomial, ends[0], ends[1], name))

    def read_bound(self, tokens: Tokens) -> None:
        stated = [math.nan, math.nan]
        has_end = self._leading_end(tokens, stated)
        number = self._variable(tokens)
        if not has_end and tokens.text.lower() == "free":
            tokens.take()
            stated = [-math.inf, math.inf]
        else:
            self._trailing_end(tokens, stated, required=not has_end, ends_line=False)
        pairs = zip(self.bounds[number], stated, strict=True)
        self.bounds[number] = [before if math.isnan(end) else end for before, end in pairs]

    def _leading_end(self, tokens: Tokens, ends: list[float]) -> bool:
        """Read the `1 <=` of `1 <= x`, if it is there."""
        signs = int(tokens.kind == "sign")
        if tokens.ahead(signs) not in ("number", "infinity") or tokens.ahead(signs + 1) != "relation":
            return False
        value = _end(tokens)
        _set_end(ends, tokens.take().translate(str.maketrans("<>", "><")), value)
        return True

    def _trailing_end(self, tokens: Tokens, ends: list[float], *, required: bool, ends_line: bool = True) -> None:
        if tokens.kind == "relation":
            relation = tokens.take()
            _set_end(ends, relation, _end(tokens))
        elif required:
            raise tokens.unexpected("<=, >= or =")
        if ends_line and tokens.kind and not tokens.starts_line and tokens.ahead(1) != ":":
            raise tokens.fault("only one number may stand on the right; move the other terms to the left")

    def _sum(self, tokens: Tokens, *, bracketed: bool = False) -> Polynomial:
        terms: defaultdict[Monomial, float] = defaultdict(float)
        groups = []
        while True:
            sign = _sign(tokens)
            if tokens.kind == "[" and not bracketed:
                groups.append(self._bracket(tokens) * sign)
            else:
                monomial, coefficient = self._term(tokens)
                terms[monomial] += sign * coefficient
            if tokens.kind != "sign":
                return total([Polynomial(terms), *groups])

    def _bracket(self, tokens: Tokens) -> Polynomial:
        tokens.take()
        inside = Polynomial({}) if tokens.kind == "]" else self._sum(tokens, bracketed=True)
        tokens.expect("]", "]")
        if tokens.kind != "/":
            return inside
        tokens.take()
        if tokens.kind != "number" or float(tokens.text) != 2:
            raise tokens.unexpected("2")
        return inside / float(tokens.take())

    def _term(self, tokens: Tokens) -> tuple[Monomial, float]:
        if tokens.kind not in ("number", "name"):
            raise tokens.unexpected("a term")
        coefficient = float(tokens.take()) if tokens.kind == "number" else 1.0
        factors: list[int] = []
        # Only PIP may leave out the * between two variables.
        while tokens.kind == "*" or (tokens.kind == "name" and not (self._is_lp and factors)):
            if tokens.kind == "*":
                tokens.take()
            factors += [self._variable(tokens)] * _power(tokens)
        if tokens.kind == "/":
            raise tokens.fault("a division is not polynomial; write a fraction as one number")
        return tuple(sorted(factors)), coefficient

    def _variable(self, tokens: Tokens) -> int:
        number = self.numbers.setdefault(tokens.expect("name", "a variable"), len(self.numbers))
        if number == len(self.bounds):
            self.bounds.append([0.0, math.inf])
        return number


def _sign(tokens: Tokens) -> float:
    sign = 1.0
    while tokens.kind == "sign":
        sign *= -1 if tokens.take() == "-" else 1
    return sign


def _power(tokens: Tokens) -> int:
    if tokens.kind != "^":
        return 1
    tokens.take()
    power = _sign(tokens) * float(tokens.expect("number", "an exponent"))
    if power > sizes.MAX_DEGREE:
        raise tokens.fault(f"the exponent {power:g} is above the limit of {sizes.MAX_DEGREE}", back=1)
    if power < 0 or not power.is_integer():
        raise tokens.fault(f"the exponent {power:g} is not polynomial: it must be whole, and not negative", back=1)
    return int(power)


def _end(tokens: Tokens) -> float:
    sign = _sign(tokens)
    if tokens.kind not in ("number", "infinity"):
        raise tokens.unexpected("a number (variables belong on the left)")
    size = float(tokens.take())
    return sign * (size if size < _INFINITE else math.inf)


def _set_end(ends: list[float], relation: str, value: float) -> None:
    if "<" not in relation:
        ends[0] = value
    if ">" not in relation:
        ends[1] = value
