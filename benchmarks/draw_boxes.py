"""Draw the picture of docs/branching.md: python benchmarks/draw_boxes.py docs/images/boxes.png."""

import sys
from unittest.mock import patch

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

import polyopt_mcn as mcn
from polyopt_mcn_formulations.recovery.points import at_taps
from polyopt_mcn_formulations.relaxations.boxes.bounding import Bounder
from polyopt_mcn_formulations.search.attempt import Attempt

VIEWS = {"The chart": (-1, 1), "Round the optimum": (-0.3, -0.1)}


def closed_boxes(problem):
    """The bounder of the problem's search, and the ends of the boxes of the first chart that were never split."""
    seen, bounders, bound = [], [], Bounder.__call__

    def recording(bounder, boxes, *arguments):
        bounders.append(bounder)
        seen.extend(np.stack([boxes.low, boxes.high], axis=1)[boxes.chart == 0])
        return bound(bounder, boxes, *arguments)

    # So small a problem is otherwise settled before boxes have their turn.
    with patch.object(Bounder, "__call__", recording), patch.object(Attempt, "_try_quick_ways", lambda _: ()):
        mcn.solve(problem)
    ends = np.unique(seen, axis=0)
    holds = ((ends[:, None, 0] <= ends[:, 0]) & (ends[:, 1] <= ends[:, None, 1])).all(axis=2)
    return bounders[0], ends[holds.sum(axis=1) == 1]


def main(path):
    bounder, boxes = closed_boxes(mcn.load("merging-delays"))
    figure = Figure(figsize=(8.4, 4), layout="constrained")
    for axes, (title, view) in zip(figure.subplots(1, 2), VIEWS.items(), strict=True):
        grid = np.linspace(*view, 60)
        points = [[at_taps(bounder.model, bounder.model.cost, np.array([1, a, 1, b])) for a in grid] for b in grid]
        costs = np.array([[point.value if point else np.nan for point in row] for row in points])
        levels = [2.2, 2.5, 4] if view == (-1, 1) else [2.164, 2.17, 2.2]
        axes.clabel(axes.contour(grid, grid, costs, levels, colors="tab:orange", linewidths=1), fontsize=8, fmt="%g")
        for low, high in boxes:
            axes.add_patch(Rectangle(low, *(high - low), facecolor="#e8f0f8", edgecolor="tab:blue", linewidth=0.5))
        row, column = np.unravel_index(np.nanargmin(costs), costs.shape)
        if view != (-1, 1):
            axes.plot(grid[column], grid[row], "k*", markersize=8)
        axes.set(xlim=view, ylim=view, title=title, xlabel="$t_1$", ylabel="$t_2$", aspect="equal")
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    main(sys.argv[1])
