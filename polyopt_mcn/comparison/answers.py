"""What an outside solver wrote: JSON with a point and a bound, or any .sol file that `check` reads."""

import json
import math
from pathlib import Path

from ..errors import InputError, suggestion
from ..formulation import OutsideAnswer
from ..model.series import Array
from ..output.solution_files import read_solution
from ..problem.faults import first_few, printable
from ..problem.readers.text_files import read_text
from ..programs import PolynomialProgram
from ..programs.program import is_finite_number
from ..programs.sizes import MAX_FILE_BYTES
from ..programs.writing import answered_values
from ..result import Claim, Status

_KEYS = ("point", "lower_bound")


def read_answer(path: Path, program: PolynomialProgram) -> tuple[Array | None, Claim]:
    """The point in the program's order, and what the file claims. Raises InputError."""
    text = read_text(path, MAX_FILE_BYTES).strip()
    answer, bound = _from_json(text, program.sense) if text.startswith(("{", "[")) else (read_solution(path), None)
    # SCIP lists nothing for a point that is zero throughout.
    if not (answer.values or answer.omits_zeros):
        return None, Claim((Status.NO_SOLUTION if bound is None else Status.BOUND).value, lower_bound=bound)
    point = answered_values(program, answer.values, answer.omits_zeros)
    if point is None:
        raise InputError(_mismatch(answer, program))
    return point, Claim(Status.FEASIBLE.value, answer.objective, bound)


def _from_json(text: str, sense: str) -> tuple[OutsideAnswer, float | None]:
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid JSON: {error}") from None
    if not isinstance(data, dict) or (data and not data.keys() & _KEYS):
        hint = suggestion(next(iter(data)), _KEYS) if isinstance(data, dict) else ""
        raise InputError(f'it must be an object with the keys "point" or "lower_bound"{hint}')
    point, bound = (data.get(key) for key in _KEYS)
    if not isinstance(point, dict | None):
        raise InputError("its point must map the variables' names to numbers")
    if faulty := [printable(name) for name, value in (point or {}).items() if not is_finite_number(value)]:
        raise InputError(f"its point has no finite number for {first_few(faulty)}")
    # Solvers say that they have no bound by an infinite one.
    bound = None if bound == (math.inf if sense == "max" else -math.inf) else bound
    if not (bound is None or is_finite_number(bound)):
        raise InputError(f"its lower_bound must be a finite number or null, not {printable(bound)}")
    return OutsideAnswer(point or {}), None if bound is None else float(bound)


def _mismatch(answer: OutsideAnswer, program: PolynomialProgram) -> str:
    if unknown := sorted(map(printable, answer.values.keys() - set(program.variables))):
        return f"its variables are not the model's, which has no {first_few(unknown)}"
    missing = [printable(name) for name in program.variables if name not in answer.values]
    return f"its point has no value for {first_few(missing)}"
