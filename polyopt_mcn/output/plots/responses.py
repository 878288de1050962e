"""The step response against its limits."""

import math
from typing import Any

from matplotlib.axes import Axes

from ...model.series import Array
from ...problem import Problem
from ...verify import StepResponse
from ...verify.signals import SIGNALS

_MOST_MARKERS = 80
_FAR = 10
"""A limit beyond this many times the signal's peak is named but not shown, since it would flatten the signal."""
_TITLES = {"output": "Output", "input": "Plant input", "move": "Moves of the input"}
_COLORS = ("tab:red", "tab:purple")
"""Of a plot's limits: first that on its signal, then those on signals that differ from it by the reference."""


def draw_output(axes: Axes, problem: Problem, response: StepResponse, settling_time: int) -> None:
    """y at the frames."""
    shown = slice(frames_to_show(settling_time))
    marker = "o" if settling_time <= _MOST_MARKERS else ""
    axes.plot(response.time[shown], response.output[shown], marker=marker, markersize=4, label="output y")
    frame_signal(axes, problem, "output", response.output)


def draw_input(axes: Axes, problem: Problem, response: StepResponse, settling_time: int) -> None:
    """u, held during each frame."""
    shown = slice(frames_to_show(settling_time))
    axes.step(response.time[shown], response.input[shown], where="post", color="tab:green", label="input u")
    frame_signal(axes, problem, "input", response.input)


def draw_move(axes: Axes, problem: Problem, response: StepResponse, settling_time: int) -> None:
    """The change of u at each frame."""
    shown, moves = slice(frames_to_show(settling_time)), response.move
    axes.vlines(response.time[shown], 0, moves[shown], color="tab:orange", label="move of u")
    if settling_time <= _MOST_MARKERS:
        axes.plot(response.time[shown], moves[shown], "o", markersize=3, color="tab:orange")
    frame_signal(axes, problem, "move", moves)


def frames_to_show(settling_time: int) -> int:
    """Enough to see that the signal has come to rest."""
    return settling_time + max(5, settling_time // 5)


def frame_signal(axes: Axes, problem: Problem, signal: str, values: Array) -> None:
    """The reference, the limits, the labels and the legend for a plot of this signal."""
    drawn, reference = SIGNALS[signal], problem.reference
    if drawn.offset:
        axes.axhline(drawn.offset * reference, color="0.6", linewidth=1, label="reference", zorder=1)
    reach = _FAR * max(float(abs(values).max()), abs(drawn.offset * reference))
    for name, interval in problem.limits.intervals.items():
        limited = SIGNALS[name]
        if (limited.source, limited.is_change) != (drawn.source, drawn.is_change):
            continue
        levels = [end + (drawn.offset - limited.offset) * reference for end in interval if math.isfinite(end)]
        near = [level for level in levels if abs(level) <= reach]
        style: dict[str, Any] = {"color": _COLORS[name != signal], "linestyle": "--", "linewidth": 1}
        if levels:
            axes.plot([], [], label=f"{name} limit" + " (far off)" * (not near), **style)
        for level in near:
            axes.axhline(level, **style)
    axes.set(title=_TITLES[signal], xlabel="time (s)")
    axes.grid(alpha=0.25)
    axes.legend(fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=4, frameon=False)
