"""What a simulation showed."""

import math
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ..model.series import Array
from ..problem import Problem
from ..problem.notebook import html_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class CostSummary:
    """The cost over the runs, diverging ones included. A run's cost is its squared errors and its priced moves."""

    mean: float
    standard_error: float
    """Of the mean. Where a few runs cost far more than the rest, it understates the doubt."""
    median: float
    p95: float
    """95% of the runs cost at most this."""
    max: float

    @classmethod
    def of(cls, costs: Array) -> Self:
        """The summary of one cost for each run."""
        highest = float(costs.max())
        scaled = costs / (highest or 1.0)
        error = highest * float(scaled.std(ddof=1)) / math.sqrt(len(costs)) if len(costs) > 1 else 0.0
        median, p95 = np.quantile(costs, [0.5, 0.95]).tolist()
        return cls(highest * float(scaled.mean()), error, median, p95, highest)


@dataclass(frozen=True)
class LinkHarm:
    """The outcome when this link alone loses packets."""

    link: str
    """Named as in "sensing:a->b"."""
    loss: float
    """The chance that it loses a transmission."""
    mean_cost: float
    diverged: float
    """The fraction of the runs that diverge."""


@dataclass(frozen=True, eq=False)
class Simulation:
    """A design's step response in many runs, in a world that differs from the model."""

    problem: Problem = field(repr=False)
    runs: int
    frames: int
    seed: int
    disturbances: tuple[str, ...]
    """In words."""
    nominal_cost: float
    """The cost with no disturbance."""
    cost: CostSummary
    """The fields `mean`, `standard_error`, `median`, `p95` and `max`."""
    diverged: float
    """The fraction of the runs that end with ten times the nominal peak error, or with twice that peak and growing."""
    unsettled: float
    """The fraction of the runs whose error exceeds 5% of the step in the last tenth of the frames."""
    links: tuple[LinkHarm, ...] = field(repr=False)
    """With `worst_link`: the fields `link`, `loss`, `mean_cost` and `diverged` for each lossy link, the worst first."""
    warnings: tuple[str, ...]
    costs: Array = field(repr=False)
    """Of each run."""
    outputs: Array = field(repr=False)
    """The plant's output by run and frame, for the first 1,000 runs; for fewer where they are very long."""
    inputs: Array = field(repr=False)
    """The same for its input."""
    time: Array = field(repr=False)
    """Of each frame, in seconds."""
    nominal_output: Array = field(repr=False)
    """By frame, with no disturbance."""
    nominal_input: Array = field(repr=False)
    settling_time: int = field(repr=False)
    """The design's, in frames, with no disturbance."""
    verified: bool = True
    """False where a controller of the user's ran in place of the design's."""

    @property
    def worst_link(self) -> str | None:
        """The link whose loss hurts most, if that was asked for."""
        return self.links[0].link if self.links else None

    @property
    def title(self) -> str:
        """The problem's name, and whether the controller is unverified."""
        return self.problem.name + " with an unverified controller" * (not self.verified)

    def to_dict(self) -> dict[str, Any]:
        """The figures as JSON data."""
        return {
            "problem": self.problem.name,
            "runs": self.runs,
            "frames": self.frames,
            "seed": self.seed,
            "disturbances": list(self.disturbances),
            "verified": self.verified,
            "nominal_cost": self.nominal_cost,
            "cost": asdict(self.cost),
            "diverged": self.diverged,
            "unsettled": self.unsettled,
            "worst_link": self.worst_link,
            "links": [asdict(harm) for harm in self.links],
            "warnings": list(self.warnings),
        }

    def plot_output(self, axes: "Axes") -> None:
        """Draw the band of outputs round the nominal one."""
        self._plot(axes, "output", self.nominal_output, self.outputs)

    def plot_input(self, axes: "Axes") -> None:
        """Draw the band of inputs round the nominal one."""
        self._plot(axes, "input", self.nominal_input, self.inputs)

    def _plot(self, axes: "Axes", signal: str, nominal: Array, runs: Array) -> None:
        from ..output.plots.bands import draw_band, frames_worth_showing

        shown = frames_worth_showing(self.outputs, self.problem.reference, self.settling_time)
        draw_band(axes, self.problem, signal, self.time[:shown], nominal[:shown], runs[:, :shown], self.diverged)

    def figure(self) -> "Figure":
        """Both plots on a new figure, which pyplot does not manage."""
        from ..output.plots.files import new_figure

        figure = new_figure(12, 4.6)
        figures = f"median cost {self.cost.median:.4g} (nominal {self.nominal_cost:.4g})"
        figures += f", {100 * self.diverged:.3g}% of the runs diverge" * bool(self.diverged)
        title = f"{self.title}: {'; '.join(self.disturbances) or 'no disturbance'}\n{figures}"
        figure.suptitle(title.replace("$", r"\$"), wrap=True)
        self.plot_output(figure.add_subplot(1, 2, 1))
        self.plot_input(figure.add_subplot(1, 2, 2))
        return figure

    def _repr_html_(self) -> str:
        rows = [("disturbances", "; ".join(self.disturbances) or "none"), ("nominal cost", self.nominal_cost)]
        rows += [*asdict(self.cost).items(), ("diverged", self.diverged), ("unsettled", self.unsettled)]
        return html_table((self.title, f"{self.runs} runs of {self.frames} frames"), rows)
