"""The checks on a design, in the order in which each makes the next meaningful."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from flint import arb_poly

from ..errors import InputError
from ..precision import working_precision
from ..problem import Controller, Design, Problem, WeightedLink
from ..problem.graph import on_route
from ..problem.radio import radio_violations
from .conformance import link_failures, period_failures
from .demands import Demands
from .in_balls import bits_needed, run_in_balls
from .in_doubles import run_in_doubles
from .loop import Behaviour, Parts
from .plant import BallPlant, ball_plant
from .playback import play, play_in_balls
from .report import Array, Verification
from .traffic import measure_traffic

_FIRST_BITS = 96
"""Enough for the proof in doubles."""
_UNSTABLE = "the loop is not internally stable"
_NEEDS_FACTORS = (
    "the controller's num and den alone would not pass, since they are rounded: use its factors, or export it with "
    "Loop.controller(form='ss') or form='sos'"
)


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
    links: dict[str, list[WeightedLink]] = field(default_factory=dict)
    """Those that lie on a route."""

    def verdict(self, more_failures: Sequence[str] = (), stable: bool | None = None) -> Verification:
        return Verification((*self.failures, *more_failures), tuple(self.warnings), stable)


class Verifier:
    """Checks designs for one problem. With `given_schedule`, links that have no slot must stay unused.

    `plant` is ignored: the verifier samples the plant as written by itself.
    """

    def __init__(self, problem: Problem, *, given_schedule: bool = False, plant: object = None) -> None:
        self.problem = problem
        self.given_schedule = given_schedule
        self._plants: dict[tuple[int, int], BallPlant] = {}

    def check(self, design: Design) -> Verification:
        """The verdict on one design."""
        found = _Findings()
        found.failures += period_failures(self.problem, design, self.given_schedule)
        found.failures += _controller_failures(design.controller)
        malformed = bool(found.failures)
        # A wild design may overflow, and then fails the checks that follow.
        with np.errstate(all="ignore"):
            found.links = {
                role: self._check_network(role, links, design.period, found)
                for role, links in (("actuation", design.actuation), ("sensing", design.sensing))
            }
            found.failures += radio_violations(self.problem, found.links)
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

    def _parts(self, design: Design, found: _Findings, bits: int) -> Parts:
        if (design.period, bits) not in self._plants:
            self._plants[design.period, bits] = ball_plant(self.problem, design.period, bits)
        networks = self.problem.networks
        actuation, sensing = (
            play_in_balls(links, networks[role].source, networks[role].sink) if links else arb_poly([1])
            for role, links in found.links.items()
        )
        plant, order = self._plants[design.period, bits], self.problem.controller.order
        return Parts(plant, design.controller, actuation, sensing, order)

    def _check_loop(self, design: Design, found: _Findings) -> Verification:
        """In doubles where their error bound suffices, and otherwise in more digits."""
        if silent := [role for role, taps in found.taps.items() if not (taps.any() and np.isfinite(taps).all())]:
            return found.verdict([f"{silent[0]}: the weights let no signal through, or make it overflow"])
        with working_precision(_FIRST_BITS):
            parts = self._parts(design, found, _FIRST_BITS)
            if parts.plant.hides_unstable_mode:
                return found.verdict([f"{_UNSTABLE}: the plant has a hidden mode that is not stable"], stable=False)
            behaviour = run_in_doubles(parts)
        if behaviour is not None:
            verdict, is_in_doubt = self._judge(design, parts, behaviour, found)
            if not is_in_doubt:
                return verdict
        with working_precision(2 * _FIRST_BITS):
            bits = bits_needed(parts)
        with working_precision(bits):
            parts = self._parts(design, found, bits)
            behaviour = run_in_balls(parts)
        if behaviour is None:
            return found.verdict([_UNSTABLE], stable=False)
        verdict = self._judge(design, parts, behaviour, found)[0]
        # The proof in doubles covers the rounded products too, so only here can they differ from the factors.
        plain = Controller(design.controller.num, design.controller.den)
        if verdict.ok and design.controller.parts != plain.parts:
            rounded = self._check_loop(replace(design, controller=plain), found)
            return verdict if rounded.ok else replace(verdict, warnings=(*verdict.warnings, _NEEDS_FACTORS))
        return verdict

    def _judge(self, design: Design, parts: Parts, behaviour: Behaviour, found: _Findings) -> tuple[Verification, bool]:
        """The verdict on a stable loop, and whether more digits might change it."""
        demands = Demands(self.problem, behaviour, design.period * self.problem.slot, parts.frames(behaviour.deadline))
        if not (math.isfinite(demands.cost) and np.isfinite(demands.response.input).all()):
            return found.verdict(["the response overflows"], stable=True), False
        measures = demands.measures({role: found.taps[role].tolist() for role in self.problem.networks}, found.rates)
        failures = (*found.failures, *demands.failures(measures))
        warnings = (*found.warnings, *demands.warnings(measures))
        return Verification(failures, warnings, True, measures, demands.response), demands.is_in_doubt


def _controller_failures(controller: Controller) -> Iterator[str]:
    num, den = np.array(controller.num, dtype=float), np.array(controller.den, dtype=float)
    if not (np.isfinite(num).all() and np.isfinite(den).all()):
        yield "the controller has a coefficient that is not a finite number"
    elif not (num.any() and den.any()):
        yield "the controller's numerator or denominator is zero"
    elif len(num) - np.argmax(num != 0) > len(den) - np.argmax(den != 0):
        yield "the controller is improper: it would need future samples"
