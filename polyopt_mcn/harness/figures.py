"""The plots of a report."""

from collections.abc import Iterator
from typing import Any

from matplotlib.figure import Figure

from ..output.plots.curves import draw_shares
from . import metrics
from .study import Study

_MOST_CURVES = 12
_LEGEND_ROW_INCHES = 0.2
_LEGEND_COLUMNS = 3


def figures(study: Study, multistart: metrics.Table) -> Iterator[tuple[str, Figure]]:
    """Each that has something to show, by its file's name."""
    if any(row.applies for row in study.rows):
        yield "profiles", _profiles(study)
    if multistart:
        yield "multistart", _multistart(multistart)


def _profiles(study: Study) -> Figure:
    height = 4.2 + _LEGEND_ROW_INCHES * len(study.methods) / _LEGEND_COLUMNS
    figure = Figure(figsize=(11, height), layout="constrained")
    for place, (name, goal) in enumerate((("solved", metrics.solved), ("proved", metrics.proved)), 1):
        axes = figure.add_subplot(1, 2, place)
        curves = metrics.profiles(study, goal)
        draw_shares(axes, curves, steps=True)
        axes.set(
            title=name.capitalize(),
            xlabel="time as a multiple of the quickest method's",
            ylabel=f"% of problems {name}",
        )
        # Labels can be long, so both plots share one legend of the figure's full width.
        if own := axes.get_legend():
            own.remove()
    placement: dict[str, Any] = {"loc": "outside lower center", "ncols": _LEGEND_COLUMNS, "frameon": False}
    legend = figure.legend(axes.get_lines(), ["x"] * len(curves), **placement)
    for text, label in zip(legend.texts, curves, strict=True):
        text.set(text=label, parse_math=False, fontsize="small")
    return figure


def _multistart(table: metrics.Table) -> Figure:
    figure = Figure(figsize=(7, 4.4), layout="constrained")
    axes = figure.add_subplot()
    curves = {
        f"{record['method']}, {record['class']}": (
            metrics.STARTS,
            [chance / 100 for chance in list(record.values())[3:]],
        )
        for record in table[:_MOST_CURVES]
    }
    draw_shares(axes, curves, steps=False)
    axes.set(xlabel="starts", ylabel="% chance of the best known design", xticks=metrics.STARTS)
    axes.minorticks_off()
    return figure
