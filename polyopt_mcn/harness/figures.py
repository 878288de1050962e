"""The plots of a report, as wide as an article's text, and in styles that stay apart in black and white."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from ..output.plots.legends import add_legend
from . import curves
from .metrics import Table, with_virtual_best
from .quality import STARTS
from .scores import Goal
from .study import Study

_MOST_MULTISTART_CURVES = 12
_WIDTH, _PANEL_HEIGHT, _TITLE_HEIGHT, _AXIS_HEIGHT, _LEGEND_ROW_HEIGHT = 8.0, 2.7, 0.35, 0.6, 0.2
"""In inches. The layout is fixed, since Matplotlib's own would draw each figure twice for each of its files."""
_LEGEND_LETTERS, _HANDLE_LETTERS = 105, 8
"""How many letters fit across the figure, and the room that an entry's sample of its line takes."""
_DASHES, _MARKERS = ("-", "--", "-.", ":"), "osD^vP<>"
_VIRTUAL_BEST_STYLE = {"color": "black", "alpha": 0.22, "linewidth": 5, "linestyle": "-", "marker": "", "zorder": 1}
_PERCENT_RANGE = (-2, 102)
_DECADES_WITH_STEPS = 2.0
"""A logarithmic axis that is shorter has ticks at 2 and 5 too."""

_GOALS = {"First verified answer": Goal.SOLVED, "Best known answer": Goal.BEST, "Proof": Goal.PROVED}
_GAPS = {"Cost to its bound": "primal_dual", "Cost to the best known": "cost", "Bound to the best known cost": "bound"}


def figures(study: Study, tables: Mapping[str, Table]) -> Iterator[tuple[str, Figure]]:
    """Each that has something to show, by its file's name."""
    if scores := with_virtual_best(study):
        virtual = set(scores) - set(study.methods)
        percent: dict[str, Any] = {"ylim": _PERCENT_RANGE}
        panels = {title: curves.profiles(scores, goal) for title, goal in _GOALS.items()}
        labels = "time, as a multiple of the quickest method's", "% of problems"
        yield "profiles", _figure(panels, *labels, percent, virtual, steps=True)
        panels = {title: curves.mean_gaps(scores, kind) for title, kind in _GAPS.items()}
        yield "gap-against-time", _figure(panels, "seconds", "mean gap in %", percent, virtual, steps=True)
        if tables["time-against-size"]:
            panels = {title: curves.times_by_size(study, scores, goal) for title, goal in _GOALS.items()}
            yield "time-against-size", _figure(panels, "size", "mean seconds", {"yscale": "log"}, virtual)
    if tables["multistart"]:
        chances: curves.Curves = {
            f"{record['method']}, {record['class']}": (STARTS, list(record.values())[-len(STARTS) :])
            for record in tables["multistart"][:_MOST_MULTISTART_CURVES]
        }
        axis = {"ylim": _PERCENT_RANGE, "xticks": STARTS}
        yield "multistart", _figure({"Multistart": chances}, "starts", "% chance of the best answer", axis, set())


def _figure(
    panels: Mapping[str, curves.Curves],
    x_label: str,
    y_label: str,
    axis: Mapping[str, Any],
    virtual: set[str],
    *,
    steps: bool = False,
) -> Figure:
    """Panels in a row over a logarithmic axis, with one legend. Each has the same curves' names."""
    names = list(next(iter(panels.values())))
    rows = math.ceil(len(names) / max(_LEGEND_LETTERS // (max(map(len, names)) + _HANDLE_LETTERS), 1))
    legend_height = _LEGEND_ROW_HEIGHT * (rows + 0.5)
    height = _TITLE_HEIGHT + _PANEL_HEIGHT + _AXIS_HEIGHT + legend_height
    figure = Figure(figsize=(_WIDTH, height))
    bottom, top = (legend_height + _AXIS_HEIGHT) / height, 1 - _TITLE_HEIGHT / height
    figure.subplots_adjust(left=0.095, right=0.975, bottom=bottom, top=top, wspace=0.14)
    row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axes, (title, lines) in zip(row, panels.items(), strict=True):
        for number, (name, (x, y)) in enumerate(lines.items()):
            style = {"linestyle": _DASHES[number % len(_DASHES)], "markersize": 4, "color": f"C{number}"}
            style |= {"drawstyle": "steps-post"} if steps else {"marker": _MARKERS[number % len(_MARKERS)]}
            axes.plot(x, y, **style | (_VIRTUAL_BEST_STYLE if name in virtual else {}))
        axes.set_title(title, fontsize="medium")
        axes.grid(alpha=0.25)
        axes.set_xscale("log")
    row[0].set(ylabel=y_label, **axis)
    for ruler in (row[0].yaxis, *(axes.xaxis for axes in row)):
        if ruler.get_scale() == "log":
            _mark_plainly(ruler)
    figure.supxlabel(x_label, y=(legend_height + 0.1) / height, fontsize="medium")
    entries = dict(zip(names, row[0].get_lines(), strict=True))
    add_legend(figure, entries, loc="lower center", ncols=math.ceil(len(names) / rows), frameon=False, handlelength=3)
    return figure


def _mark_plainly(ruler: Any) -> None:
    """Plain numbers on a logarithmic axis, and at least two of them however short it is."""
    low, high = ruler.get_view_interval()
    if isinstance(ruler.get_major_locator(), LogLocator) and math.log10(high / low) < _DECADES_WITH_STEPS:
        ruler.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ruler.set_major_formatter("{x:g}")
    ruler.set_minor_locator(NullLocator())
