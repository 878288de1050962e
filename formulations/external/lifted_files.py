"""The convex program of `lifted` as a file, and the verdict on another solver's answer to it."""

import math
from pathlib import Path

from polyopt_mcn.formulation import ExportedModel, OutsideAnswer, Run
from polyopt_mcn.model.series import Array
from polyopt_mcn.model.system import System
from polyopt_mcn.programs import Polynomial, PolynomialProgram
from polyopt_mcn.programs.vectors import combined
from polyopt_mcn.programs.writing import count_rows, require_format, write_program
from polyopt_mcn.settings import Settings
from polyopt_mcn.verify import Verification

from ..polynomial.builder import Builder
from ..polynomial.frequencies import Frequencies
from ..recovery.completion import Completion
from ..relaxations.convex.minimize import ConvexRelaxation
from ..relaxations.convex.program import Program, lifted_program
from ..statement.maps import Affine
from ..statement.sensitivity import peaks
from .answers import SAME_COST, STATED_ROUNDING, side_run
from .polynomial_files import misstatements, nl_columns, values_of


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
    return ExportedModel(
        len(list(filter(None, write_program(model, path, nl_columns(model))))), count_rows(model, path)
    )


def check_lifted(system: System, run: Run, answer: OutsideAnswer) -> Verification | None:
    """A point of the relaxation passes only if it is a design too."""
    completion = Completion(system, side_run(system, run, run.remaining()))
    program = lifted_program(completion.statement)
    model = _stated(program, completion.statement.unit)
    if (values := values_of(model, answer)) is None:
        return None
    if faults := misstatements(model, values, answer):
        return Verification(tuple(faults))
    point = values[: program.residual.matrix.shape[1]]
    obstacle = completion.attain(completion.relaxed(program, point), settle=True)
    best, stated = completion.run.best, program.cost(point) * completion.statement.unit
    if best and math.isclose(completion.run.best_cost, stated, rel_tol=SAME_COST, abs_tol=STATED_ROUNDING):
        return run.verify(best[0])
    reason = obstacle.reason if obstacle else f"with its taps the best design costs {completion.run.best_cost:.9g}"
    return Verification((f"it meets the relaxation at the cost {stated:.9g}, but is no design: {reason}",))


def _stated(program: Program, unit: float, angles: Array | None = None) -> PolynomialProgram:
    """Its first variables are the convex program's."""
    builder = Builder()
    unknowns = [builder.variable("w", index) for index in range(program.residual.matrix.shape[1])]

    def rows(affine: Affine) -> list[Polynomial]:
        return [row + offset for row, offset in zip(combined(affine.matrix, unknowns), affine.offset, strict=True)]

    residuals = [builder.define("residual", index, row) for index, row in enumerate(rows(program.residual))]
    for row in rows(Affine(program.equalities, -program.values)):
        builder.require("deadbeat", row, 0.0, 0.0)
    for row in rows(Affine(program.inequalities, -program.ceilings)):
        builder.require("limit", row, -math.inf, 0.0)
    if program.contradictory:
        builder.require("deadbeat", Polynomial({}), 1.0, 1.0)
    if program.sensitivity is not None:
        Frequencies(builder, rows(program.sensitivity), angles)
    return builder.program(builder.squares(residuals) * unit, "lifted")
