"""The step response against its limits."""

from matplotlib.axes import Axes

from ...model.series import Array
from ...problem import Problem
from ...verify import StepResponse

_MOST_MARKERS = 80
_FAR = 10
"""A limit beyond this many times the signal's peak is named but not shown, since it would flatten the signal."""
_TITLES = {"output": "Output", "input": "Plant input"}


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


def frames_to_show(settling_time: int) -> int:
    """Enough to see that the signal has come to rest."""
    return settling_time + max(5, settling_time // 5)


def frame_signal(axes: Axes, problem: Problem, signal: str, values: Array) -> None:
    """The reference, the limits, the labels and the legend for "output" or "input"."""
    limits = [(signal, 0.0, "tab:red")]
    if signal == "output":
        axes.axhline(problem.reference, color="0.6", linewidth=1, label="reference", zorder=1)
        limits.append(("error", problem.reference, "tab:purple"))
    reach = _FAR * max(abs(values).max(), abs(problem.reference) * (signal == "output"))
    for name, middle, color in limits:
        if (interval := problem.limits.intervals.get(name)) is not None:
            near = [middle + end for end in interval if abs(middle + end) <= reach]
            axes.plot(
                [], [], color=color, linestyle="--", linewidth=1, label=f"{name} limit" + " (far off)" * (not near)
            )
            for level in near:
                axes.axhline(level, color=color, linestyle="--", linewidth=1)
    axes.set(title=_TITLES[signal], xlabel="time (s)")
    axes.grid(alpha=0.25)
    axes.legend(fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=4, frameon=False)
