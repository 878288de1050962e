"""`shor`: Shor's semidefinite relaxation with McCormick's cuts, the usual baseline between `lifted` and `moment`."""

import math

from polyopt_mcn.formulation import Candidate, NotApplicableError, Run
from polyopt_mcn.model.recovery import plain_weights

from .certifying import Certifying
from .relaxations.moments.attempts import Attempts
from .relaxations.moments.bilinear import Bilinear
from .relaxations.moments.choices import MOST_ROWS_UNSPLIT, Budget, Choice
from .relaxations.moments.formulation import SemidefiniteFormulation
from .relaxations.moments.hierarchy import Level

_MOST_BOXES = 3
_SMALLER = 0.9
"""A new box is worth a solve if the cost that it comes from is below this share of the last one's."""


class Shor(SemidefiniteFormulation, Certifying):
    """First with the cuts that signs and limits allow; then, with `assist`, in the box of the best design's cost."""

    def solve(self, model: Attempts, run: Run) -> Candidate:
        if model.ellipsoid is None:
            return model.candidate([], {})
        choice, most = _stated(model, math.inf), math.inf
        outcome = model.solve(choice.statement, choice.level)
        for _ in range(_MOST_BOXES if run.settings.assist else 0):
            if model.proves(model.bound) or not run.remaining() or not _first_cost(model) < _SMALLER * most:
                break
            most = _first_cost(model)
            boxed = _stated(model, most)
            assert isinstance(boxed.statement, Bilinear)
            if boxed.statement.is_convex or boxed.statement.most == math.inf:
                break
            choice, outcome = boxed, model.solve(boxed.statement, boxed.level, most)
        shortfall = model.shortfall(outcome)
        if model.proves(model.bound):
            notes = ["a design meets the bound"] if run.best else []
        else:
            notes = [shortfall or "no design was found that meets the bound"]
            if model.system.problem.limits.sensitivity and model.program.sensitivity is None:
                notes.append("the relaxation leaves the sensitivity's limit out, since the sensing taps are not known")
        return model.candidate(notes, {**choice.level.sizes, "incomplete": bool(shortfall)})

    def exported(self, model: Attempts) -> Choice:
        return _stated(model, math.inf)


def _first_cost(attempts: Attempts) -> float:
    """Of the best design, in units of the reference squared. Without one, equal gains on all links are tried."""
    if attempts.run.best is None:
        attempts.completion.polish(*(plain_weights(routes) for routes in attempts.system.routes.values()))
        attempts.design_from = "assist" if attempts.run.best else attempts.design_from
    return attempts.run.best_cost / attempts.completion.statement.unit


def _stated(attempts: Attempts, most: float) -> Choice:
    assert attempts.ellipsoid is not None
    statement = Bilinear(attempts.completion, attempts.ellipsoid, attempts.scale, most)
    problem = statement.problem()
    level = Level(problem, 1, split=problem.free >= MOST_ROWS_UNSPLIT)
    if Budget.of(attempts.run, 1).share(level) > 1:
        raise NotApplicableError(f"too large for the time limit: the matrix has {problem.free + 1:,} rows")
    return Choice(statement, level, None)
