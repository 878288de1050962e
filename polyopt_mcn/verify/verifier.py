"""The checks on a design, in the order in which each makes the next meaningful."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ..errors import InputError
from ..model.plant import SampledPlant, sample_plant
from ..model.series import Array
from ..problem import Controller, Design, Problem, WeightedLink
from ..problem.graph import on_route
from ..problem.radio import radio_violations
from .conformance import link_failures, period_failures
from .loop import TOLERANCE, ClosedLoop
from .playback import play
from .report import Measures, StepResponse, Verification
from .traffic import measure_traffic


def verify(problem: Problem, design: Design) -> Verification:
    """Simulate a design and check it against everything that the problem asks."""
    if not isinstance(problem, Problem) or not isinstance(design, Design):
        given = f"{type(problem).__name__} and {type(design).__name__}"
        raise InputError(f"verify takes a Problem and a Design, not {given}")
    return Verifier(problem).check(design)


@dataclass
class _Findings:
    failures: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    taps: dict[str, Array] = field(default_factory=dict)
    rates: dict[str, dict[str, float | None]] = field(default_factory=dict)

    def verdict(
        self, stable: bool | None = None, measures: Measures | None = None, response: StepResponse | None = None
    ) -> Verification:
        return Verification(tuple(self.failures), tuple(self.warnings), stable, measures, response)


class Verifier:
    """Checks designs for one problem. With `given_schedule`, links that have no slot must stay unused."""

    def __init__(self, problem: Problem, *, given_schedule: bool = False, plant: SampledPlant | None = None) -> None:
        self.problem = problem
        self.given_schedule = given_schedule
        self._plants = {} if plant is None else {problem.period: plant}

    def check(self, design: Design) -> Verification:
        """The verdict on one design."""
        found = _Findings()
        found.failures += period_failures(self.problem, design, self.given_schedule)
        found.failures += _controller_failures(design.controller)
        malformed = bool(found.failures)
        # A wild design may overflow, and then fails the checks that follow.
        with np.errstate(all="ignore"):
            schedule = {
                role: self._check_network(role, links, design.period, found)
                for role, links in (("actuation", design.actuation), ("sensing", design.sensing))
            }
            found.failures += radio_violations(self.problem, schedule)
            if malformed or len(found.taps) < 2:
                return found.verdict()
            return self._check_loop(design, found)

    def _check_network(
        self, role: str, links: tuple[WeightedLink, ...], period: int, found: _Findings
    ) -> list[WeightedLink]:
        network = self.problem.networks.get(role)
        if network is None:
            if links:
                found.failures.append(f"{role}: the design has links, but the problem has no such network")
            found.taps[role] = np.ones(1)
            return []
        faults = list(dict.fromkeys(link_failures(network, links, period, self.given_schedule)))
        routed = on_route(links, network.source, network.sink)
        if not routed:
            faults.append(f"the links give no route from {network.source} to {network.sink}")
        if not faults:
            played = play(routed, network.source, network.sink)
            traffic = measure_traffic(self.problem, network, routed, played)
            faults += traffic.failures
            found.warnings += [f"{role}: {text}" for text in traffic.warnings]
            found.taps[role] = played.output
            if traffic.rates:
                found.rates[role] = traffic.rates
            if network.max_delay is not None:
                longest = len(play(routed, network.source, network.sink, mark_only=True).output) - 1
                if longest > network.max_delay:
                    faults.append(f"a path has delay {longest}, over max_delay {network.max_delay}")
        found.failures += [f"{role}: {text}" for text in faults]
        return routed

    def _check_loop(self, design: Design, found: _Findings) -> Verification:
        problem = self.problem
        if design.period not in self._plants:
            self._plants[design.period] = sample_plant(problem, design.period)
        plant = self._plants[design.period]
        loop = ClosedLoop(plant, design.controller, found.taps["actuation"], found.taps["sensing"])
        if not loop.is_stable():
            found.failures.append("the loop is not internally stable")
            return found.verdict(stable=False)
        if not loop.has_order(problem.controller.order):
            found.failures.append(
                "the controller's numerator is not the plant's cancelled poles times a polynomial of "
                f"order {problem.controller.order}"
            )
        response = loop.step_response(problem.reference, design.period * problem.slot)
        cost = float(response.error @ response.error)
        if not math.isfinite(cost):
            found.failures.append("the response overflows")
            return found.verdict(stable=True)
        moves = np.abs(np.diff(response.output, prepend=0.0))[: loop.deadline + 1]
        measures = Measures(
            cost=cost,
            error_norm=math.sqrt(cost),
            peak_input=float(np.abs(response.input).max()),
            peak_output=float(np.abs(response.output).max()),
            peak_error=float(np.abs(response.error).max()),
            settling_time=int(np.flatnonzero(moves > 1e-10 * moves.max()).max(initial=0)),
            sensitivity_peak=loop.sensitivity_peak(),
            taps={role: found.taps[role].tolist() for role in problem.networks},
            rates=found.rates,
        )
        found.failures += _response_failures(problem, loop, response, measures)
        found.warnings += _range_warnings(problem, response)
        return found.verdict(True, measures, response)


def _controller_failures(controller: Controller) -> Iterator[str]:
    num, den = np.array(controller.num, dtype=float), np.array(controller.den, dtype=float)
    if not (np.isfinite(num).all() and np.isfinite(den).all()):
        yield "the controller has a coefficient that is not a finite number"
    elif not (num.any() and den.any()):
        yield "the controller's numerator or denominator is zero"
    elif len(num) - np.argmax(num != 0) > len(den) - np.argmax(den != 0):
        yield "the controller is improper: it would need future samples"


def _response_failures(problem: Problem, loop: ClosedLoop, response: StepResponse, measures: Measures) -> Iterator[str]:
    final = abs(problem.reference * (loop.steady_gain() - 1))
    left = max(float(np.abs(response.error[loop.deadline :]).max()), final)
    # A plant with direct feedthrough can follow the step at once, and then the peak is rounding too.
    if not left <= max(TOLERANCE * measures.peak_error, 1e-12 * abs(problem.reference)):
        yield f"the error is not gone after the settling time of {loop.deadline} frames: {left:.3g} remains"
    elif not loop.is_deadbeat():
        yield "the loop is not deadbeat: it has poles besides the plant's cancelled ones"
    peaks = {"input": measures.peak_input, "output": measures.peak_output, "error": measures.peak_error}
    for name, peak in peaks.items():
        limit = getattr(problem.limits, name)
        if limit is not None and not peak <= limit * (1 + TOLERANCE):
            yield f"the {name} peaks at {peak:.8g}, over its limit of {limit:g}"


def _range_warnings(problem: Problem, response: StepResponse) -> Iterator[str]:
    for role, network in problem.networks.items():
        peak = np.abs(response.command if role == "actuation" else response.output).max()
        if network.quantizer is not None and peak > network.quantizer.range * (1 + TOLERANCE):
            yield (
                f"{role}: the signal that enters the network peaks at {peak:.6g}, "
                f"beyond its quantizer's range of {network.quantizer.range:g}"
            )
