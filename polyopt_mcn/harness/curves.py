"""The numbers behind a report's plots."""

import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from .metrics import mean_seconds, size_classes
from .scores import Goal, Score
from .study import Study

Curves = dict[str, tuple[Sequence[float], Sequence[float]]]
Scores = Mapping[str, Mapping[str, Score]]
"""By label and problem."""

_SHORTEST = 1e-6
"""Stands for a time of zero in a ratio."""
_TIMES_SHOWN = 240
_LEAST_SPAN = 100
"""The axis of time covers at least this factor."""


def profiles(scores: Scores, goal: Goal) -> Curves:
    """Dolan and Moré: on what percentage of the problems that it takes a method is within a factor of the quickest."""
    times: dict[str, dict[str, float]] = defaultdict(dict)
    for method, by_problem in scores.items():
        for problem, score in by_problem.items():
            if goal in score.reached:
                times[problem][method] = max(score.reached[goal], _SHORTEST)
    ratios = defaultdict(list)
    for by_method in times.values():
        for method, seconds in by_method.items():
            ratios[method].append(seconds / min(by_method.values()))
    end = max([10, *(2 * max(found) for found in ratios.values())])
    curves: Curves = {}
    for method, by_problem in scores.items():
        found = sorted(ratios[method])
        counts = [*range(len(found) + 1), len(found)]
        curves[method] = [1, *found, end], [100 * count / len(by_problem) for count in counts]
    return curves


def mean_gaps(scores: Scores, kind: str) -> Curves:
    """The mean of one of the `Gaps`, in percent, against time. Each curve ends at its method's time limit."""
    every = [score for by_problem in scores.values() for score in by_problem.values()]
    end = max(score.limit for score in every)
    first = min([end / _LEAST_SPAN, *(step.seconds for score in every for step in score.gaps[1:2] if step.seconds)])
    curves: Curves = {}
    for method, by_problem in scores.items():
        times = np.geomspace(0.8 * first, max(first, *(score.limit for score in by_problem.values())), _TIMES_SHOWN)
        total = np.zeros(len(times))
        for score in by_problem.values():
            places = np.searchsorted([step.seconds for step in score.gaps], times, side="right") - 1
            total += np.array([getattr(step, kind) for step in score.gaps])[places]
        curves[method] = times.tolist(), (100 * total / len(by_problem)).tolist()
    return curves


def times_by_size(study: Study, scores: Scores, goal: Goal) -> Curves:
    """The mean time to the goal against the mean size, with one point for each class of sizes."""
    curves: Curves = {}
    for method, by_problem in scores.items():
        classes = size_classes(study, by_problem).values()
        curves[method] = (
            [statistics.geometric_mean(size for size, _ in members) for members in classes],
            [mean_seconds((score for _, score in members), goal) for members in classes],
        )
    return curves
