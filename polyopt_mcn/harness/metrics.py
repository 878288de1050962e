"""The figures of a report, as tables of flat records and as curves."""

import math
import statistics
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

from ..result import Status, relative_gap
from .study import Row, Study

SHIFT = 0.01
"""In seconds. It keeps the quickest runs from ruling the means."""
SAME_COST = 2e-5
STARTS = (1, 2, 4, 8, 16, 32, 64)

Table = list[dict[str, Any]]
Curves = dict[str, tuple[list[float], list[float]]]
Goal = Callable[[Study, Row], bool]

_RELAXATIONS = ("two-stage", "lifted", "moment")


def shifted_geometric_mean(seconds: Iterable[float]) -> float:
    """With the shift SHIFT."""
    return statistics.geometric_mean(max(own, 0) + SHIFT for own in seconds) - SHIFT


def proved(study: Study, row: Row) -> bool:
    """Optimal or infeasible, and not refuted by another method."""
    return row.status in (Status.OPTIMAL, Status.INFEASIBLE) and not study.standings[row.problem].refutes(row.result)


def solved(study: Study, row: Row) -> bool:
    """A verified design, or a proof that there is none."""
    return row.cost is not None or proved(study, row)


def _is_best(study: Study, problem: str, cost: float | None) -> bool:
    best = study.standings[problem].cost
    return cost is not None and best is not None and cost <= best * (1 + SAME_COST) + 1e-20


def _percent(count: float, total: float) -> float:
    return round(100 * count / total, 1)


def _digits(value: float) -> float:
    return float(f"{value:.3g}")


def summary(study: Study) -> Table:
    """One row for each method. A run that misses a goal counts at its time limit."""

    def mean_ms(rows: list[Row], goal: Goal) -> float:
        return _digits(
            1000
            * shifted_geometric_mean(row.seconds.total if goal(study, row) else row.limits.time_limit for row in rows)
        )

    table = []
    for method, by_problem in study.methods.items():
        rows = list(by_problem.values())
        best = sum(_is_best(study, row.problem, row.cost) or (row.cost is None and proved(study, row)) for row in rows)
        table.append(
            {
                "method": method,
                "problems": len(rows),
                "solved %": _percent(sum(solved(study, row) for row in rows), len(rows)),
                "best %": _percent(best, len(rows)),
                "proved %": _percent(sum(proved(study, row) for row in rows), len(rows)),
                "ms to solve": mean_ms(rows, solved),
                "ms to prove": mean_ms(rows, proved),
                "stopped": sum(row.stopped for row in rows),
                "n/a": sum(row.status == Status.NOT_APPLICABLE for row in rows),
                "errors": sum(row.status == Status.ERROR for row in rows),
            }
        )
    return table


def runs(study: Study) -> Table:
    """One row for each run."""
    return [
        {
            "problem": row.problem,
            "class": row.family,
            "method": row.method,
            "status": row.status.value,
            "cost": row.cost,
            "lower bound": row.lower_bound,
            "gap": _gap(relative_gap(row.cost, row.lower_bound)),
            "cost to best bound": _gap(study.standings[row.problem].design_gap(row.result)),
            "bound to best cost": _gap(study.standings[row.problem].bound_gap(row.result)),
            "seconds": _digits(row.seconds.total),
        }
        for row in study.rows
    ]


def _gap(value: float | None) -> float | None:
    return None if value is None else _digits(value)


def tightness(study: Study, column: str, group_of: Callable[[Row], str]) -> Table:
    """For each relaxation and group: how often it is tight, and its gaps where it is loose on a feasible problem."""
    table = []
    for method, by_problem in study.methods.items():
        groups = defaultdict(list)
        for problem, row in by_problem.items():
            is_relaxation = method.startswith(_RELAXATIONS) if row.relaxation is None else row.relaxation
            if is_relaxation and (row.lower_bound is not None or row.status == Status.INFEASIBLE):
                groups[group_of(row)].append(study.standings[problem].tightness(row.result, row.limits.gap))
        for group, verdicts in sorted(groups.items()):
            kinds = [verdict.kind for verdict in verdicts]
            gaps = [100 * own.least for own in verdicts if own.kind == "loose" and own.least and own.least < math.inf]
            table.append(
                {"relaxation": method, column: group, "bounds": len(kinds)}
                | {kind: kinds.count(kind) for kind in ("tight", "loose", "undecided")}
                | {
                    "tight %": _percent(kinds.count("tight"), len(kinds)),
                    "median gap %": _digits(statistics.median(gaps)) if gaps else None,
                    "largest gap %": _digits(max(gaps)) if gaps else None,
                }
            )
    return table


def by_conditions(row: Row) -> str:
    """Whether the paper's conditions hold."""
    return {True: "hold", False: "do not hold", None: "unknown"}[row.conditions_hold]


def profiles(study: Study, goal: Goal) -> Curves:
    """Dolan and Moré: the share of its problems on which a method is within a factor of the quickest."""
    ratios = defaultdict(list)
    for by_method in study.problems.values():
        times = {method: max(row.seconds.total, 1e-6) for method, row in by_method.items() if goal(study, row)}
        for method, seconds in times.items():
            ratios[method].append(seconds / min(times.values()))
    end = 2 * max((max(own) for own in ratios.values()), default=5)
    curves = {}
    for method, by_problem in study.methods.items():
        own = sorted(ratios[method])
        curves[method] = (
            [1, *own, max(end, 10)],
            [count / len(by_problem) for count in [*range(len(own) + 1), len(own)]],
        )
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
