"""The figures of one stable loop. Each is worked out when it is first asked for, and none needs ball arithmetic."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..problem import Problem, WeightedLink
from .frequency import grid_peak, polynomial_peak
from .loop import Behaviour
from .plant import RoundedPlant
from .report import Array, StepResponse
from .rounded import peak_of
from .signals import SIGNALS
from .traffic import Traffic

if TYPE_CHECKING:
    from .expected_cost import UnderLoss

_STILL = 1e-10
"""A change of the output by less than this fraction of its largest change is rounding."""


@dataclass(slots=True)
class CheckedNetwork:
    """A design's links in one network, and what they do."""

    links: list[WeightedLink]
    """In the order of `Wiring.in_order`."""
    taps: list[float]
    traffic: Traffic | None


class Measuring:
    """The source of a `Measures` whose figures wait: it has an attribute for each field."""

    def __init__(
        self,
        problem: Problem,
        plant: RoundedPlant,
        networks: Mapping[str, CheckedNetwork],
        behaviour: Behaviour,
        frame: float,
    ) -> None:
        self.problem, self.behaviour = problem, behaviour
        self._plant, self._networks, self._frame = plant, networks, frame
        self.cost_without_loss = sum(price * self._energy(name) for name, price in problem.objective.prices.items())

    def _energy(self, name: str) -> float:
        samples, step = self.behaviour.trace(SIGNALS[name]).samples, self.problem.reference
        return step * step * float(samples.dot(samples))

    def _peak(self, name: str) -> float:
        trace = self.behaviour.trace(SIGNALS[name])
        return abs(self.problem.reference) * max(peak_of(trace.samples), abs(trace.final))

    peak_input = property(lambda self: self._peak("input"))
    peak_output = property(lambda self: self._peak("output"))
    peak_error = property(lambda self: self._peak("error"))
    peak_move = property(lambda self: self._peak("move"))
    sensitivity_peak = property(lambda self: self.sensitivity[0])
    gain_margin = property(lambda self: self._margins[0])
    phase_margin = property(lambda self: self._margins[1])
    delay_margin = property(lambda self: self._margins[2])
    load_peak = property(lambda self: self._load[0])
    load_energy = property(lambda self: self._load[1])

    @property
    def cost(self) -> float:
        loss = self.loss if self.problem.objective.under_loss else None
        return self.cost_without_loss if loss is None else loss.cost

    @property
    def error_norm(self) -> float:
        return math.sqrt(self._energy("error"))

    @property
    def peak_command(self) -> float:
        return abs(self.problem.reference) * peak_of(np.add.accumulate(self.behaviour.command))

    @property
    def settling_time(self) -> int:
        output = self.behaviour.traces["error"].samples[: self.behaviour.deadline + 1] + 1
        changes = np.abs(np.diff(output, prepend=0.0))
        return int(np.flatnonzero(changes > _STILL * changes.max()).max(initial=0))

    @property
    def taps(self) -> dict[str, list[float]]:
        return {role: list(network.taps) for role, network in self._networks.items()}

    @property
    def rates(self) -> dict[str, dict[str, float | None]]:
        return {role: network.traffic.rates() for role, network in self._networks.items() if network.traffic}

    @property
    def response(self) -> StepResponse:
        step, frames, traces = self.problem.reference, self.behaviour.frames, self.behaviour.traces
        error, received = (step * traces[source].samples[:frames] for source in ("error", "input"))
        changes = self.behaviour.command[:frames]
        command = step * np.cumsum(np.pad(changes, (0, frames - len(changes))))
        return StepResponse(np.arange(frames) * self._frame, error + step, received, error, command)

    @cached_property
    def sensitivity(self) -> tuple[float, float]:
        """The peak of |S|, and its relative error where that is known."""
        num, den = self.behaviour.sensitivity
        if den is not None:
            return grid_peak(num, den), 0.0
        peak, doubt = polynomial_peak(num, strict=self.problem.limits.sensitivity is not None)
        return peak, doubt + self.behaviour.sensitivity_doubt

    @cached_property
    def _margins(self) -> tuple[float | None, float | None, float | None]:
        from .margins import stability_margins

        num, den = self.behaviour.sensitivity
        return stability_margins(num, self._frame) if den is None else (None, None, None)

    @cached_property
    def _load(self) -> tuple[float | None, float | None]:
        from .load import load_response

        if self.behaviour.deadbeat is None:
            return None, None
        peak, energy = load_response(self._plant, self.behaviour.deadbeat)
        return _finite(peak), _finite(energy)

    @property
    def noise_gain(self) -> float | None:
        """Noise at the sensor reaches the plant's input as the reference does, after the sensing network."""
        if self.behaviour.deadbeat is None:
            return None
        pulse: Array = self.behaviour.trace(SIGNALS["move"]).samples
        if sensing := self._networks.get("sensing"):
            pulse = np.convolve(pulse, sensing.taps)
        return _finite(math.hypot(*pulse.tolist()))

    @cached_property
    def loss(self) -> "UnderLoss | None":
        """How the loop fares under loss. None where no delivery ratio is known, or the loop is not deadbeat."""
        networks, deadbeat = self.problem.networks.values(), self.behaviour.deadbeat
        if deadbeat is None or all(link.pdr is None for network in networks for link in network.links):
            return None
        from .expected_cost import under_loss

        links = {role: network.links for role, network in self._networks.items()}
        return under_loss(self.problem, self._plant, deadbeat, links, self.taps, self.cost_without_loss)

    @property
    def mean_square_stable(self) -> bool | None:
        return None if self.loss is None else self.loss.is_stable

    @property
    def expected_cost(self) -> float | None:
        return None if self.loss is None else _finite(self.loss.cost)


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
