"""The tables on how good the answers are, whatever time they took: gaps, tightness, and the yield of a multistart."""

import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable

from ..result import Status
from .metrics import Table, digits, percentage
from .rows import Row
from .scores import Goal, is_best
from .study import Study

STARTS = (1, 2, 4, 8, 16, 32, 64)

_RELAXATIONS = ("two-stage", "lifted", "moment", "shor", "lasserre")
"""For plain results, which do not say whether theirs is one."""


def gaps(study: Study) -> Table:
    """For each method and family: how far its designs lie from the best known cost, and how far its bounds do."""
    table = []
    for method, by_problem in study.methods.items():
        for family, rows in _grouped((row for row in by_problem.values() if row.applies), by_family):
            pairs = [(row.credited, study.standings[row.problem]) for row in rows]
            designs = [best.gap(found.cost, best.cost) for found, best in pairs if found.cost is not None]
            bounded = [(found, best) for found, best in pairs if found.lower_bound is not None]
            bounds = [best.bound_gap(found) for found, best in bounded if not best.refutes(found)]
            proved = sum(Goal.PROVED in study.scores[method][row.problem].reached for row in rows)
            table.append(
                {"method": method, "class": family, "problems": len(rows), "proved": proved, "designs": len(designs)}
                | _spread("cost gap", designs)
                | {"bounds": len(bounds)}
                | _spread("bound gap", bounds)
            )
    return table


def tightness(study: Study, column: str, group_of: Callable[[Row], str | None]) -> Table:
    """For each relaxation and group: how often it is tight, and its gaps where it is loose on a feasible problem.

    The percentage is of all the runs in which it applied, so that one which is undecided or gave no bound lowers it.
    """
    table = []
    for method, by_problem in study.methods.items():
        for group, rows in _grouped(filter(_is_relaxation, by_problem.values()), group_of):
            verdicts = [
                study.standings[row.problem].tightness(row.credited, row.limits.gap)
                for row in rows
                if row.credited.lower_bound is not None or row.credited.status == Status.INFEASIBLE
            ]
            counts, taken = Counter(verdict.kind for verdict in verdicts), sum(row.applies for row in rows)
            table.append(
                {"relaxation": method, column: group, "bounds": len(verdicts)}
                | {"tight": counts["tight"], "loose": counts["loose"], "undecided": counts["undecided"]}
                | {"tight %": percentage(counts["tight"], taken)}
                | _spread("gap", (verdict.least for verdict in verdicts if verdict.kind == "loose"))
                | {"no bound": taken - len(verdicts), "n/a": len(rows) - taken}
            )
    return table


def by_family(row: Row) -> str:
    return row.family


def by_conditions(row: Row) -> str | None:
    """Whether the paper's conditions hold. A general program is in no group."""
    return None if row.sense else {True: "hold", False: "do not hold", None: "unknown"}[row.conditions_hold]


def multistart(study: Study) -> Table:
    """The chance that so many independent starts find the best known design, averaged over the problems."""
    table = []
    for method, by_problem in study.methods.items():
        yields = defaultdict(list)
        for problem, row in by_problem.items():
            standings = study.standings[problem]
            if row.multistart.starts and standings.cost is not None:
                hits = sum(found.starts for found in row.multistart.local_optima if is_best(standings, found.cost))
                for group in ("all", row.family):
                    yields[group].append(hits / row.multistart.starts)
        for group, chances in yields.items():
            cells = {
                f"{n} start{'s' * (n > 1)} %": percentage(sum(1 - (1 - one) ** n for one in chances), len(chances))
                for n in STARTS
            }
            table.append({"method": method, "class": group, "problems": len(chances)} | cells)
    return table


def _is_relaxation(row: Row) -> bool:
    return row.method.partition(":")[0] in _RELAXATIONS if row.relaxation is None else row.relaxation


def _spread(name: str, gaps: Iterable[float | None]) -> dict[str, float | None]:
    percents = [round(100 * gap, 4) for gap in gaps if gap is not None and math.isfinite(gap)]
    return {
        f"median {name} %": digits(statistics.median(percents)) if percents else None,
        f"largest {name} %": digits(max(percents, default=None)),
    }


def _grouped(rows: Iterable[Row], group_of: Callable[[Row], str | None]) -> list[tuple[str, list[Row]]]:
    groups = defaultdict(list)
    for row in rows:
        if (group := group_of(row)) is not None:
            groups[group].append(row)
    return sorted(groups.items(), key=lambda group: group[0])
