"""The tables that compare methods by their scores. A method scores only on what it found itself, and in time."""

import math
import statistics
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from ..result import Status
from .scores import Goal, Score, virtual_best
from .study import Study
from .suites import digest

SHIFT = 0.01
"""In seconds. It keeps the quickest runs from ruling the means."""
VIRTUAL_BEST = "virtual best"
TIMED_GOALS = {"solve": Goal.SOLVED, "best": Goal.BEST, "prove": Goal.PROVED}
"""By the last word of their columns."""

Table = list[dict[str, Any]]


def shifted_geometric_mean(seconds: Iterable[float]) -> float:
    """With the shift SHIFT."""
    return statistics.geometric_mean(max(time, 0) + SHIFT for time in seconds) - SHIFT


def mean_seconds(scores: Iterable[Score], goal: Goal) -> float:
    """The shifted geometric mean of the times to the goal. A run that missed it counts at its time limit."""
    return shifted_geometric_mean(score.reached.get(goal, score.limit) for score in scores)


def percentage(count: float, total: float) -> float | None:
    """To one decimal; None where the total is 0."""
    return round(100 * count / total, 1) if total else None


def digits(value: float | None) -> float | None:
    """To three digits."""
    return None if value is None else float(f"{value:.3g}")


def summary(study: Study) -> Table:
    """One row for each method, over the problems that it takes."""
    table = []
    for method, by_problem in study.methods.items():
        rows = [row for row in by_problem.values() if row.applies]
        table.append(
            {"method": method, "problems": len(by_problem)}
            | _overall(study, study.scores[method].values())
            | {
                "stopped": sum(row.stopped for row in rows),
                "late": sum(row.late for row in rows),
                "n/a": len(by_problem) - len(rows),
                "errors": sum(row.status == Status.ERROR for row in rows),
                "our design": sum(row.design_from == "assist" for row in rows),
            }
        )
    return table


def best_of(study: Study, methods: Collection[str]) -> dict[str, Score]:
    """The scores of the virtual best of these methods, on each problem that one of them takes."""
    by_problem = defaultdict(list)
    for method in methods:
        for problem, score in study.scores[method].items():
            by_problem[problem].append(score)
    return {problem: virtual_best(scores) for problem, scores in by_problem.items()}


def with_virtual_best(study: Study) -> dict[str, dict[str, Score]]:
    """The scores of each method that took some problem, and if there are several, of their virtual best."""
    scores = {method: by_problem for method, by_problem in study.scores.items() if by_problem}
    name = VIRTUAL_BEST + " of all" * (VIRTUAL_BEST in scores)
    return scores | {name: best_of(study, scores)} if len(scores) > 1 else scores


def virtual_bests(study: Study) -> Table:
    """The virtual best of all methods, and of all but each one. Every row is over the same problems."""
    methods = [method for method, by_problem in study.scores.items() if by_problem]
    if len(methods) < 2:
        return []
    whole = best_of(study, methods)
    missed = {problem: Score(score.limit, {}, score.gaps[:1]) for problem, score in whole.items()}
    teams = {VIRTUAL_BEST: whole} | {
        f"without {method}": missed | best_of(study, set(methods) - {method}) for method in methods
    }
    return [{"method": name, "problems": len(whole)} | _overall(study, team.values()) for name, team in teams.items()]


def better_forms(study: Study) -> Table:
    """Each method that ran in one form, against the better form of each solver that ran in several.

    A bound in a box finishes a problem here, which favours the solver that needs one.
    """
    solvers = _labels_by_form(study)
    several = [forms for forms in solvers if len(forms) > 1]
    table = []
    for method in (label for forms in solvers if len(forms) == 1 for label in forms):
        for forms in several:
            common = set(study.scores[method]).intersection(*(study.scores[label] for label in forms))
            if common:
                table.append(_against(study, method, forms, sorted(common)))
    return table


def _labels_by_form(study: Study) -> list[dict[str, str | None]]:
    """The labels and their forms, in groups that differ in nothing else."""
    groups: dict[str, dict[str, str | None]] = defaultdict(dict)
    for label, by_problem in study.methods.items():
        row = next(iter(by_problem.values()))
        group = groups[digest([row.method, row.settings | {"form": None}])]
        (groups[label] if row.settings["form"] in group.values() else group)[label] = row.settings["form"]
    return list(groups.values())


def _against(study: Study, method: str, forms: Mapping[str, str | None], problems: Sequence[str]) -> dict[str, Any]:
    def figures(by_problem: Mapping[str, Score]) -> tuple[int, float]:
        scores = [by_problem[problem] for problem in problems]
        return _count(scores, Goal.FINISHED), mean_seconds(scores, Goal.FINISHED)

    rivals = {label: figures(study.scores[label]) for label in forms}
    # The quicker form is the better one, since a problem that is not finished counts at the time limit.
    better = min(rivals, key=lambda label: rivals[label][1])
    (finished, seconds), (rival_finished, rival_seconds) = figures(study.scores[method]), rivals[better]
    either_seconds = figures(best_of(study, forms))[1]
    return {
        "method": method,
        "against": better,
        "form": forms[better] or "default",
        "problems": len(problems),
        "finished %": percentage(finished, len(problems)),
        "its finished %": percentage(rival_finished, len(problems)),
        "ms": digits(1000 * seconds),
        "its ms": digits(1000 * rival_seconds),
        "times as fast": digits(rival_seconds / seconds) if seconds > 0 else None,
        "against either form": digits(either_seconds / seconds) if seconds > 0 else None,
    }


def by_size(study: Study) -> Table:
    """For each method, its scores on the problems whose sizes lie between two powers of 2."""
    return [
        {"method": method, "size from": least, "size to": 2 * least - 1, "problems": len(scores)}
        | _overall(study, [score for _, score in scores])
        for method, by_problem in with_virtual_best(study).items()
        for least, scores in size_classes(study, by_problem).items()
    ]


def size_classes(study: Study, by_problem: Mapping[str, Score]) -> dict[int, list[tuple[int, Score]]]:
    """The problems' sizes and scores, by the power of 2 at or below the size. Earlier releases recorded no size."""
    classes = defaultdict(list)
    for problem, score in by_problem.items():
        if size := next((row.size for row in study.problems[problem].values() if row.size), None):
            classes[2 ** int(math.log2(size))].append((size, score))
    return dict(sorted(classes.items()))


def _count(scores: Iterable[Score], goal: Goal) -> int:
    return sum(goal in score.reached for score in scores)


def _overall(study: Study, scores: Collection[Score]) -> dict[str, float | None]:
    goals = [goal for goal in Goal if goal != Goal.FINISHED or study.has_boxes]
    times = {
        f"ms to {word}": digits(1000 * mean_seconds(scores, goal)) if scores else None
        for word, goal in TIMED_GOALS.items()
    }
    integral = digits(statistics.fmean(score.integral for score in scores)) if scores else None
    reached = {f"{goal} %": percentage(_count(scores, goal), len(scores)) for goal in goals}
    return reached | times | {"primal-dual integral": integral}
