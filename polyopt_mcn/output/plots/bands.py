"""Many simulated responses, as a band round the nominal one."""

import numpy as np
from matplotlib.axes import Axes

from ...model.series import Array
from ...problem import Problem
from .responses import frame_signal, frames_to_show

_AT_REST = 0.01
"""Of the step: an error that would not show in a plot."""
_WIDEST = 4.0
"""The axis reaches at most this many times the usual peak, so that diverging runs leave the picture."""
_LOST_FROM_SIGHT = 2 * _WIDEST


def frames_worth_showing(outputs: Array, reference: float, settling_time: int) -> int:
    """Until 95% of the runs have come to rest, or most have left the picture for good."""
    median, high = np.quantile(np.abs(outputs / reference - 1), [0.5, 0.95], axis=0)
    moving = np.flatnonzero(high > _AT_REST).max(initial=0)
    in_sight = np.flatnonzero(median <= _LOST_FROM_SIGHT).max(initial=0)
    return frames_to_show(max(settling_time, int(min(moving, in_sight))))


def draw_band(
    axes: Axes, problem: Problem, signal: str, time: Array, nominal: Array, runs: Array, diverged: float
) -> None:
    """Draw "output", or "input", which is held during each frame.

    `runs` is by run and frame, and `diverged` is the fraction of them that diverge.
    """
    is_held, color = signal == "input", "tab:green" if signal == "input" else "tab:blue"
    reach = _WIDEST * np.abs(nominal if diverged else [nominal, np.median(runs, axis=0)]).max()
    # Far outside the axes, a renderer's coordinates would overflow.
    levels = np.clip(np.quantile(runs, [0, 0.05, 0.5, 0.95, 1], axis=0), -100 * reach, 100 * reach)
    lowest, low, median, high, highest = levels
    style, is_spread = "steps-post" if is_held else "default", bool((lowest < highest).any())
    bands = [(lowest, highest, 0.13, f"all of {len(runs):,} runs"), (low, high, 0.33, "5% to 95%")]
    for below, above, alpha, label in bands if is_spread else ():
        step = "post" if is_held else None
        axes.fill_between(time, below, above, step=step, color=color, alpha=alpha, linewidth=0, label=label)  # type: ignore[arg-type]
    axes.plot(time, median, drawstyle=style, color=color, label="median" if is_spread else "simulated")
    axes.plot(time, nominal, drawstyle=style, color="black", linewidth=1, label="nominal")
    frame_signal(axes, problem, signal, nominal)
    bottom, top = axes.get_ylim()
    axes.set_ylim(max(bottom, -reach), min(top, reach))
