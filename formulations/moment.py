"""`moment`: the moment (Lasserre) hierarchy."""

import math
from functools import partial
from typing import Any

import numpy as np

from polyopt_mcn.formulation import Candidate, NotApplicableError, Run
from polyopt_mcn.settings import Settings

from .certifying import Certifying
from .relaxations.moments.attempts import Attempts, Outcome
from .relaxations.moments.choices import Budget, Choice, Choices, stated
from .relaxations.moments.formulation import SemidefiniteFormulation
from .relaxations.moments.statement import Statement

_HIGHEST_ORDER = 12
"""Higher moments are beyond double precision."""
_HIGHEST_ORDER_UNASKED = 4
_SHARE_UNASKED = 0.25
"""Of the time limit, for one program of an order that was not asked for."""
_RESCALE = 10.0
"""A program whose value is this many times its scale is solved again at that scale."""
_MOST_ROUNDS = 8
_WORTH_A_ROUND = 0.05
"""More frequencies are added while the bound gains this share of the gap, or of a gap of 1%."""


class Moment(SemidefiniteFormulation, Certifying):
    """Rising orders, up to the chosen one or else until the gap closes or the relaxation gets large.

    An order's bound is the best so far, so a solver's last digits never make it fall.
    """

    def solve(self, model: Attempts, run: Run) -> Candidate:
        asked = _asked_order(run)
        reports: list[dict[str, Any]] = []
        for order in range(1, (asked or _HIGHEST_ORDER_UNASKED) + 1) if model.ellipsoid else ():
            # The order that was asked for is solved even if a lower one has settled the problem.
            if reports and (model.is_at_an_end if order == asked else _is_over(model)):
                continue
            choices = Choices(model, order, Budget.of(run, order, 1.0 if asked else _SHARE_UNASKED))
            if not choices.families:
                break
            report = _solve_order(model, choices)
            if report["rows"] is None and order == 1:
                raise NotApplicableError(f"too large for the time limit: {choices.refusal}")
            if report["rows"] is not None or asked or order == 2:
                reports.append(report)
            if report["rows"] is None or (choices.refusal and not asked):
                break
        incomplete = bool(reports) and not model.proves(model.bound) and bool(reports[-1]["shortfall"])
        return model.candidate(list(map(_summary, reports)), {"orders": reports, "incomplete": incomplete})

    def exported(self, model: Attempts) -> Choice:
        asked = _asked_order(model.run)
        for order in [asked] if asked else [2, 1]:
            choices = Choices(model, order, Budget.of(model.run, order))
            if not choices.families:
                choices = Choices(model, 1, Budget.of(model.run, 1))
            if found := list(choices.fitting(choices.families[-1])):
                return found[-1]
        raise NotApplicableError(f"too large to write: {choices.refusal}")


def _asked_order(run: Run) -> int | None:
    order = run.settings.moment_order
    if order is not None and order > _HIGHEST_ORDER:
        raise NotApplicableError(f"too large to solve: the order is {order}, and the limit is {_HIGHEST_ORDER}")
    return order


def _is_over(attempts: Attempts) -> bool:
    """An order that was asked for is wanted for its own bound, so there the gap tolerance ends nothing."""
    is_enough = attempts.is_settled if attempts.run.settings.moment_order else attempts.proves(attempts.bound)
    return is_enough or attempts.is_at_an_end


def _solve_order(attempts: Attempts, choices: Choices) -> dict[str, Any]:
    """An entry of details["orders"]. Its sizes are those of the last program solved."""
    report: dict[str, Any] = {"order": choices.order, "rows": None, "blocks": None, "moments": None}
    own, outcome = -math.inf, None
    families = choices.families[-1:] if attempts.is_settled else choices.families
    for choice in (one for family in families for one in choices.fitting(family)):
        outcome = _solve_choice(attempts, choice)
        own, report = max(own, outcome.bound), report | choice.level.sizes
        if _is_over(attempts):
            break
    refusal = choices.refusal and f"{choices.refusal}, too many for the time limit"
    shortfall = refusal or (attempts.shortfall(outcome) if outcome else None)
    in_units = {"bound": attempts.bound, "own_bound": own}
    return report | {
        **{
            key: max(one, 0.0) * attempts.completion.statement.unit if one > -math.inf else None
            for key, one in in_units.items()
        },
        "flat": bool(outcome and outcome.rank_one and attempts.proves(outcome.bound, Settings.gap)),
        "proved": attempts.proves(attempts.bound),
        "shortfall": None if outcome and attempts.proves(attempts.bound) else shortfall,
    }


def _solve_choice(attempts: Attempts, choice: Choice) -> Outcome:
    """Solve again while the program proves badly scaled, or its moments break the limit on the sensitivity."""
    last = -math.inf
    for _ in range(_MOST_ROUNDS):
        statement, angles = choice.statement, choice.angles
        outcome = attempts.solve(statement, choice.level)
        if outcome.value is None or outcome.moments is None or _is_over(attempts):
            break
        gain, last = outcome.bound - last, outcome.bound
        is_rising = gain > _WORTH_A_ROUND * min(
            attempts.run.best_cost / attempts.completion.statement.unit - last, last / 100
        )
        if outcome.value > _RESCALE * statement.scale:
            networks = statement.actuation, statement.sensing
            statement = Statement(statement.completion, statement.ellipsoid, outcome.value, *networks)
        elif (
            is_rising
            and angles is not None
            and len(more := statement.broken_angles(partial(choice.level.mean, outcome.moments)))
        ):
            angles = np.concatenate([angles, more])
        else:
            break
        choice = stated(statement, choice.level.order, angles)
    return outcome


def _summary(report: dict[str, Any]) -> str:
    if report["rows"] is None:
        return f"order {report['order']} is not solved: {report['shortfall'] or 'no time was left'}"
    if report["bound"] == math.inf:
        return f"order {report['order']}: no finite bound"
    parts = [] if report["bound"] is None else [f"bound {report['bound']:.7g}"]
    parts += ["flat"] if report["flat"] else ["within the gap of a design"] if report["proved"] else []
    parts += ["but " * bool(parts) + report["shortfall"]] if report["shortfall"] else []
    return f"order {report['order']}: {', '.join(parts)}"
