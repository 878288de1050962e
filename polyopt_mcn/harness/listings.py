"""The lists of a report: every run and every problem, and the runs that need a second look."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from ..result import Status
from .metrics import TIMED_GOALS, Table, digits
from .rows import Row
from .scores import Score
from .study import Study

_FAILED_CLAIM = re.compile(r"failed verification|is withdrawn|is dropped, since a design")
"""A stored row without `claimed`, a plug-in's or the first release's, has no other record of one than its message."""
_MOST_NAMED = 5


def runs(study: Study) -> Table:
    """One row for each run: what was verified, and then whose it is and what the solver said."""
    logged = any(row.log for row in study.rows)
    return [
        {
            "problem": row.problem,
            "class": row.family,
            "method": row.label,
            "status": row.status.value,
            "cost": row.cost,
            "lower bound": row.lower_bound,
            **({"box bound": row.box_bound} if study.has_boxes else {}),
            "gap": digits(row.result.gap),
            "cost to best bound": digits(study.standings[row.problem].design_gap(row.result)),
            "bound to best cost": digits(study.standings[row.problem].bound_gap(row.result)),
            "seconds": digits(row.seconds.total),
            "design from": row.design_from,
            "own cost": row.credited.cost,
            **_scored(study.scores[row.label].get(row.problem)),
            "late": row.late,
            "solver said": row.claimed and (row.claimed.word or row.claimed.status),
            "solver's seconds": row.claimed and digits(row.claimed.seconds),
            "nodes": row.claimed and row.claimed.nodes,
            "iterations": row.claimed and row.claimed.iterations,
        }
        | ({"log": row.log} if logged else {})
        for row in study.rows
    ]


def _scored(score: Score | None) -> dict[str, float | None]:
    reached, integral = (score.reached, score.integral) if score else ({}, None)
    times = {f"seconds to {word}": digits(reached.get(goal)) for word, goal in TIMED_GOALS.items()}
    return times | {"primal-dual integral": digits(integral)}


def problems(study: Study) -> Table:
    """The best that is known of each problem, this study included."""
    table, has_maxima = [], any(row.sense == "max" for row in study.rows)
    for name, by_method in study.problems.items():
        best = study.standings[name]
        gap = best.gap(best.cost, best.bound)
        table.append(
            {
                "problem": name,
                "class": next(iter(by_method.values())).family,
                **({"sense": best.sense or "min"} if has_maxima else {}),
                "best cost": best.cost,
                "cost from": best.best and best.best.method,
                "best bound": best.bound,
                "bound from": best.strongest and best.strongest.method,
                "gap": None if gap is None else digits(max(gap, 0.0)),
                "infeasible": best.infeasible,
            }
        )
    return table


def failed_claims(study: Study) -> Table:
    """What a solver said that the verifier, or some verified design, shows to be untrue."""
    table = []
    for row in study.rows:
        if reason := next(_refutations(study, row), None):
            said = row.claimed or row.result
            table.append(
                {
                    "problem": row.problem,
                    "method": row.label,
                    "claimed": str(said.status),
                    "claimed cost": said.cost,
                    "claimed bound": said.lower_bound,
                    "best cost": study.standings[row.problem].cost,
                    "why it fails": reason,
                }
            )
    return table


def _refutations(study: Study, row: Row) -> Iterator[str | None]:
    claim, standings = row.claimed, study.standings[row.problem]
    if claim and claim.refuted:
        yield claim.refuted
    if refuted := standings.refutes(row.result):
        yield refuted
    if claim is None:
        yield row.message if _FAILED_CLAIM.search(row.message) else None
    # A claim about a box that we invented says nothing of the designs outside it.
    elif "box" not in row.details:
        status = Status.INFEASIBLE if claim.status == Status.INFEASIBLE else Status.BOUND
        yield standings.refutes(replace(row.result, status=status, lower_bound=claim.lower_bound))


def not_applicable(study: Study) -> Table:
    """Why each method did not apply. Reasons that differ only in their numbers are one, in the words of the first."""
    groups = defaultdict(list)
    for method, by_problem in study.methods.items():
        for _, row in sorted(by_problem.items()):
            if not row.applies:
                groups[method, re.sub(r"\d[\d,.]*", "", row.credited.message)].append(row)
    return [
        {
            "method": method,
            "problems": len(rows),
            "which": ", ".join(row.problem for row in rows[:_MOST_NAMED]) + ", ..." * (len(rows) > _MOST_NAMED),
            "why, for the first": rows[0].credited.message,
        }
        for (method, _), rows in groups.items()
    ]


def failures(study: Study) -> Table:
    """The errors, and the runs that had to be killed."""
    return [
        {"problem": row.problem, "method": row.label, "message": row.message}
        for row in study.rows
        if row.status == Status.ERROR or "failure" in row.details
    ]
