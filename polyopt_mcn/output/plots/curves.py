"""Curves over a parameter."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...result import Result, Status

_STYLES = ("-", "--", "-.", ":")


def draw_sweep(axes: Axes, over: str, points: Iterable[tuple[float, Result]], norm: bool) -> None:
    """One curve for each problem. Hollow points are designs without a proof."""
    curves = defaultdict(list)
    for value, result in points:
        curves[result.problem].append((value, result))
    legend: dict[str, Artist] = {}
    marks: dict[str, Artist] = {}
    for number, (name, curve) in enumerate(curves.items()):
        curve.sort(key=lambda point: point[0])
        color = f"C{number}"
        costs = [math.nan if result.cost is None else result.cost ** (0.5 if norm else 1) for _, result in curve]
        legend[name] = axes.plot([value for value, _ in curve], costs, marker="o", markersize=4, color=color)[0]
        for (value, result), cost in zip(curve, costs, strict=True):
            if result.status == Status.FEASIBLE:
                axes.plot(value, cost, "o", color=color, markerfacecolor="white")
                marks["not proved optimal"] = Line2D(
                    [], [], marker="o", color="0.3", markerfacecolor="white", linestyle=""
                )
            elif result.cost is None:
                label, marker = ("infeasible", "x") if result.status == Status.INFEASIBLE else ("no design found", "+")
                axes.plot(value, 0.97 - 0.03 * number, marker, color=color, transform=axes.get_xaxis_transform())
                marks[label] = Line2D([], [], marker=marker, color="0.3", linestyle="")
    if {"infeasible", "no design found"} & set(marks):
        axes.set_ymargin(0.08 + 0.04 * len(curves))
    label = "limit on the sensitivity peak" if over.endswith("sensitivity") else over
    axes.set_xlabel(label + " (bit/s)" * over.endswith("max_rate"), parse_math=False)
    axes.set_ylabel("error norm √J" if norm else "cost J")
    _finish(axes, legend | marks)


def draw_shares(axes: Axes, curves: Mapping[str, tuple[Sequence[float], Sequence[float]]], *, steps: bool) -> None:
    """Shares from 0 to 100%, over a logarithmic axis."""
    legend: dict[str, Artist] = {}
    for number, (name, (values, shares)) in enumerate(curves.items()):
        (legend[name],) = axes.plot(
            values,
            [100 * share for share in shares],
            drawstyle="steps-post" if steps else "default",
            linestyle=_STYLES[number % len(_STYLES)],
            marker="" if steps else "o",
            markersize=4,
        )
    axes.set(xscale="log", ylim=(-2, 102))
    axes.xaxis.set_major_formatter("{x:g}")
    _finish(axes, legend, loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=3, frameon=False)


def _finish(axes: Axes, legend: Mapping[str, Artist], **placement: Any) -> None:
    axes.grid(alpha=0.25)
    # Labels are set afterwards, since Matplotlib would drop one that starts with an underscore.
    texts = axes.legend(list(legend.values()), ["x"] * len(legend), fontsize="small", **placement).get_texts()
    for text, label in zip(texts, legend, strict=True):
        text.set(text=label, parse_math=False)
