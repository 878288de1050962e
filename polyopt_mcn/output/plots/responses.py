"""The step response against its limits."""

from matplotlib.axes import Axes

from ...problem import Problem
from ...verify import StepResponse

_MOST_MARKERS = 80


def draw_output(axes: Axes, problem: Problem, response: StepResponse, settling_time: int) -> None:
    """y at the frames."""
    shown = _shown(settling_time)
    marker = "o" if settling_time <= _MOST_MARKERS else ""
    axes.axhline(problem.reference, color="0.6", linewidth=1, label="reference")
    axes.plot(response.time[shown], response.output[shown], marker=marker, markersize=4, label="output y")
    _limit(axes, 0.0, problem.limits.intervals.get("output"), "output limit", "tab:red")
    _limit(axes, problem.reference, problem.limits.intervals.get("error"), "error limit", "tab:purple")
    _finish(axes, "Output")


def draw_input(axes: Axes, problem: Problem, response: StepResponse, settling_time: int) -> None:
    """u, held during each frame."""
    shown = _shown(settling_time)
    axes.step(response.time[shown], response.input[shown], where="post", color="tab:green", label="input u")
    _limit(axes, 0.0, problem.limits.intervals.get("input"), "input limit", "tab:red")
    _finish(axes, "Plant input")


def _shown(settling_time: int) -> slice:
    return slice(settling_time + max(5, settling_time // 5))


def _limit(axes: Axes, middle: float, limit: tuple[float, float] | None, label: str, color: str) -> None:
    if limit is not None:
        axes.axhline(middle + limit[1], color=color, linestyle="--", linewidth=1, label=label)
        axes.axhline(middle + limit[0], color=color, linestyle="--", linewidth=1)


def _finish(axes: Axes, title: str) -> None:
    axes.set(title=title, xlabel="time (s)")
    axes.grid(alpha=0.25)
    axes.legend(fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=4, frameon=False)
