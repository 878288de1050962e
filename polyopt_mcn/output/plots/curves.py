"""The curves of a sweep."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...result import Result, Status
from .legends import add_legend

_Points = Sequence[tuple[float, Result]]

_MARKERS = "osD^vP"
_MOST_WIDTHS = 3
_UNPROVED, _BOUND, _NOTHING = "not proved optimal", "lower bound", "no design found"
_WITHOUT_VALUES = {Status.INFEASIBLE: "infeasible", Status.NOT_APPLICABLE: "does not apply"}
_MARKS: dict[str, dict[str, Any]] = {
    _UNPROVED: {"marker": "o", "markerfacecolor": "white", "linestyle": ""},
    _BOUND: {"linestyle": "--"},
    _WITHOUT_VALUES[Status.INFEASIBLE]: {"marker": "x", "linestyle": ""},
    _WITHOUT_VALUES[Status.NOT_APPLICABLE]: {"marker": "|", "linestyle": ""},
    _NOTHING: {"marker": "+", "linestyle": ""},
}


def draw_sweep(axes: Axes, over: str, points: _Points, norm: bool) -> None:
    """One curve for each problem and method. Hollow points are designs without a proof, and dashed lines are bounds."""
    curves, marks = _curves(points), set[str]()
    legend: dict[str, Artist] = {}
    for number, (name, curve) in enumerate(curves.items()):
        legend[name], used = _draw_curve(axes, curve, number, len(curves), 0.5 if norm else 1)
        marks |= used
    if marks - {_UNPROVED, _BOUND}:
        axes.set_ymargin(0.08 + 0.04 * len(curves))
    label = "limit on the sensitivity peak" if over.endswith("sensitivity") else over
    axes.set_xlabel(label + " (bit/s)" * over.endswith("max_rate"), parse_math=False)
    if all(_costs_only_its_errors(result) for _, result in points):
        axes.set_ylabel("error norm √J" if norm else "cost J")
    else:
        axes.set_ylabel("square root of the cost" if norm else "cost")
    if all(isinstance(value, int) for value, _ in points):
        axes.locator_params(axis="x", integer=True)
    axes.grid(alpha=0.25)
    legend |= {name: Line2D([], [], color="0.3", **style) for name, style in _MARKS.items() if name in marks}
    add_legend(axes, legend)


def _curves(points: _Points) -> dict[str, _Points]:
    """By the problem's name, the method's, or both: whichever tells the curves apart."""
    problems, methods = {result.problem for _, result in points}, {result.method for _, result in points}
    curves = defaultdict(list)
    for value, result in sorted(points, key=lambda point: point[0]):
        names = [result.problem] * (len(problems) > 1 or len(methods) == 1) + [result.method] * (len(methods) > 1)
        curves[", ".join(names)].append((value, result))
    return dict(curves)


def _draw_curve(axes: Axes, curve: _Points, number: int, count: int, power: float) -> tuple[Artist, set[str]]:
    """The line of the costs, and the names of the marks that were needed."""

    def heights(costs: Iterable[float | None]) -> list[float]:
        return [math.nan if cost is None else max(cost, 0) ** power for cost in costs]

    color, marker, marks = f"C{number}", _MARKERS[number % len(_MARKERS)], set()
    values, results = zip(*curve, strict=True)
    costs = heights(result.cost for result in results)
    # Methods often have the same cost or bound, so each is drawn narrower than the one before.
    later = min(count - 1 - number, _MOST_WIDTHS)
    size = 5 + 2.5 * later
    (line,) = axes.plot(values, costs, marker=marker, markersize=size, linewidth=1.3 + 1.1 * later, color=color)
    if any(result.lower_bound is not None and result.status != Status.OPTIMAL for result in results):
        bounds = heights(result.lower_bound for result in results)
        axes.plot(values, bounds, "--_", color=color, linewidth=1.2 + 0.8 * later, markersize=8 + 5 * later, mew=2)
        marks.add(_BOUND)
    for value, result, cost in zip(values, results, costs, strict=True):
        if result.status == Status.FEASIBLE:
            axes.plot(value, cost, marker, markersize=size, color=color, markerfacecolor="white")
            marks.add(_UNPROVED)
        elif result.cost is None and result.lower_bound is None:
            mark = _WITHOUT_VALUES.get(result.status, _NOTHING)
            axes.plot(value, 0.97 - 0.03 * number, color=color, transform=axes.get_xaxis_transform(), **_MARKS[mark])
            marks.add(mark)
    return line, marks


def _costs_only_its_errors(result: Result) -> bool:
    return not (result.cost and result.measures) or math.isclose(result.cost, result.measures.error_norm**2)
