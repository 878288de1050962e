"""The scores of a report, as tables of flat records and as curves. A method scores only on what it found itself."""

import math
import statistics
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from ..result import Status, relative_gap
from .rows import Row
from .study import Study

SHIFT = 0.01
"""In seconds. It keeps the quickest runs from ruling the means."""
SAME_COST = 2e-5
STARTS = (1, 2, 4, 8, 16, 32, 64)

Table = list[dict[str, Any]]
Curves = dict[str, tuple[list[float], list[float]]]
Goal = Callable[[Study, Row], bool]

_RELAXATIONS = ("two-stage", "lifted", "moment", "shor")
"""For plain results, which do not say whether theirs is one."""
_SHORTEST = 1e-6
"""Stands for a time of zero in a ratio."""


def shifted_geometric_mean(seconds: Iterable[float]) -> float:
    """With the shift SHIFT."""
    return statistics.geometric_mean(max(own, 0) + SHIFT for own in seconds) - SHIFT


def proved(study: Study, row: Row) -> bool:
    """Optimal or infeasible by its own bound, and not refuted by any design."""
    return row.own.status in (Status.OPTIMAL, Status.INFEASIBLE) and not study.standings[row.problem].refutes(row.own)


def _proved_in_box(study: Study, row: Row) -> bool:
    """Or without one. A box's bound counts only where it meets the best known design: no better one lies outside."""
    meets = (gap := relative_gap(row.cost, row.box_bound)) is not None and -SAME_COST <= gap <= row.limits.gap
    return proved(study, row) or (meets and _is_best(study, row.problem, row.cost))


def solved(study: Study, row: Row) -> bool:
    """A verified design of its own, or a proof that there is none."""
    return row.own.cost is not None or _proved_infeasible(study, row)


def _best(study: Study, row: Row) -> bool:
    return _is_best(study, row.problem, row.own.cost) or _proved_infeasible(study, row)


def _proved_infeasible(study: Study, row: Row) -> bool:
    return row.own.status == Status.INFEASIBLE and proved(study, row)


def _is_best(study: Study, problem: str, cost: float | None) -> bool:
    best = study.standings[problem].cost
    return cost is not None and best is not None and cost <= best * (1 + SAME_COST) + 1e-20


def _percent(count: float, total: float) -> float | None:
    return round(100 * count / total, 1) if total else None


def digits(value: float | None) -> float | None:
    """To three digits."""
    return None if value is None else float(f"{value:.3g}")


def _spread(name: str, gaps: Iterable[float | None]) -> dict[str, float | None]:
    percents = [round(100 * gap, 4) for gap in gaps if gap is not None and math.isfinite(gap)]
    return {
        f"median {name} %": digits(statistics.median(percents)) if percents else None,
        f"largest {name} %": digits(max(percents, default=None)),
    }


def _grouped(rows: Iterable[Row], group_of: Callable[[Row], str]) -> list[tuple[str, list[Row]]]:
    groups = defaultdict(list)
    for row in rows:
        groups[group_of(row)].append(row)
    return sorted(groups.items(), key=lambda group: group[0])


def summary(study: Study) -> Table:
    """One row for each method, over the problems that it takes. A run that misses a goal counts at its time limit."""

    def mean_ms(rows: Sequence[Row], goal: Goal) -> float | None:
        seconds = [row.own_seconds if goal(study, row) else row.limits.time_limit for row in rows]
        return digits(1000 * shifted_geometric_mean(seconds)) if seconds else None

    table = []
    for method, by_problem in study.methods.items():
        rows = [row for row in by_problem.values() if row.applies]
        goals = {"solved %": solved, "best %": _best, "proved %": proved}
        goals |= {"proved in a box %": _proved_in_box} if study.has_boxes else {}
        table.append(
            {"method": method, "problems": len(by_problem)}
            | {name: _percent(sum(goal(study, row) for row in rows), len(rows)) for name, goal in goals.items()}
            | {
                "ms to solve": mean_ms(rows, solved),
                "ms to prove": mean_ms(rows, proved),
                "stopped": sum(row.stopped for row in rows),
                "n/a": len(by_problem) - len(rows),
                "errors": sum(row.status == Status.ERROR for row in rows),
                "our design": sum(row.design_from == "assist" for row in rows),
            }
        )
    return table


def gaps(study: Study) -> Table:
    """For each method and family: how far its designs lie above the best known cost, and its bounds below it."""
    table = []
    for method, by_problem in study.methods.items():
        for family, rows in _grouped((row for row in by_problem.values() if row.applies), by_family):
            pairs = [(row.own, study.standings[row.problem]) for row in rows]
            designs = [relative_gap(own.cost, best.cost) for own, best in pairs if own.cost is not None]
            bounds = [
                best.bound_gap(own) for own, best in pairs if own.lower_bound is not None and not best.refutes(own)
            ]
            table.append(
                {"method": method, "class": family, "problems": len(rows)}
                | {"proved": sum(proved(study, row) for row in rows), "designs": len(designs)}
                | _spread("cost gap", designs)
                | {"bounds": len(bounds)}
                | _spread("bound gap", bounds)
            )
    return table


def tightness(study: Study, column: str, group_of: Callable[[Row], str]) -> Table:
    """For each relaxation and group: how often it is tight, and its gaps where it is loose on a feasible problem."""
    table = []
    for method, by_problem in study.methods.items():
        for group, rows in _grouped(filter(_is_relaxation, by_problem.values()), group_of):
            verdicts = [
                study.standings[row.problem].tightness(row.own, row.limits.gap)
                for row in rows
                if row.own.lower_bound is not None or row.own.status == Status.INFEASIBLE
            ]
            counts = {kind: sum(own.kind == kind for own in verdicts) for kind in ("tight", "loose", "undecided")}
            taken = sum(row.applies for row in rows)
            table.append(
                {"relaxation": method, column: group, "bounds": len(verdicts), **counts}
                | {"tight %": _percent(counts["tight"], counts["tight"] + counts["loose"])}
                | _spread("gap", (own.least for own in verdicts if own.kind == "loose"))
                | {"no bound": taken - len(verdicts), "n/a": len(rows) - taken}
            )
    return table


def _is_relaxation(row: Row) -> bool:
    return row.method.startswith(_RELAXATIONS) if row.relaxation is None else row.relaxation


def by_family(row: Row) -> str:
    return row.family


def by_conditions(row: Row) -> str:
    """Whether the paper's conditions hold."""
    return {True: "hold", False: "do not hold", None: "unknown"}[row.conditions_hold]


def profiles(study: Study, goal: Goal) -> Curves:
    """Dolan and Moré: the share of the problems that it takes on which a method is within a factor of the quickest."""
    ratios = defaultdict(list)
    for by_method in study.problems.values():
        times = {method: max(row.own_seconds, _SHORTEST) for method, row in by_method.items() if goal(study, row)}
        for method, seconds in times.items():
            ratios[method].append(seconds / min(times.values()))
    end = 2 * max((max(own) for own in ratios.values()), default=5)
    curves = {}
    for method, by_problem in study.methods.items():
        own, taken = sorted(ratios[method]), sum(row.applies for row in by_problem.values())
        if taken:
            curves[method] = [1, *own, max(end, 10)], [count / taken for count in [*range(len(own) + 1), len(own)]]
    return curves


def multistart(study: Study) -> Table:
    """The chance that so many independent starts find the best known design, averaged over the problems."""
    table = []
    for method, by_problem in study.methods.items():
        shares = defaultdict(list)
        for problem, row in by_problem.items():
            if row.multistart.starts and study.standings[problem].cost is not None:
                hits = sum(own.starts for own in row.multistart.local_optima if _is_best(study, problem, own.cost))
                for group in ("all", row.family):
                    shares[group].append(hits / row.multistart.starts)
        for group, own in shares.items():
            chances = {
                f"{n} start{'s' * (n > 1)} %": _percent(sum(1 - (1 - share) ** n for share in own), len(own))
                for n in STARTS
            }
            table.append({"method": method, "class": group, "problems": len(own)} | chances)
    return table
