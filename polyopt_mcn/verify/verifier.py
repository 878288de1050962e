"""The checks on a design, in the order in which each makes the next meaningful."""

import math
from collections.abc import Iterator

import numpy as np
from flint import arb

from ..deadline import OutOfTimeError, stopping_at
from ..errors import InputError
from ..precision import working_precision
from ..problem import Design, Problem, WeightedLink
from ..problem.design import Factors
from ..problem.radio import radio_violations
from .conformance import Wiring, period_failures
from .controller_form import form_failures, shape_failures
from .demands import loop_failures, loop_warnings
from .in_doubles import run_in_doubles
from .limits import SignalLimits
from .loop import Behaviour, Parts
from .measuring import CheckedNetwork, Measuring
from .plant import GUARD_BITS, ball_plant
from .playback import WIRE, Playback, play
from .report import Measures, StepResponse, Verification
from .signals import SENSING_GAIN_TOLERANCE, unknown_demands
from .traffic import Traffic

_FIRST_BITS = 96
"""Enough for the proof in doubles."""
_ROLES = ("actuation", "sensing")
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


class Verifier:
    """Checks designs for one problem. With `given_schedule`, links that have no slot must stay unused.

    `plant` is ignored: the verifier samples the plant as written by itself. A check that takes long fails when it runs
    past the `deadline`, on the clock of `time.perf_counter`, and so does every check after it.
    """

    def __init__(
        self, problem: Problem, *, given_schedule: bool = False, plant: object = None, deadline: float = math.inf
    ) -> None:
        self.problem = problem
        self.given_schedule = given_schedule
        self._deadline, self._has_overrun = deadline, False

    def check(self, design: Design) -> Verification:
        """The verdict on one design."""
        if not self._has_overrun:
            try:
                # A wild design may overflow, and then fails the checks that follow.
                with np.errstate(all="ignore"), stopping_at(self._deadline):
                    return _Check(self.problem, design, self.given_schedule).verdict()
            except OutOfTimeError:
                self._has_overrun = True
        return Verification(("the time limit came before it could be verified",))


class _Check:
    """One design on its way through the checks."""

    def __init__(self, problem: Problem, design: Design, given_schedule: bool) -> None:
        self.problem, self.design = problem, design
        self.failures = [
            *unknown_demands(problem),
            *period_failures(problem, design, given_schedule),
            *shape_failures(problem, design.controller, design.period, len(design.actuation) + len(design.sensing)),
        ]
        self.is_malformed = bool(self.failures)
        self.networks: dict[str, CheckedNetwork] = {}
        self._played = dict.fromkeys(_ROLES, WIRE)
        routed = {role: self._check_network(role, given_schedule) for role in _ROLES}
        self.failures += radio_violations(problem, routed)

    def _check_network(self, role: str, given_schedule: bool) -> list[WeightedLink]:
        """Check and play one network, and return the links that lie on a route."""
        problem, network, links = self.problem, getattr(self.problem, role), getattr(self.design, role)
        if network is None:
            if links:
                self.failures.append(f"{role}: the design has links, but the problem has no such network")
            return []
        wiring = Wiring(network, links, self.design.period, problem.tries, given_schedule)
        if faults := wiring.failures:
            self.is_malformed = True
        else:
            with working_precision(_FIRST_BITS + GUARD_BITS):
                self._played[role] = played = play(network, wiring.in_order, problem.node_model)
                traffic = Traffic(problem, network, wiring.links, played) if network.quantizer else None
                faults += traffic.failures() if traffic else ()
                if network.max_delay is not None and played.longest_delay > network.max_delay:
                    faults.append(f"a path has delay {played.longest_delay}, over max_delay {network.max_delay}")
                taps = [float(tap) for tap in played.taps.coeffs()]
                if not (any(taps) and all(map(math.isfinite, taps))):
                    self.is_malformed = True
                    faults.append("the weights let no signal through, or make it overflow")
                elif role == "sensing" and not abs(played.gain - 1) <= arb(SENSING_GAIN_TOLERANCE):
                    faults.append(f"the steady-state gain is {float(played.gain):.8g}, but following a step needs 1")
            self.networks[role] = CheckedNetwork(wiring.in_order, taps, traffic)
        self.failures += [f"{role}: {text}" for text in faults]
        return wiring.links

    def verdict(self, controller: Factors | None = None) -> Verification:
        """The verdict, on the design's controller or on another: in doubles if they suffice, else in more digits."""
        if self.is_malformed:
            return self._refusal()
        factors, order = controller or self.design.controller.parts, self.problem.controller.order
        plant = ball_plant(self.problem, self.design.period, _FIRST_BITS)
        if plant.hides_unstable_mode:
            return self._refusal(f"{_UNSTABLE}: the plant has a hidden mode that is not stable", stable=False)
        parts, limits = Parts(plant, factors, self._played.values(), order), SignalLimits(self.problem, plant)
        with working_precision(_FIRST_BITS + GUARD_BITS):
            behaviour = run_in_doubles(parts)
        if behaviour is not None:
            verdict, is_in_doubt = self._judge(parts, behaviour, limits)
            if not is_in_doubt:
                return verdict
        from .in_balls import bits_needed, run_in_balls

        bits = bits_needed(plant)
        plant = ball_plant(self.problem, self.design.period, bits)
        with working_precision(bits):
            parts = Parts(plant, factors, map(self._replayed, _ROLES), order)
            behaviour = run_in_balls(parts, limits)
        if behaviour is None:
            return self._refusal(_UNSTABLE, stable=False)
        # The proof in doubles covers the rounded products too, so only here can they differ from the factors.
        return self._judge(parts, behaviour, limits, doubts_products=controller is None)[0]

    def _replayed(self, role: str) -> Playback:
        if role not in self.networks:
            return WIRE
        return play(getattr(self.problem, role), self.networks[role].links, self.problem.node_model)

    def _judge(
        self, parts: Parts, behaviour: Behaviour, limits: SignalLimits, *, doubts_products: bool = False
    ) -> tuple[Verification, bool]:
        """The verdict on a stable loop, and whether more digits might change it."""
        frame = self.design.period * self.problem.slot
        measured = Measuring(self.problem, parts.plant.rounded, self.networks, behaviour, frame)
        drive = self.problem.reference * behaviour.traces["input"].samples
        if not (math.isfinite(measured.cost_without_loss) and np.isfinite(drive).all()):
            return self._refusal("the response overflows", stable=True), False
        found = list(loop_failures(measured, limits))
        failures = (*self.failures, *form_failures(parts, behaviour), *(failure.text for failure in found))
        rest = _Remainder(self, measured, doubts_products and not failures)
        measures = Measures._from_source(measured, cost=measured.cost)
        verdict = Verification._from_source(rest, failures=failures, stable=True, measures=measures)
        return verdict, any(failure.is_in_doubt for failure in found)

    def _refusal(self, *more_failures: str, stable: bool | None = None) -> Verification:
        return Verification((*self.failures, *more_failures), tuple(self.traffic_warnings()), stable)

    def traffic_warnings(self) -> Iterator[str]:
        for role, network in self.networks.items():
            if network.traffic:
                yield from (f"{role}: {text}" for text in network.traffic.warnings())


class _Remainder:
    """The fields of a `Verification` that its verdict does not need."""

    def __init__(self, check: _Check, measured: Measuring, doubts_products: bool) -> None:
        self._check, self._measured, self._doubts_products = check, measured, doubts_products

    @property
    def response(self) -> StepResponse:
        return self._measured.response

    @property
    def warnings(self) -> tuple[str, ...]:
        found = [*self._check.traffic_warnings(), *loop_warnings(self._measured)]
        if self._doubts_products:
            controller = self._check.design.controller
            products = Factors((tuple(controller.num),), (tuple(controller.den),))
            if controller.parts != products and not self._check.verdict(products).ok:
                found.append(_NEEDS_FACTORS)
        return tuple(found)
