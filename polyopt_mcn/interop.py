"""A design as other libraries' objects."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from .errors import InputError
from .model.cascade import Section, controller_sections
from .model.filter_forms import StateSpace, closed, second_order_sections, state_space
from .model.plant import SampledPlant, sample_plant
from .model.series import Array, padded
from .problem import Design, Network, Problem
from .verify import StepResponse, verify

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Library = Literal["control", "scipy"]
Form = Literal["tf", "ss", "sos"]

_MOST_STATES = 4000
"""A state matrix of this size takes 128 MB, and the roots of such a polynomial a minute."""


class Loop:
    """The loop that a design closes. Systems are discrete, sampled once a frame."""

    def __init__(self, problem: Problem, design: Design) -> None:
        self.problem, self.design = problem, design
        verification = verify(problem, design)
        if verification.measures is None or verification.response is None:
            raise InputError(f"{problem.name}: the design cannot be simulated: {'; '.join(verification.failures[:3])}")
        self.measures, self._response = verification.measures, verification.response
        self._verified = verification.ok

    @cached_property
    def _sampled(self) -> SampledPlant:
        return sample_plant(self.problem, self.design.period)

    @property
    def _frame(self) -> float:
        return self.design.period * self.problem.slot

    def controller(self, library: Library = "control", *, form: Form = "tf") -> Any:
        """C(z).

        Args:
            library: "control" for python-control's objects, "scipy" for those of `scipy.signal`.
            form: "tf" is a transfer function, whose rounded coefficients lose crowded poles and zeros. Two forms keep
                them: "ss" is a state-space model, and "sos" an array of second-order sections for
                `scipy.signal.sosfilt`, which needs no library.
        """
        return self._export(self._controller(), self._controller_filters(), library, form)

    def plant(self, library: Library = "control", *, form: Form = "tf") -> Any:
        """The sampled plant in lowest terms, with its dead time. The arguments are those of `controller`."""
        return self._export((self._sampled.num, self._sampled.den), self._plant_filters(), library, form)

    def network(self, role: str, library: Library = "control", *, form: Form = "tf") -> Any:
        """G(z) of the `role` "actuation" or "sensing". The other arguments are those of `controller`."""
        whole = self._taps(role), np.ones(1)
        return self._export(whole, [whole], library, form)

    def closed_loop(self, library: Library = "control", *, form: Form = "tf") -> Any:
        """From the reference to the output, with the cancelled poles left in. The `form` is "tf" or "ss"."""
        if form not in ("tf", "ss"):
            raise InputError(f"form must be 'tf' or 'ss', not {form!r}")
        if form == "ss":
            actuation, sensing = ((self._taps(role), np.ones(1)) for role in ("actuation", "sensing"))
            filters = self._within_size([*self._controller_filters(), actuation, *self._plant_filters()])
            return self._state_space(closed(state_space(filters), state_space([sensing])), library)
        num, den = self._controller()
        forward = np.convolve(np.convolve(num, self._taps("actuation")), self._sampled.num)
        if self._verified:
            # The other coefficients are rounding, which a root finder would scatter into false poles at high orders.
            return self._transfer_function(forward, self._sampled.cancelled * den[0], library)
        around, open_den = np.convolve(forward, self._taps("sensing")), np.convolve(den, self._sampled.den)
        length = max(len(around), len(open_den))
        return self._transfer_function(forward, padded(around, length) + padded(open_den, length), library)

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

    def plot_move(self, axes: "Axes") -> None:
        """Draw the change of u from frame to frame against its limit."""
        from .output.plots.responses import draw_move

        draw_move(axes, self.problem, self._response, self.measures.settling_time)

    def plot_network(self, role: str, axes: "Axes") -> None:
        """Draw the routes, with each link's slot and weight."""
        from .output.plots.networks import draw_routes

        draw_routes(axes, role, self.graph(role))

    def plot_slots(self, axes: "Axes") -> None:
        """Draw which links send in which slot."""
        from .output.plots.networks import draw_slots

        draw_slots(axes, self.design)

    def figure(self, *, slots: bool = False) -> "Figure":
        """All the plots on a new figure, which pyplot does not manage. Moves get one if they are limited or priced."""
        from .output.plots.files import new_figure

        roles = list(self.problem.networks)
        signals = {"output": self.plot_output, "input": self.plot_input}
        if "move" in self.problem.limits.intervals | self.problem.objective.prices:
            signals["move"] = self.plot_move
        rows = [row for row in (list(signals), roles, ["slots"] if slots and roles else []) if row]
        columns = math.lcm(*map(len, rows))
        figure = new_figure(12, 3.7 * len(rows))
        axes = figure.subplot_mosaic([[name for name in row for _ in range(columns // len(row))] for row in rows])
        figure.suptitle(f"{self.problem.name}: cost {self.measures.cost:.7g}", parse_math=False)
        for name, plot in signals.items():
            plot(axes[name])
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

    def _controller_filters(self) -> list[Section]:
        return controller_sections(self.design.controller)

    def _plant_filters(self) -> list[Section]:
        """B comes last, so that closing the loop multiplies the controller's output by exactly 1."""
        poles = (*self._sampled.cancelled_factors, *self._sampled.kept_factors)
        *others, last = poles or [np.ones(1)]
        return [(np.ones(1), factor) for factor in others] + [(self._sampled.num, last)]

    def _within_size(self, filters: list[Section]) -> list[Section]:
        if (states := sum(max(map(len, section)) - 1 for section in filters)) > _MOST_STATES:
            raise InputError(
                f"{self.problem.name}: this system has {states:,} states, and only {_MOST_STATES:,} can be exported "
                "as 'ss' or 'sos'; use design.controller.factors"
            )
        return filters

    def _export(self, whole: Section, filters: list[Section], library: Library, form: Form) -> Any:
        if form == "tf":
            return self._transfer_function(*whole, library)
        if form == "ss":
            return self._state_space(state_space(self._within_size(filters)), library)
        if form == "sos":
            return second_order_sections(self._within_size(filters))
        raise InputError(f"form must be 'tf', 'ss' or 'sos', not {form!r}")

    def _state_space(self, matrices: StateSpace, library: Library) -> Any:
        if library == "scipy":
            from scipy import signal

            return signal.StateSpace(*matrices, dt=self._frame)
        return _python_control(library).ss(*matrices, self._frame)

    def _transfer_function(self, num: Array, den: Array, library: Library) -> Any:
        length = max(len(num), len(den))
        num, den = (np.trim_zeros(padded(part, length), "f") for part in (num, den))
        if library == "scipy":
            from scipy.signal import TransferFunction

            # The constructor would drop leading coefficients below 1e-14, which a fast-sampled plant can have.
            system = TransferFunction([1.0], den / den[0], dt=self._frame)
            system.num = num / den[0]
            return system
        return _python_control(library).tf(num, den, self._frame)


def _python_control(library: str) -> Any:
    if library != "control":
        raise InputError(f"library must be 'control' or 'scipy', not {library!r}")
    try:
        import control
    except ImportError:
        raise InputError(
            "python-control is not installed: install the extra 'control', or pass library='scipy'"
        ) from None
    return control
