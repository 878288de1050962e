"""Programs as files for other solvers, and the values in those solvers' answers."""

import itertools
import json
import math
import re
import tempfile
import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..model.series import Array
from .polynomials import Polynomial
from .program import PolynomialProgram

SUFFIXES = (".json", ".pip", ".lp", ".nl", ".gms")

Names = list[str | None]
"""What a file calls each of a program's variables. Pyomo leaves out those that occur nowhere."""

_ADDED = re.compile(r"ONE_VAR_CONSTANT|(quad|nl|nonlin|poly)objvar|objconst(ant)?")
"""Variables that Pyomo's writer and SCIP's readers add to a model."""
_MISREAD = re.compile(
    rf"[^a-z_].*|e\d.*|(min|max)(imi[sz]e|imum)?|inf(inity)?|nan|free|end|st|subject|such|to|bounds?|gen(erals?)?|sos\d?"
    rf"|bin(ary|aries)?|int(egers?)?|semis?|cost|(a?sin|a?cos|a?tan|exp|log|ln|sqrt|abs)\(.*|{_ADDED.pattern}",
    re.IGNORECASE,
)
"""Names that a reader of LP or PIP could take for something else."""
_LONGEST_NAME = 200
_LINE_WIDTH = 250
"""CPLEX reads 510 characters of a line."""


class DegreeError(InputError):
    """The format cannot hold a program of this degree."""


def require_format(path: Path) -> None:
    """Raise InputError unless the suffix names a format."""
    if path.suffix not in SUFFIXES:
        given = f"not as '{path.suffix}'" if path.suffix else "so its file's name must end in one of those"
        raise InputError(f"this model is written as {', '.join(SUFFIXES)}, {given}")


def write_program(program: PolynomialProgram, path: Path, columns: Sequence[int] | None = None) -> Names:
    """Write in the format that the suffix names. `columns` orders the variables of an .nl file, as far as it may."""
    require_format(path)
    if path.suffix == ".json":
        path.write_text(json.dumps(program.to_dict()) + "\n")
        return list(program.variables)
    names = safe_names(program.variables)
    rows = safe_names(row.name or f"c{place}" for place, row in enumerate(program.constraints, 1))
    if path.suffix == ".pip":
        path.write_text("\n".join(_pip_lines(program, names, rows)) + "\n")
        return list(names)
    if path.suffix == ".lp" and program.degree > 2:
        raise DegreeError(f"an .lp file holds degree 2 at most, and this model has degree {program.degree}: use .pip")
    from .pyomo_models import write_by_pyomo

    return write_by_pyomo(program, path, names, rows, columns)


def count_rows(program: PolynomialProgram, path: Path) -> int:
    """The constraints in the program's file. Only .nl holds a range as one, and only .json holds bounds as any."""
    if path.suffix == ".json":
        return len(program.equalities) + len(program.inequalities)
    counts = (len(list(_relations(row.lower, row.upper))) for row in program.constraints)
    return sum(min(count, 1) if path.suffix == ".nl" else count for count in counts)


def safe_names(names: Iterable[str]) -> list[str]:
    """Distinct names that every reader of LP and PIP takes. Most stay as they are, and x[1] becomes x(1)."""
    taken: dict[str, None] = {}
    for name in names:
        indexed = re.fullmatch(r"(\w+)[\[(]([\w,]+)[\])]", name[:_LONGEST_NAME], re.ASCII)
        safe = f"{indexed[1]}({indexed[2]})" if indexed else re.sub(r"\W", "_", name[:_LONGEST_NAME], flags=re.ASCII)
        safe = f"x_{safe}" if _MISREAD.fullmatch(safe) else safe
        tries = itertools.chain([safe], (f"{safe}_{number}" for number in itertools.count(len(taken))))
        taken[next(choice for choice in tries if choice not in taken)] = None
    return list(taken)


def _relations(lower: float, upper: float) -> Iterator[tuple[str, float]]:
    ends = {"=": lower} if lower == upper else {">=": lower, "<=": upper}
    return ((relation, end) for relation, end in ends.items() if math.isfinite(end))


def _pip_lines(program: PolynomialProgram, names: list[str], rows: list[str]) -> Iterator[str]:
    yield "Minimize" if program.sense == "min" else "Maximize"
    yield _wrapped(f"cost: {_pip_sum(program.objective, names)}")
    yield "Subject To"
    for label, row in zip(rows, program.constraints, strict=True):
        constant, relations = row.polynomial.constant, list(_relations(row.lower, row.upper))
        for (relation, end), suffix in zip(relations, ("", "_upper"), strict=False):
            yield _wrapped(
                f"{label}{suffix}: {_pip_sum(row.polynomial - constant, names)} {relation} {float(end - constant)!r}"
            )
    yield "Bounds"
    for name, (lower, upper) in zip(names, program.bounds, strict=True):
        yield f" {name} free" if math.isinf(lower) and math.isinf(upper) else f" {lower!r} <= {name} <= {upper:+}"
    yield "End"


def _pip_sum(polynomial: Polynomial, names: list[str]) -> str:
    terms = []
    for monomial, value in polynomial.terms.items():
        factors = (names[number] + f"^{power}" * (power > 1) for number, power in Counter(monomial).items())
        terms.append(f"{float(value):+} {' * '.join(factors)}".rstrip())
    return " ".join(terms) or f"0 {names[0]}"


def _wrapped(line: str) -> str:
    if len(line) <= _LINE_WIDTH:
        return f" {line}"
    lines = textwrap.wrap(line, _LINE_WIDTH, break_long_words=False, break_on_hyphens=False)
    return " " + "\n  ".join(lines)


def answered_values(
    program: PolynomialProgram,
    values: Mapping[str, float],
    omits_zeros: bool = False,
    columns: Sequence[int] | None = None,
) -> Array | None:
    """The point in a solver's answer to any of the program's files. None if its variables are not the program's."""
    declared = set(program.variables)
    given = {name: value for name, value in values.items() if name in declared or not _ADDED.fullmatch(name)}
    for names, named in _namings(program, given, columns):
        written = set(filter(None, names))
        if named.keys() <= written if omits_zeros else named.keys() == written:
            idle = np.clip(0.0, *np.array(program.bounds).T)
            return np.array([named.get(name, 0.0) if name else value for name, value in zip(names, idle, strict=True)])
    return None


def _namings(
    program: PolynomialProgram, given: dict[str, float], columns: Sequence[int] | None
) -> Iterator[tuple[Sequence[str | None], dict[str, float]]]:
    """The names in each kind of file, with the answer in that kind's spelling."""
    safe = safe_names(program.variables)
    yield program.variables, given
    yield safe, given
    used = program.objective.support.union(*(row.polynomial.support for row in program.constraints))
    yield [name if number in used else None for number, name in enumerate(safe)], given
    if all(re.fullmatch(r"[vx]\d+", name) for name in given):
        with tempfile.TemporaryDirectory() as folder:
            names = write_program(program, Path(folder, "model.nl"), columns)
        yield names, {f"v{name[1:]}": value for name, value in given.items()}
    yield [gams_name(name) if number in used else None for number, name in enumerate(safe)], given


def gams_name(name: str) -> str:
    """A safe name without its brackets, which GAMS would read as an index."""
    return re.sub(r"\W", "_", name)
