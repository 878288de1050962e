"""Another solver's answer to an exported model: a .sol file in Gurobi's, SCIP's, HiGHS's or AMPL's form."""

import math
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ..engine import registry
from ..errors import InputError
from ..formulation import NotApplicableError, OutsideAnswer, Run
from ..model.system import System
from ..problem import Design, Problem
from ..problem.faults import printable
from ..problem.readers.text_files import read_text
from ..settings import Settings
from ..verify import Verification

_MOST_BYTES = 2**26
_METHODS = ("nlp", "lifted")
"""The methods whose exported models have answers that can be designs. `global` exports the model of `nlp`."""

_OBJECTIVE = re.compile(r"(?:#\s*objective value\s*=|objective value:|=obj=)\s*(\S+)", re.IGNORECASE)
_REMARK = re.compile(r"#|solution status:|no solution available|=infeas=|$", re.IGNORECASE)
_VALUE = re.compile(r"(\S+)\s+(\S+)(\s+\(obj:[^)]*\))?")
_HIGHS_COLUMNS = re.compile(r"# Columns (-?)([0-9]{1,9})")
_AMPL_WITH_TOLERANCE = 3
"""Where the second of AMPL's options has this value, a tolerance follows the sizes."""


def check_solution(problem: Problem, path: Path) -> tuple[Verification, Design | None]:
    """The verdict on the answer, and its design if that passes.

    Raises InputError for a file that cannot be read, or that is for another model.
    """
    answer, system = read_solution(path), System(problem)
    if not answer.values:
        return Verification(("the file holds no solution",)), None
    if system.obstacle:
        return Verification((f"the problem has no design: {system.obstacle}",)), None
    verdicts = []
    # An answer without names may fit more than one model.
    for method in _METHODS:
        run = Run(system, Settings(), None)
        try:
            with np.errstate(all="ignore"):
                verdict = registry.find(method)[0].check_answer(system, run, answer)
        except NotApplicableError:
            continue
        if verdict is not None and verdict.ok and run.best:
            return verdict, run.best[0]
        verdicts += [] if verdict is None else [verdict]
    if not verdicts:
        raise InputError(
            f"{path}: its {len(answer.values)} variables are not those of a model that is exported for "
            f"{problem.name} as .lp or .nl, by nlp, global or lifted"
        )
    # The later model is the smaller, so an answer that fits it too is most likely its own.
    return verdicts[-1], None


def read_solution(path: Path) -> OutsideAnswer:
    """The values in a solution file, whose form is told by its content. Raises InputError."""
    lines = [line.strip() for line in read_text(path, _MOST_BYTES).splitlines()]
    if lines[:1] == ["Model status"]:
        return _read_highs(path, lines)
    if lines[:1] == ["Columns"]:
        cure = "write it with write_solution_style = 0"
        raise InputError(f"{path}: HiGHS's table for reading has six digits, which is too few to check; {cure}")
    return _read_ampl(path, lines) if "Options" in lines else _read_named(path, enumerate(lines, 1))


def _read_named(path: Path, lines: Iterable[tuple[int, str]]) -> OutsideAnswer:
    """A name and a value on each line. SCIP, whose remarks are no comments, leaves zeros out."""
    values: dict[str, float] = {}
    objective, omits_zeros = None, False
    for number, line in lines:
        if stated := _OBJECTIVE.match(line):
            objective, omits_zeros = _number(path, number, stated[1]), not line.startswith("#")
        elif not _REMARK.match(line):
            if not (entry := _VALUE.fullmatch(line)):
                raise InputError(f"{path}, line {number}: expected a variable and its value, not '{printable(line)}'")
            if entry[1] in values:
                raise InputError(f"{path}, line {number}: the variable {printable(entry[1])} is repeated")
            values[entry[1]] = _number(path, number, entry[2])
    return OutsideAnswer(values, objective, omits_zeros)


def _read_highs(path: Path, lines: list[str]) -> OutsideAnswer:
    """The first list of columns holds the point. The sparse style counts them as negative, and leaves zeros out."""
    objective = None
    for number, line in enumerate(lines, 1):
        if line.startswith("# Dual"):
            break
        if line.startswith("Objective "):
            objective = _number(path, number, line.split()[-1])
        elif columns := _HIGHS_COLUMNS.match(line):
            count, is_sparse = int(columns[2]), bool(columns[1])
            if number + count > len(lines):
                raise InputError(f"{path}, line {len(lines)}: the file ends before its values do")
            entries = [" ".join(entry.split()[:2]) for entry in lines[number : number + count]]
            return OutsideAnswer(_read_named(path, enumerate(entries, number + 1)).values, objective, is_sparse)
    return OutsideAnswer({})


def _read_ampl(path: Path, lines: list[str]) -> OutsideAnswer:
    """After a message: the options, four sizes, the multipliers, and the values in the order of the .nl file."""

    def at(index: int) -> float:
        if index >= len(lines):
            raise InputError(f"{path}, line {len(lines)}: the file ends before its values do")
        return _number(path, index + 1, lines[index])

    def count(index: int) -> int:
        if at(index) < 0 or not at(index).is_integer():
            raise InputError(f"{path}, line {index + 1}: expected a count, not '{printable(lines[index])}'")
        return int(at(index))

    start = lines.index("Options") + 1
    has_tolerance = count(start) > 1 and at(start + 2) == _AMPL_WITH_TOLERANCE
    sizes = start + 1 + count(start) - 2 * has_tolerance
    first = sizes + 4 + has_tolerance + count(sizes + 1)
    return OutsideAnswer({f"v{index}": at(first + index) for index in range(count(sizes + 3))})


def _number(path: Path, line: int, text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{path}, line {line}: '{printable(text)}' is no finite number")
    return value
