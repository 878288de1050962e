"""Which limit is too tight, the least that the convex relaxation allows, and a limit that would do."""

import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from polyopt_mcn.model.series import Array
from polyopt_mcn.model.tolerances import LIMIT_TOLERANCE
from polyopt_mcn.problem.parts import Limit, limit_text
from polyopt_mcn.verify import Verification

from ..relaxations.convex.program import Program
from ..relaxations.convex.subproblems import least_excess
from ..solvers.clarabel_direct import Clarabel
from ..statement.sensitivity import with_more_frequencies
from .trials import Finding, Trials

_ROOM = 1e-5
"""A cure leaves this fraction beyond the least limit, at which the designs shrink to a point."""
_CUT_ACCURACY = 1e-4
"""Cuts close in on the least sensitivity peak slowly, and four digits of it are plenty."""
_CUTTING_SECONDS = 0.7
_CUTS_CLOSE = 1.01
"""Unfinished cuts bound the least peak far better than their last point meets it, so this much over is tried."""
_HALVINGS = 5
"""Of the range in which the least sensitivity peak lies, where no convex program gives it."""


def tight_limits(trials: Trials, program: Program) -> Iterator[Finding]:
    """Each limit alone, and then all together."""
    given: dict[str, Limit] = {name: limit for name, limit in trials.problem.limits if limit is not None}
    cured = False
    for name, limit in sorted(given.items(), key=lambda item: item[0] != "sensitivity"):
        sentence, enough = f"limits.{name} = {limit_text(limit)} is too tight", None
        need, least = _least_limit(trials, program, name, limit)
        if least is not None:
            sentence += f": the {name} must {need}"
            enough = least if trials.works("limits", **{name: least}) else None
        if enough is None and (free := trials.works("limits", **{name: None})):
            enough = _widened(name, limit, free)
            if name == "sensitivity":
                enough = _narrowed_sensitivity(trials, limit if least is None else least, enough)
        if enough is not None:
            cured = True
            yield f"{sentence}, and a limit of {limit_text(enough)} would do", {f"limits.{name}": _plain(enough)}
        elif least is not None:
            yield sentence, {}
    if len(given) > 1 and not cured and (free := trials.works("limits", **dict.fromkeys(given))):
        wider = {name: wide for name, limit in given.items() if (wide := _widened(name, limit, free)) != limit}
        values = " and ".join(f"limits.{name} = {limit_text(limit)}" for name, limit in wider.items())
        changes = {f"limits.{name}": _plain(limit) for name, limit in wider.items()}
        yield f"the peak limits are too tight together, and {values} would do", changes


def _least_limit(trials: Trials, program: Program, name: str, limit: Limit) -> tuple[str, Limit | None]:
    """What the relaxation needs of this signal, in words, and a limit just beyond that."""
    if program.contradictory:
        return "", None
    if name == "sensitivity" and not isinstance(limit, tuple):
        excess = _least_excess(trials, program, [name])
        if excess is None:
            return "", None
        return f"peak at {limit * (1 + excess[0]):.5g} or more", _rounded(limit * (1 + excess[1]) * (1 + _ROOM), 1)
    unit = abs(trials.problem.reference)
    scales = {end.label: end.scale * unit for end in trials.statement.ends if end.signal.name == name}
    if not isinstance(limit, tuple):
        excess = _least_excess(trials, program, list(scales))
        if excess is None:
            return "", None
        needed, enough = (limit + fraction * scales[f"{name}+"] for fraction in excess)
        return f"peak at {needed:.5g} or more", _rounded(enough * (1 + _ROOM), 1)
    low, high = limit
    # An end at 0 is usually the physical one, so the other is moved first.
    for label in sorted(scales, key=lambda label: -abs((high if label == f"{name}+" else low) or 0)):
        direction, end, other = (1, high, low) if label == f"{name}+" else (-1, low, high)
        if end is not None and (excess := _least_excess(trials, program, [label])) is not None:
            edge = end + direction * excess[0] * scales[label]
            moved = _rounded(edge + direction * _ROOM * max(abs(edge), scales[label]), direction)
            need = f"rise to {edge:.5g} or more" if direction > 0 else f"fall to {edge:.5g} or less"
            need += "" if other is None else f" if it stays {'above' if direction > 0 else 'below'} {other:g}"
            return need, (low, moved) if direction > 0 else (moved, high)
    return "", None


def _least_excess(trials: Trials, program: Program, rows: list[str]) -> tuple[float, float] | None:
    """The fraction of their scale by which these rows must give way, if they must, and one that is worth a trial."""
    needed, enough = 0.0, math.inf

    def solve() -> Array | None:
        return least_excess(program, Clarabel(trials.run), np.isin(program.row_names, rows)).point

    def cut(point: Array | None) -> bool:
        nonlocal needed, enough, program
        if point is None:
            return False
        needed, enough = max(float(point[-1]), 0.0), min(enough, program.violation(point[:-1]))
        tighter = program.with_cuts(point[:-1], (needed if "sensitivity" in rows else 0) + _CUT_ACCURACY)
        program = tighter or program
        return tighter is not None

    with_more_frequencies(solve, cut, min(time.perf_counter() + _CUTTING_SECONDS, trials.deadline))
    return (needed, min(max(needed, enough), (1 + needed) * _CUTS_CLOSE - 1)) if needed > LIMIT_TOLERANCE else None


def _narrowed_sensitivity(trials: Trials, too_tight: Any, enough: Any) -> float:
    for _ in range(_HALVINGS):
        middle = _rounded(math.sqrt(too_tight * enough), 1, digits=3)
        if middle >= enough:
            break
        if verdict := trials.works("limits", sensitivity=middle):
            enough = min(middle, _rounded(verdict.measures.sensitivity_peak, 1)) if verdict.measures else middle
        else:
            too_tight = middle
    return float(enough)


def _widened(name: str, limit: Limit, verdict: Verification) -> Limit:
    """The limit, as wide as this design needs it."""
    assert verdict.measures is not None
    if not isinstance(limit, tuple):
        peak = getattr(verdict.measures, "sensitivity_peak" if name == "sensitivity" else f"peak_{name}")
        return limit if peak <= limit else _rounded(peak, 1)
    signal = getattr(verdict.response, name)
    low, high = limit
    lowest, highest = _rounded(signal.min(), -1), _rounded(signal.max(), 1)
    return (None if low is None else min(low, lowest)), (None if high is None else max(high, highest))


def _rounded(value: float, direction: int, digits: int = 5) -> float:
    """Up for a direction of 1, down for -1."""
    if value == 0:
        return 0.0
    unit = 10.0 ** (math.floor(math.log10(abs(value))) - digits + 1)
    return float(f"{direction * math.ceil(direction * value / unit) * unit:.{digits}g}")


def _plain(limit: Limit) -> Any:
    return list(limit) if isinstance(limit, tuple) else limit
