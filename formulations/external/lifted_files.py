"""The convex program of `lifted` as a file, and the verdict on another solver's answer to it."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from polyopt_mcn.formulation import ExportedModel, OutsideAnswer, Run
from polyopt_mcn.model.series import Array
from polyopt_mcn.model.system import System
from polyopt_mcn.settings import Settings
from polyopt_mcn.verify import Verification

from ..polynomial.answers import SAME_COST, STATED_ROUNDING, side_run
from ..polynomial.frequency_block import FrequencyBlock
from ..polynomial.model import add_range
from ..recovery.completion import Completion
from ..relaxations.convex.minimize import ConvexRelaxation
from ..relaxations.convex.program import Program, lifted_program
from ..solvers.matrices import Matrix
from ..statement.sensitivity import peaks
from .pyomo_files import count_rows, load_answer, misstatements, require_format, write


def export_lifted(system: System, settings: Settings, path: Path) -> ExportedModel:
    """Its optimum is the bound of `lifted`, in the problem's own units."""
    require_format(path)
    completion = Completion(system, Run(system, settings, None))
    program, angles = lifted_program(completion.statement), None
    if (
        program.sensitivity is not None
        and (point := ConvexRelaxation(program, completion.solver, completion.run.deadline).solve().point) is not None
    ):
        angles = peaks(program.sensitivity(point), 1.0)[0]
    model = _stated(program, completion.statement.unit, angles)
    return ExportedModel(len(write(model, path)), count_rows(model, path))


def check_lifted(system: System, run: Run, answer: OutsideAnswer) -> Verification | None:
    """A point of the relaxation passes only if it is a design too."""
    completion = Completion(system, side_run(system, run, run.remaining()))
    program = lifted_program(completion.statement)
    model = _stated(program, completion.statement.unit)
    if not load_answer(model, answer):
        return None
    if faults := misstatements(model, answer):
        return Verification(tuple(faults))
    point = np.array([variable.value or 0.0 for variable in model.w.values()])
    obstacle = completion.attain(completion.relaxed(program, point), settle=True)
    best, stated = completion.run.best, program.cost(point) * completion.statement.unit
    if best and math.isclose(completion.run.best_cost, stated, rel_tol=SAME_COST, abs_tol=STATED_ROUNDING):
        return run.verify(best[0])
    reason = obstacle.reason if obstacle else f"with its taps the best design costs {completion.run.best_cost:.9g}"
    return Verification((f"it meets the relaxation at the cost {stated:.9g}, but is no design: {reason}",))


def _stated(program: Program, unit: float, angles: Array | None = None) -> Any:
    model = pyo.ConcreteModel(name="polyopt_mcn")
    model.w = pyo.Var(range(program.residual.matrix.shape[1]))
    model.residual = pyo.Var(range(len(program.residual.offset)))
    model.cost = pyo.Objective(expr=unit * pyo.quicksum(error**2 for error in model.residual.values()))
    model.response, model.deadbeat, model.limit = (pyo.ConstraintList() for _ in range(3))
    for frame, row in enumerate(_rows(program.residual.matrix, model.w)):
        model.response.add(model.residual[frame] - row == float(program.residual.offset[frame]))
    for row, value in zip(_rows(program.equalities, model.w), program.values.tolist(), strict=True):
        add_range(model.deadbeat, row, value, value, model)
    for row, ceiling in zip(_rows(program.inequalities, model.w), program.ceilings.tolist(), strict=True):
        add_range(model.limit, row, -math.inf, ceiling, model)
    if program.contradictory:
        add_range(model.deadbeat, 0, 1, 1, model)
    if program.sensitivity is not None:
        model.sensitivity = pyo.Block()
        FrequencyBlock(model.sensitivity, list(model.w.values()), program.sensitivity).add_first(angles)
    return model


def _rows(matrix: Matrix, variables: Any) -> list[Any]:
    rows = sparse.csr_array(matrix).tolil()
    return [
        pyo.quicksum(float(value) * variables[int(column)] for column, value in zip(columns, values, strict=True))
        for columns, values in zip(rows.rows, rows.data, strict=True)
    ]
