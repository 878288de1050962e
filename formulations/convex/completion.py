"""From a solution of a relaxation to a verified design."""

import itertools
from dataclasses import dataclass
from typing import Literal

import numpy as np

from polyopt_mcn.engine.status import closes_gap
from polyopt_mcn.formulation import Run
from polyopt_mcn.model.realization import EXACT, TapSet
from polyopt_mcn.model.routes import Routes
from polyopt_mcn.model.series import Array
from polyopt_mcn.model.system import System

from ..backends.clarabel_direct import Clarabel
from .factoring import tap_candidates
from .minimize import minimize, reproduce
from .program import Program, build_program
from .sensing import SensingEquations
from .signals import coefficients

_MOST_FACTORS = 6


@dataclass(frozen=True)
class Relaxed:
    """A point of a relaxation. Taps or weights are given for the networks whose part it has settled."""

    error: Array
    """In units of the reference."""
    product: Array | None = None
    """Q, where it is yet to be factored."""
    actuation_taps: Array | None = None
    sensing_taps: Array | None = None
    actuation_weights: Array | None = None
    sensing_weights: Array | None = None


@dataclass(frozen=True)
class Obstacle:
    """Why a relaxation's point is no design."""

    role: Literal["actuation", "sensing", "rounding"]
    reason: str


def taps_at_delays(routes: Routes, weights: Array | None = None) -> Array | None:
    """The taps of these weights, or else the taps that are known beforehand, at the network's delays."""
    taps = routes.known_taps if weights is None else routes.taps(weights)
    return None if taps is None else taps[list(routes.delays)]


class Completion:
    """Turns points into designs and has the run verify them. The best one is then `run.best`."""

    def __init__(self, system: System, run: Run) -> None:
        self.system, self.run = system, run
        self.solver = Clarabel(run)
        self.actuation = TapSet(system.actuation, system.kappas["actuation"])
        self.sensing = TapSet(system.sensing, system.kappas["sensing"])
        self.known_actuation = taps_at_delays(system.actuation)
        self.known_sensing = taps_at_delays(system.sensing)
        self.unit = system.problem.reference**2
        """The cost, in the problem's own units, of an error of one reference for one frame."""

    def lifted_program(self) -> Program:
        """Everything in the problem that is convex in Q."""
        cone = self.actuation.cone if self.known_actuation is None else None
        return build_program(self.system, self.known_actuation, self.known_sensing, cone)

    def relaxed(self, program: Program, point: Array) -> Relaxed:
        """A point of a program in which the known actuation taps, and no others, were fixed."""
        product = coefficients(self.system, program.support, point) if self.known_actuation is None else None
        return Relaxed(program.error(point), product, self.known_actuation, self.known_sensing)

    def attain(self, relaxed: Relaxed, *, settle: bool = False) -> Obstacle | None:
        """Find a design with the point's cost, or say what stands in the way.

        With `settle`, dearer designs near the point are verified too.
        """
        sensing, obstacle = self._sensing_weights(relaxed)
        if obstacle and not settle:
            return obstacle
        pinned = taps_at_delays(self.system.sensing, sensing) if obstacle or relaxed.sensing_taps is not None else None
        cost = float(relaxed.error @ relaxed.error) * self.unit
        if relaxed.actuation_taps is not None:
            candidates = iter([relaxed.actuation_taps])
        else:
            assert relaxed.product is not None
            delays, order = self.system.actuation.delays, self.system.order
            candidates = tap_candidates(relaxed.product, delays, order, self.actuation.cone)
        unfactored, refusal = Obstacle("actuation", self._no_factor_reason()), None
        for wanted in itertools.islice(candidates, _MOST_FACTORS):
            weights = relaxed.actuation_weights
            if weights is None:
                weights = self.actuation.weights(wanted, self.run.deadline)
            found = self._numerator(weights, pinned, None if obstacle else relaxed.error)
            if found is not None:
                numerator, error = found
                matches = closes_gap(self.system.problem, float(error @ error) * self.unit, cost, self._slack)
                if matches or settle:
                    if pinned is None and not np.array_equal(error, relaxed.error):
                        sensing = self._sensing_weights(Relaxed(error))[0]
                    verdict = self.run.verify(self.system.design(numerator, weights, sensing))
                    if verdict.ok and matches and not obstacle:
                        return None
                    if not verdict.ok and pinned is None and settle:
                        self.polish(weights, sensing)
                    if not verdict.ok and matches:
                        reason = f"in double precision the design fails verification: {verdict.failures[0]}"
                        refusal = Obstacle("rounding", reason)
            if obstacle or not self.run.remaining():
                break
        return obstacle or refusal or unfactored

    def polish(self, actuation_weights: Array, sensing_weights: Array) -> float | None:
        """Verify the best design with these weights, which is a convex problem in d. Its cost, if it passes."""
        sensing_taps = taps_at_delays(self.system.sensing, sensing_weights)
        found = self._numerator(actuation_weights, sensing_taps, None)
        if found is None:
            return None
        verdict = self.run.verify(self.system.design(found[0], actuation_weights, sensing_weights))
        return verdict.cost if verdict.ok else None

    @property
    def _slack(self) -> float:
        return max(self.run.settings.gap * 0.4, 1e-9)

    def _numerator(self, weights: Array, sensing: Array | None, hint: Array | None) -> tuple[Array, Array] | None:
        """The best d for these actuation weights, and its error sequence."""
        taps = taps_at_delays(self.system.actuation, weights)
        assert taps is not None
        if not abs(taps.sum()) > 1e-12 * np.abs(taps).sum() or (sensing is not None and not sensing.any()):
            return None
        program = build_program(self.system, taps, sensing)
        try:
            point = None if hint is None else reproduce(program, hint)
            if point is None:
                point = minimize(program, self.solver, prove=False).point
        except np.linalg.LinAlgError:
            return None
        if point is None:
            return None
        return coefficients(self.system, program.support, point) / taps.sum(), program.error(point)

    def _sensing_weights(self, relaxed: Relaxed) -> tuple[Array, Obstacle | None]:
        """Weights that make the point's loop deadbeat, or else the nearest ones and the reason."""
        if relaxed.sensing_weights is not None:
            return relaxed.sensing_weights, None
        taps, reason = relaxed.sensing_taps, ""
        if taps is None:
            equations = SensingEquations(self.system, relaxed.error)
            taps = equations.within(self.sensing.cone, few_taps=not self.system.sensing.disjoint)
            if taps is None:
                taps = equations.least_squares()
                reason = (
                    f"the deadbeat sensing taps, such as {_show(taps)}, break the sign or rate limits"
                    if equations.solved_by(taps)
                    else f"no sensing taps on the delays {list(self.system.sensing.delays)} make the loop deadbeat "
                    f"for this Q, with {len(self.system.plant.kept_poles)} kept pole(s)"
                )
        weights = self.sensing.weights(taps, self.run.deadline)
        if not reason and not self.system.sensing.disjoint and self.sensing.mismatch(weights, taps) > 10 * EXACT:
            reason = f"the sensing network's delays merge, and no weights were found for the taps {_show(taps)}"
        return weights, Obstacle("sensing", reason) if reason else None

    def _no_factor_reason(self) -> str:
        if not self.system.actuation.disjoint:
            return "the actuation network's delays merge, and no weights were found for the taps that Q needs"
        if self.system.order == 0:
            return "the actuation taps that Q needs break the sign or rate limits"
        delays = list(self.system.actuation.delays)
        return f"Q has no real factor that the actuation network can realize on its delays {delays}"


def _show(taps: Array) -> str:
    return "(" + ", ".join(f"{tap:.4g}" for tap in taps[:6]) + (", ...)" if len(taps) > 6 else ")")
