"""`shor`: Shor's semidefinite relaxation with McCormick's cuts, the usual baseline between `lifted` and `moment`."""

import math

from polyopt_mcn.formulation import Candidate, NotApplicableError, ProgramRun, Run
from polyopt_mcn.model.recovery import plain_weights
from polyopt_mcn.programs import PolynomialProgram
from polyopt_mcn.settings import Settings

from .certifying import Certifying
from .relaxations.moments.effort import OVERESTIMATE, level_seconds
from .relaxations.moments.general.restating import as_quadratic
from .relaxations.moments.hierarchy import Level
from .relaxations.moments.loop.bilinear import Bilinear
from .relaxations.moments.sparsity import Split
from .search.hierarchy.attempts import Attempts
from .search.hierarchy.choices import MOST_ROWS_UNSPLIT, Choice, seconds_for
from .search.hierarchy.climbing import Climb
from .search.hierarchy.formulation import GeneralFormulation, LoopFormulation

_MOST_BOXES = 3
_SMALLER = 0.9
"""A new box is worth a solve if the cost that it comes from is below this fraction of the last one's."""


class Shor(LoopFormulation, Certifying):
    """First with the cuts that signs and limits allow; then, with `assist`, in the box of the best design's cost."""

    def solve(self, model: Attempts, run: Run) -> Candidate:
        if model.ellipsoid is None:
            return model.candidate([], {})
        stated = _stated(model, math.inf)
        attempt = model.solve(stated, level := _level(stated, run))
        for _ in range(_MOST_BOXES if run.settings.assist else 0):
            if model.proves(model.bound) or not run.remaining() or not _first_cost(model) < _SMALLER * stated.most_cost:
                break
            stated = _stated(model, _first_cost(model))
            if stated.is_convex or stated.most_cost == math.inf:
                break
            attempt = model.solve(stated, level := _level(stated, run))
        shortfall = model.shortfall(attempt)
        if model.proves(model.bound):
            notes = ["a design meets the bound"] if run.best else []
        else:
            notes = [shortfall or "no design was found that meets the bound"]
            if model.statement.most_sensitivity and not (model.program.sensitivity or stated.sensitivity):
                notes.append(
                    "the relaxation leaves the sensitivity's limit out, since the sensing taps may have any sign"
                )
        return model.candidate(notes, {**level.sizes, "incomplete": bool(shortfall)})

    def exported(self, model: Attempts) -> Choice:
        stated = _stated(model, math.inf)
        return stated, _level(stated, model.run)

    def for_programs(self) -> "ShorForPrograms":
        return ShorForPrograms()


class ShorForPrograms(GeneralFormulation):
    """The first order, once new variables have made the program quadratic. Splitting it by cliques loses nothing."""

    def restated(self, program: PolynomialProgram) -> PolynomialProgram:
        return as_quadratic(program)

    def solve(self, model: Climb, run: ProgramRun) -> Candidate:
        if not model.is_proved:
            sparsity = run.settings.sparsity or "correlative"
            if not (level := model.fitting(1, sparsity, run.settings.time_limit * OVERESTIMATE)):
                raise NotApplicableError(_too_large(model.scaled.problem.free))
            model.solve(level, sparsity)
        report = model.reports[-1] if model.reports else {}
        sizes = {key: value for key, value in report.items() if key in ("rows", "blocks", "moments")}
        return model.candidate([], {**sizes, "incomplete": bool(report.get("shortfall"))})

    def exported(self, program: PolynomialProgram, settings: Settings) -> tuple[int, str]:
        return 1, settings.sparsity or "correlative"


def _first_cost(attempts: Attempts) -> float:
    """Of the best design, in units of the reference squared. Without one, equal gains on all links are tried."""
    if attempts.run.best is None:
        attempts.completion.polish(*(plain_weights(routes) for routes in attempts.system.routes.values()))
        attempts.design_from = "assist" if attempts.run.best else attempts.design_from
    return attempts.run.best_cost / attempts.statement.unit


def _stated(attempts: Attempts, most_cost: float) -> Bilinear:
    assert attempts.ellipsoid is not None
    return Bilinear(attempts.statement, attempts.ellipsoid, attempts.scale, most_cost=most_cost)


def _level(stated: Bilinear, run: Run) -> Level:
    problem, seconds = stated.problem(), seconds_for(run, 1)
    level = (Split if problem.free >= MOST_ROWS_UNSPLIT else Level)(problem, 1)
    if level_seconds(level, run.solver, seconds) > seconds:
        raise NotApplicableError(_too_large(problem.free))
    return level


def _too_large(variables: int) -> str:
    return f"too large for the time limit: the matrix has {variables + 1:,} rows"
