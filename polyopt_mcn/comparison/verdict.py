"""Whether a problem's convex relaxation is tight, in one sentence."""

import math

from ..output.tables import percent
from ..result import Result, Status
from .standings import Standings
from .traces import sign_of

_HIERARCHIES = ("moment", "lasserre")
"""They close in on any optimum, so the question is about the other relaxations, where those gave a bound."""


def verdict(standings: Standings, relaxations: list[Result], gap: float) -> str:
    """Of the relaxation with the best bound."""
    result, answer = _strongest(standings, relaxations), standings.answer
    if result is None:
        return "Undecided: no relaxation gave a bound." + " The problem is infeasible." * standings.infeasible
    kind, least, most = standings.tightness(result, gap)
    if standings.infeasible and kind != "undecided":
        finding = "proves" if kind == "tight" else f"gives the bound {result.lower_bound:.7g}, although it is proved"
        return f"The relaxation is {kind}: {result.method} {finding} that the problem is infeasible."
    bound = f"{result.method} gives the bound {result.lower_bound:.7g}"
    if kind == "tight":
        return f"The relaxation is tight: {bound}, and a verified {answer} meets it."
    if kind == "loose" and most is not None and (standings.gap(standings.cost, standings.bound) or 0.0) <= gap:
        return f"The relaxation is loose by {percent(most)}: {bound}, and the optimum is {standings.cost:.7g}."
    beats, beyond = ("exceeds", "above") if standings.sense == "max" else ("costs less than", "below")
    if kind == "loose":
        extent = f"at least {percent(least)}" if most is None else f"{percent(least)} to {percent(most)}"
        return f"The relaxation is loose by {extent}: {bound}, and no {answer} {beats} {standings.bound:.7g}."
    if most is None:
        return f"Undecided: {bound}, but no method found a {answer}."
    return f"Undecided: {bound}, {percent(most)} {beyond} the best {answer}, and no method proved which is the optimum."


def _strongest(standings: Standings, relaxations: list[Result]) -> Result | None:
    """Of those that agree to the printed digits, the first."""

    def strength(result: Result) -> float:
        return math.inf if result.lower_bound is None else sign_of(standings.sense) * float(f"{result.lower_bound:.7g}")

    usable = [
        result
        for result in relaxations
        if (result.lower_bound is not None or result.status == Status.INFEASIBLE) and not standings.refutes(result)
    ]
    fixed = [result for result in usable if result.method.partition(":")[0] not in _HIERARCHIES]
    return max(fixed or usable, key=strength, default=None)
