"""Programs in the JSON format of the POEMA database."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any

from ..errors import InputError
from ..problem.bounds import MAX_NAME_LENGTH
from ..problem.faults import printable
from . import sizes
from .polynomials import Monomial, Polynomial
from .program import Constraint, PolynomialProgram, is_finite_number

_KEYS = {"type", "name", "variables", "nvar", "objective", "constraints"}
_SETS = {">=0": (0.0, math.inf), "<=0": (-math.inf, 0.0), "=0": (0.0, 0.0), "==0": (0.0, 0.0)}
_SENSES = {"inf": "min", "min": "min", "sup": "max", "max": "max"}
_OTHER_TYPES = {"sdp": "a semidefinite program", "sdp_relax": "a semidefinite relaxation", "moment": "a moment problem"}
_TERM = "a term is [coefficient], [coefficient, exponents] or [coefficient, exponents, variables counted from 1]"


@contextmanager
def at(place: object) -> Iterator[None]:
    """Put the place in front of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def from_poema(data: Any, name: str) -> PolynomialProgram:
    """The program that the JSON data states. `name` serves if it has none."""
    if not isinstance(data, dict):
        raise InputError("a program is a JSON object with the keys type, variables, objective and constraints")
    if (kind := printable(data.get("type", "polynomial")).strip().lower()) != "polynomial":
        what = f", {_OTHER_TYPES[kind]}" if kind in _OTHER_TYPES else ""
        raise InputError(f"type: is '{kind}'{what}; only the type 'polynomial' can be read")
    for key in {"objective", "constraints"} - data.keys():
        # Without this, a slip in the key would state another program.
        for near in get_close_matches(key, [name.lower() for name in data.keys() - _KEYS], n=1):
            raise InputError(f"unknown key '{printable(near)}'; did you mean '{key}'?")
    variables = _variables(data)
    with at("objective"):
        stated, objective = (
            _entry(data["objective"], len(variables)) if data.get("objective") else ("inf", Polynomial({}))
        )
        if not isinstance(stated, str) or stated not in _SENSES:
            raise InputError(f"set: is 'inf' or 'sup', not '{printable(stated)}'")
    entries, constraints = data.get("constraints") or [], []
    if not isinstance(entries, list):
        raise InputError("constraints: must be a list")
    for place, entry in enumerate(entries):
        with at(f"constraints[{place}]"):
            allowed, polynomial = _entry(entry, len(variables))
            constraints.append(Constraint(polynomial, *read_set(allowed)))
    title = printable(data["name"], MAX_NAME_LENGTH).strip() if isinstance(data.get("name"), str) else ""
    return PolynomialProgram(variables, objective, tuple(constraints), sense=_SENSES[stated], name=title or name)


def _variables(data: dict[str, Any]) -> tuple[str, ...]:
    names, count = data.get("variables"), data.get("nvar")
    if names is None:
        if not _is_whole(count):
            raise InputError("variables: give the list of their names, or their number as nvar")
        return numbered_names(int(data["nvar"]))
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise InputError("variables: must be a list of names")
    if count is not None and count != len(names):
        raise InputError(f"nvar: is {printable(repr(count))}, but {len(names)} variables are listed")
    return tuple(names)


def numbered_names(count: int) -> tuple[str, ...]:
    """x1, x2 and so on."""
    sizes.require_at_most(count, sizes.MAX_VARIABLES, "the program has {} variables")
    return tuple(f"x{number}" for number in range(1, count + 1))


def _entry(entry: Any, count: int) -> tuple[Any, Polynomial]:
    """The set and the polynomial of the objective or of a constraint."""
    if not isinstance(entry, dict) or not isinstance(entry.get("polynomial"), dict) or "set" not in entry:
        raise InputError('must be an object with "set", and with "polynomial", which holds "terms"')
    if str(entry["polynomial"].get("coeftype")).lower().startswith(("complex", "mod")):
        raise InputError(f"coeftype: is '{printable(entry['polynomial']['coeftype'])}'; coefficients must be real")
    return entry["set"], read_terms(entry["polynomial"].get("terms"), count)


def read_set(allowed: Any) -> tuple[float, float]:
    """The ends of ">=0", "<=0", "=0", or of a pair, where None leaves an end free."""
    if isinstance(allowed, str) and (ends := _SETS.get(allowed.replace(" ", ""))):
        return ends
    if isinstance(allowed, list | tuple) and len(allowed) == 2:
        lower, upper = (free if end is None else end for end, free in zip(allowed, (-math.inf, math.inf), strict=True))
        if all(is_finite_number(end) or end in (-math.inf, math.inf) for end in (lower, upper)):
            return float(lower), float(upper)
    raise InputError(f"set: is '>=0', '<=0', '=0' or a pair of numbers, not '{printable(allowed)}'")


def read_terms(terms: Any, count: int) -> Polynomial:
    """The polynomial in `count` variables with this list of terms."""
    if not isinstance(terms, list | tuple):
        raise InputError(f"terms: must be a list; {_TERM}")
    sums: defaultdict[Monomial, float] = defaultdict(float)
    for place, term in enumerate(terms):
        try:
            monomial = _monomial(term, count)
        except InputError as error:
            raise InputError(f"terms[{place}]: {error}") from None
        sums[monomial] += float(term[0])
    return Polynomial(sums)


def _monomial(term: Any, count: int) -> Monomial:
    if not (isinstance(term, list | tuple) and 1 <= len(term) <= 3):
        raise InputError(_TERM)
    if not all(isinstance(part, list | tuple) for part in term[1:]):
        raise InputError(_TERM)
    if not is_finite_number(term[0]):
        raise InputError(f"the coefficient is no finite real number: {printable(term[0])}")
    powers = term[1] if len(term) > 1 else ()
    numbers = term[2] if len(term) > 2 else range(1, len(powers) + 1)
    if not all(map(_is_whole, powers)):
        raise InputError("the term is not polynomial: its exponents must be whole numbers, and not negative")
    if len(numbers) != len(powers):
        raise InputError(f"there are {len(powers)} exponents for {len(numbers)} variables")
    if not all(_is_whole(number) and 1 <= number <= count for number in numbers):
        raise InputError(f"the variables are counted from 1 to {count}")
    sizes.require_at_most(sum(map(float, powers)), sizes.MAX_DEGREE, "the term has degree {}")
    pairs = zip(numbers, powers, strict=True)
    return tuple(sorted(int(number) - 1 for number, power in pairs for _ in range(int(power))))


def _is_whole(value: Any) -> bool:
    return is_finite_number(value) and value >= 0 and value == int(value)


def to_poema(program: PolynomialProgram) -> dict[str, Any]:
    """The program as JSON data. Only the sets ">=0" and "=0" are used, since every reader knows those."""
    sets = {">=0": program.inequalities, "=0": program.equalities}
    return {
        "type": "polynomial",
        "name": program.name,
        "variables": list(program.variables),
        "nvar": len(program.variables),
        "objective": _written("inf" if program.sense == "min" else "sup", program.objective),
        "constraints": [_written(allowed, row) for allowed, rows in sets.items() for row in rows],
        "version": "0.0.1",
    }


def _written(allowed: str, polynomial: Polynomial) -> dict[str, Any]:
    terms: list[list[Any]] = []
    for monomial, value in sorted(polynomial.terms.items()) or [((), 0.0)]:
        powers = Counter(monomial)
        factors = [list(powers.values()), [number + 1 for number in powers]] if monomial else []
        terms.append([float(value), *factors])
    return {"set": allowed, "polynomial": {"coeftype": "Float64", "terms": terms}}
