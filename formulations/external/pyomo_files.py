"""A Pyomo model to a file, and another solver's answer back into it."""

import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from polyopt_mcn.errors import InputError
from polyopt_mcn.formulation import OutsideAnswer

from ..polynomial.answers import SAME_COST
from ..solvers.quadratic_model import constraints_of, flatten, variables_of

FORMATS = {".nl": "nl", ".lp": "cpxlp", ".gms": "gams"}

_ADDED = re.compile(r"ONE_VAR_CONSTANT|(quad|nl)objvar|objconstant")
"""Variables that Pyomo's writer and SCIP's readers add to a model."""
_TOLERANCE = 1e-5
"""The relative excess over a constraint that an answer may have: ten times the solvers' default."""
_OBJECTIVE_DIGITS = 1e-6
"""Solvers may print their objective with no more than six decimals."""


def require_format(path: Path) -> None:
    """Raise InputError unless the suffix names a format."""
    if path.suffix not in FORMATS:
        given = f"not as '{path.suffix}'" if path.suffix else "so its file's name must end in one of those"
        raise InputError(f"this model is written as {', '.join(FORMATS)}, {given}")


def write(model: Any, path: Path) -> dict[str, Any]:
    """Write in the format that the suffix names. Returns the variables by their names in the file."""
    options = {} if path.suffix == ".nl" else {"symbolic_solver_labels": True}
    _, symbols = model.write(str(path), format=FORMATS[path.suffix], io_options=options)
    if path.suffix == ".lp":
        # SCIP cannot read a square with spaces in it.
        path.write_text(path.read_text().replace(" ^ 2", "^2"))
    own = {id(variable) for variable in variables_of(model)}
    return {name: item for name, item in model.solutions.symbol_map[symbols].bySymbol.items() if id(item) in own}


def count_rows(model: Any, path: Path) -> int:
    """The constraints in the model's file. Only .nl holds a range as one."""
    ranges = sum(own.has_lb() and own.has_ub() and not own.equality for own in constraints_of(model))
    return int(model.nconstraints() + (0 if path.suffix == ".nl" else ranges))


def load_answer(model: Any, answer: OutsideAnswer) -> bool:
    """Set the variables from the answer. False if it is not one for this model."""
    values = {name: value for name, value in answer.values.items() if not _ADDED.fullmatch(name)}
    numbered = all(re.fullmatch(r"[vx]\d+", name) for name in values)
    if numbered:
        values = {f"v{name[1:]}": value for name, value in values.items()}
    with tempfile.TemporaryDirectory() as folder:
        variables = write(model, Path(folder, "model.nl" if numbered else "model.lp"))
    if not (values.keys() <= variables.keys() if answer.omits_zeros else values.keys() == variables.keys()):
        return False
    for name, variable in variables.items():
        variable.set_value(values.get(name, 0.0), skip_validation=True)
    return True


def misstatements(model: Any, answer: OutsideAnswer) -> list[str]:
    """Where a loaded answer breaks the model, or states another objective than its values have.

    Its frequencies are not held against it: they depend on the export, and the verifier judges the whole circle.
    """
    items = [*constraints_of(model), *variables_of(model)]
    objective, excess = flatten(model).evaluate(np.array([item.value or 0.0 for item in variables_of(model)]))
    broken = [index for index in np.argsort(-excess) if not excess[index] <= _TOLERANCE]
    broken = [index for index in broken if not items[index].name.startswith("sensitivity.")]
    faults = []
    if broken:
        more = f", and {len(broken) - 1} more" if len(broken) > 1 else ""
        faults.append(f"the values break the model's {items[broken[0]].name} by {excess[broken[0]]:.2g}{more}")
    if answer.objective is not None and not np.isclose(
        answer.objective, objective, rtol=SAME_COST, atol=_OBJECTIVE_DIGITS
    ):
        faults.append(f"the file states the objective {answer.objective:.9g}, but its values give {objective:.9g}")
    return faults
