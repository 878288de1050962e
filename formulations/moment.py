"""`moment`: the moment (Lasserre) hierarchy."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from polyopt_mcn.engine.status import closes_gap
from polyopt_mcn.errors import InputError
from polyopt_mcn.formulation import Candidate, Formulation, NotApplicableError, Run
from polyopt_mcn.model.system import System
from polyopt_mcn.settings import Settings

from .backends.semidefinite import SOLVERS, solve_semidefinite
from .convex.completion import Completion
from .convex.minimize import minimize
from .convex.program import Program
from .sos.hierarchy import Level, Size
from .sos.sdpa import sdpa_lines
from .sos.statement import Statement

_MOST_ROWS = {"clarabel": 70, "scs": 170, "export": 1000}
"""Of the moment matrix. One of Clarabel's steps, which no time limit interrupts, takes about its sixth power."""
_MOST_ROWS_UNASKED = 45
_HIGHEST_ORDER_UNASKED = 4
_HIGHEST_ORDER = 12
"""Higher moments are beyond double precision, and every constraint's block grows with them."""
_SUPPORT = 1e-2
"""A certified bound this far, relatively, below the solver's value shows that the duals do not support it."""


@dataclass(frozen=True)
class Hierarchy:
    completion: Completion
    program: Program
    statements: list[Statement]


class Moment(Formulation):
    """At the chosen order, or else at rising orders until the gap closes or the relaxation gets large."""

    solvers = SOLVERS
    relaxation = True

    def build(self, system: System, run: Run) -> Hierarchy:
        return _hierarchy(system, run.settings, _MOST_ROWS[str(run.solver)])

    def solve(self, model: Hierarchy, run: Run) -> Candidate:
        completion, system = model.completion, model.completion.system
        bounds, levels = [], []
        for statement in [] if model.program.contradictory else model.statements:
            level = _solve_level(statement, run)
            levels.append(level)
            if level["bound"] is not None:
                bounds.append(level["bound"])
            if completion.run.best:
                run.verify(completion.run.best[0])
            if not run.remaining() or closes_gap(
                system.problem, run.best_cost, max(bounds, default=0), run.settings.gap
            ):
                break
        # A solver's word that a relaxation is infeasible is no proof, but the convex program's certificate is.
        if not bounds and minimize(model.program, completion.solver).bound == np.inf:
            return Candidate(infeasible=True, message="the relaxation's convex constraints have no solution")
        return Candidate(
            design=run.best[0] if run.best else None,
            lower_bound=max(bounds, default=None),
            stopped=not run.remaining(),
            message="; ".join(f"order {level['order']}: {_summary(level)}" for level in levels),
            details={"orders": levels},
        )

    def export(self, system: System, settings: Settings, path: Path) -> None:
        if path.suffix not in (".dat-s", ".sdpa"):
            raise InputError(f"the moment relaxation is written as sparse SDPA (.dat-s), not as '{path.suffix}'")
        hierarchy = _hierarchy(system, settings, _MOST_ROWS["export"])
        statement = next((own for own in hierarchy.statements if own.order == 2), hierarchy.statements[0])
        if hierarchy.program.contradictory or not statement.variables:
            raise NotApplicableError("the linear equations alone settle this problem, so there is no relaxation")
        program = Level(statement.problem(), statement.order).program
        with path.open("w", encoding="ascii") as file:
            file.writelines(f"{line}\n" for line in sdpa_lines(program, statement.scale * hierarchy.completion.unit))


def _hierarchy(system: System, settings: Settings, most_rows: int) -> Hierarchy:
    # The convex solves that turn a minimizer into a design must not get the semidefinite solver's options.
    completion = Completion(system, Run(system, Settings(time_limit=settings.time_limit + 1, gap=settings.gap), None))
    program = completion.lifted_program()
    if (settings.moment_order or 1) > _HIGHEST_ORDER:
        raise NotApplicableError(
            f"too large to solve: the order is {settings.moment_order}, and the limit is {_HIGHEST_ORDER}"
        )
    first = Statement(completion, program, settings.moment_order or 1)
    size = Size(first.variables, first.order)
    if size.side > most_rows:
        raise NotApplicableError(f"too large to solve: {size}, and the limit is {most_rows} rows")
    statements = [first]
    for order in range(2, _HIGHEST_ORDER_UNASKED + 1) if settings.moment_order is None else ():
        statement = Statement(completion, program, order)
        if statement.variables and Size(statement.variables, order).side <= _MOST_ROWS_UNASKED:
            statements.append(statement)
    return Hierarchy(completion, program, statements)


def _solve_level(statement: Statement, run: Run) -> dict[str, Any]:
    completion, problem = statement.completion, statement.problem()
    unit, size = statement.scale * completion.unit, Size(problem.variables, statement.order)
    report: dict[str, Any] = {
        "order": size.order,
        "rows": size.side,
        "moments": size.moments,
        "bound": None,
        "flat": False,
    }
    if not problem.variables:
        # The equations leave one point, which is the whole relaxation.
        if statement.program.violation(statement.point.astype(float)) <= 1e-6:
            report |= {"bound": problem.objective.terms.get((), 0.0) * unit * (1 - 1e-9), "flat": True}
            completion.attain(statement.relaxed(np.zeros(0)))
        return report
    level = Level(problem, statement.order)
    answer = solve_semidefinite(level.program, run)
    if answer is None:
        return report
    value, bound = level.value(answer), level.certified_bound(answer)
    if abs(value - bound) <= _SUPPORT * abs(value) + 1e-9:
        minimizers = level.minimizers(answer)
        report |= {"bound": max(bound, 0.0) * unit, "flat": bool(minimizers)}
        # Where it is not flat, the first moments are still a fair guess.
        for values in minimizers or [answer.point[1 : 1 + problem.variables]]:
            completion.attain(statement.relaxed(values), settle=True)
    return report


def _summary(level: dict[str, Any]) -> str:
    if level["bound"] is None:
        return "the dual solution supports no bound"
    return f"bound {level['bound']:.7g}, {'flat' if level['flat'] else 'not flat'}"
