"""A design as other libraries' objects."""

from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from .errors import InputError
from .model.plant import sample_plant
from .model.series import Array, padded
from .problem import Design, Network, Problem
from .verify import StepResponse, verify

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Library = Literal["control", "scipy"]


class Loop:
    """The loop that a design closes. Systems are discrete transfer functions, sampled once a frame."""

    def __init__(self, problem: Problem, design: Design) -> None:
        self.problem, self.design = problem, design
        verification = verify(problem, design)
        if verification.measures is None or verification.response is None:
            raise InputError(f"{problem.name}: the design cannot be simulated: {'; '.join(verification.failures[:3])}")
        self.measures, self._response = verification.measures, verification.response
        self._verified = verification.ok
        self._plant = sample_plant(problem, design.period)

    def controller(self, library: Library = "control") -> Any:
        """C(z)."""
        return self._system(*self._controller(), library)

    def plant(self, library: Library = "control") -> Any:
        """The sampled plant, with its dead time."""
        return self._system(self._plant.num, self._plant.den, library)

    def network(self, role: str, library: Library = "control") -> Any:
        """G(z) of "actuation" or "sensing"."""
        return self._system(self._taps(role), np.ones(1), library)

    def closed_loop(self, library: Library = "control") -> Any:
        """From the reference to the output, with the cancelled poles left in."""
        num, den = self._controller()
        forward = np.convolve(np.convolve(num, self._taps("actuation")), self._plant.num)
        if self._verified:
            # The other coefficients are rounding, which a root finder would scatter into false poles at high orders.
            return self._system(forward, self._plant.cancelled * den[0], library)
        around, open_den = np.convolve(forward, self._taps("sensing")), np.convolve(den, self._plant.den)
        length = max(len(around), len(open_den))
        return self._system(forward, padded(around, length) + padded(open_den, length), library)

    def step_response(self) -> StepResponse:
        """The arrays `time`, `output`, `input`, `error` and `command`."""
        return self._response

    def graph(self, role: str) -> Any:
        """A networkx DiGraph with `slot` and `weight` on its edges, and the attributes `source` and `sink`."""
        import networkx as nx

        network = self._network(role)
        graph = nx.DiGraph(source=network.source, sink=network.sink)
        for link in getattr(self.design, role):
            graph.add_edge(link.tail, link.head, slot=link.slot, weight=link.weight)
        return graph

    def plot_output(self, axes: "Axes") -> None:
        """Draw y against the reference and the limits."""
        from .output.plots.responses import draw_output

        draw_output(axes, self.problem, self._response, self.measures.settling_time)

    def plot_input(self, axes: "Axes") -> None:
        """Draw u against its limit."""
        from .output.plots.responses import draw_input

        draw_input(axes, self.problem, self._response, self.measures.settling_time)

    def plot_network(self, role: str, axes: "Axes") -> None:
        """Draw the routes, with each link's slot and weight."""
        from .output.plots.networks import draw_routes

        draw_routes(axes, role, self.graph(role))

    def plot_slots(self, axes: "Axes") -> None:
        """Draw which links send in which slot."""
        from .output.plots.networks import draw_slots

        draw_slots(axes, self.design)

    def figure(self, *, slots: bool = False) -> "Figure":
        """All the plots on a new figure, which pyplot does not manage."""
        from matplotlib.figure import Figure

        roles = list(self.problem.networks)
        rows = [
            ["output", "input"],
            *([(roles * 2)[:2]] if roles else []),
            *([["slots"] * 2] if slots and roles else []),
        ]
        figure = Figure(figsize=(12, 3.7 * len(rows)), layout="constrained")
        axes = figure.subplot_mosaic(rows)  # type: ignore[arg-type]
        figure.suptitle(f"{self.problem.name}: cost {self.measures.cost:.7g}", parse_math=False)
        self.plot_output(axes["output"])
        self.plot_input(axes["input"])
        for role in roles:
            self.plot_network(role, axes[role])
        if "slots" in axes:
            self.plot_slots(axes["slots"])
        return figure

    def _network(self, role: str) -> Network:
        if role not in self.problem.networks:
            raise InputError(
                f"{self.problem.name} has no network '{role}'; it has: {', '.join(self.problem.networks) or 'none'}"
            )
        return self.problem.networks[role]

    def _taps(self, role: str) -> Array:
        if role not in ("actuation", "sensing"):
            self._network(role)
        return np.array(self.measures.taps.get(role, [1.0]))

    def _controller(self) -> tuple[Array, Array]:
        """With equal lengths, falling powers of z are rising powers of the delay."""
        length = max(len(self.design.controller.num), len(self.design.controller.den))
        num, den = (
            padded(np.array(part[::-1]), length)[::-1]
            for part in (self.design.controller.num, self.design.controller.den)
        )
        return num, den

    def _system(self, num: Array, den: Array, library: Library) -> Any:
        length, frame = max(len(num), len(den)), self.design.period * self.problem.slot
        num, den = (np.trim_zeros(padded(part, length), "f") for part in (num, den))
        if library == "scipy":
            from scipy.signal import TransferFunction

            # The constructor would drop leading coefficients below 1e-14, which a fast-sampled plant can have.
            system = TransferFunction([1.0], den / den[0], dt=frame)
            system.num = num / den[0]
            return system
        if library != "control":
            raise InputError(f"library must be 'control' or 'scipy', not {library!r}")
        try:
            import control
        except ImportError:
            raise InputError(
                "python-control is not installed: install the extra 'control', or pass library='scipy'"
            ) from None
        return control.tf(num, den, frame)
