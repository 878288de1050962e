"""`moment`: a hierarchy made for control problems. Only the degree in the networks' shares rises with its order."""

import math
from typing import Any

from polyopt_mcn.formulation import Candidate, NotApplicableError, Run
from polyopt_mcn.settings import Settings

from .certifying import Certifying
from .search.hierarchy.attempts import Attempts
from .search.hierarchy.choices import Choice, Choices, seconds_for
from .search.hierarchy.formulation import UNASKED, LoopFormulation, asked_order

_HIGHEST_ORDER_UNASKED = 4


class Moment(LoopFormulation, Certifying):
    """Rising orders, up to the chosen one or else until the gap closes or the relaxation gets large.

    An order's bound is the best so far, so a solver's last digits never make it fall.
    """

    def solve(self, model: Attempts, run: Run) -> Candidate:
        asked = asked_order(run.settings)
        reports: list[dict[str, Any]] = []
        for order in range(1, (asked or _HIGHEST_ORDER_UNASKED) + 1) if model.ellipsoid else ():
            # The order that was asked for is solved even if a lower one has settled the problem.
            if reports and (model.is_at_an_end if order == asked else model.is_over):
                continue
            choices = Choices(model, order, seconds_for(run, order, 1.0 if asked else UNASKED))
            if not choices.families:
                break
            report = _solve_order(model, choices)
            if report["rows"] is None and order == 1 and choices.refusal:
                raise NotApplicableError(f"too large for the time limit: {choices.refusal}")
            if report["rows"] is not None or asked or order <= 2:
                reports.append(report)
            if report["rows"] is None or (choices.refusal and not asked):
                break
        incomplete = bool(reports) and not model.proves(model.bound) and bool(reports[-1]["shortfall"])
        return model.candidate(list(map(_summary, reports)), {"orders": reports, "incomplete": incomplete})

    def exported(self, model: Attempts) -> Choice:
        asked = asked_order(model.run.settings)
        for order in [asked] if asked else [2, 1]:
            choices = Choices(model, order, seconds_for(model.run, order))
            if not choices.families:
                choices = Choices(model, 1, seconds_for(model.run, 1))
            if found := list(choices.fitting(choices.families[-1])):
                return found[-1]
        raise NotApplicableError(f"too large to write: {choices.refusal}")


def _solve_order(attempts: Attempts, choices: Choices) -> dict[str, Any]:
    """An entry of details["orders"]. Its sizes are those of the last program solved."""
    report: dict[str, Any] = {"order": choices.order, "rows": None, "blocks": None, "moments": None}
    best, attempt = -math.inf, None
    families = choices.families[-1:] if attempts.is_settled else choices.families
    for stated, level in (choice for family in families for choice in choices.fitting(family)):
        attempt = attempts.solve(stated, level)
        best, report = max(best, attempt.bound), report | level.sizes
        if attempts.is_over:
            break
    refusal = choices.refusal and f"{choices.refusal}, too many for the time limit"
    shortfall = refusal or (attempts.shortfall(attempt) if attempt else None)
    return report | {
        "bound": attempts.in_units(attempts.bound),
        "own_bound": attempts.in_units(best),
        "flat": bool(attempt and attempt.rank_one and attempts.proves(attempt.bound, Settings.gap)),
        "proved": attempts.proves(attempts.bound),
        "shortfall": None if attempt and attempts.proves(attempts.bound) else shortfall,
    }


def _summary(report: dict[str, Any]) -> str:
    if report["rows"] is None:
        return f"order {report['order']} is not solved: {report['shortfall'] or 'no time was left'}"
    if report["bound"] == math.inf:
        return f"order {report['order']}: no finite bound"
    parts = [] if report["bound"] is None else [f"bound {report['bound']:.7g}"]
    parts += ["flat"] if report["flat"] else ["within the gap of a design"] if report["proved"] else []
    parts += ["but " * bool(parts) + report["shortfall"]] if report["shortfall"] else []
    return f"order {report['order']}: {', '.join(parts)}"
