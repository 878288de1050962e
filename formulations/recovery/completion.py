"""From a solution of a relaxation to a verified design."""

import itertools
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from polyopt_mcn.engine.status import closes_gap
from polyopt_mcn.formulation import Run
from polyopt_mcn.model.realization import EXACT
from polyopt_mcn.model.series import Array
from polyopt_mcn.model.system import System
from polyopt_mcn.verify import Verification

from ..relaxations.convex.minimize import ConvexRelaxation, reproduce
from ..relaxations.convex.program import Program, build_program
from ..solvers.clarabel_direct import Clarabel
from ..statement.factoring import cofactor, tap_candidates
from ..statement.maps import coefficients
from ..statement.problem import Statement, taps_at_delays
from .sensing import SensingEquations

OVERTIME = 0.5
"""The seconds past the time limit that a first design is worth."""
_MOST_FACTORS = 6
_MOST_DIVIDED_ORDER = 20
"""Up to this order, dividing Q by a factor is quicker than a program in d."""
_DIVIDES = 1e-13
"""A division that misses Q by no more than this fraction is exact to rounding."""
_HOPELESS_MISS = 100.0
"""The cost grows about as the square of that miss. Beyond this many times the gap, the taps are not worth a solve."""


@dataclass(frozen=True)
class Relaxed:
    """A point of a relaxation. Taps or weights are given for the networks whose part it has settled."""

    error: Array
    """In units of the reference."""
    cost: float
    """In units of the reference squared."""
    product: Array | None = None
    """Q, where it is yet to be factored."""
    actuation_taps: Array | None = None
    sensing_taps: Array | None = None
    actuation_weights: Array | None = None
    sensing_weights: Array | None = None
    numerator: Array | None = None
    """d, for actuation taps that are scaled to sum to 1."""


class Cause(Enum):
    """The step at which a relaxation's point fails to become a design."""

    NO_FACTOR = auto()
    """The actuation network cannot realize a factor of Q."""
    NOT_DEADBEAT = auto()
    """No sensing taps of the allowed signs and rates make the loop deadbeat."""
    SENSING_MERGES = auto()
    """There are such taps, but no weights were found for them."""
    TOO_SENSITIVE = auto()
    ROUNDING = auto()


@dataclass(frozen=True)
class Obstacle:
    """Why a relaxation's point is no design."""

    cause: Cause
    reason: str
    """For messages alone."""


class Completion:
    """Turns points into designs and has the run verify them. The best one is then `run.best`."""

    def __init__(self, system: System, run: Run) -> None:
        self.system, self.run = system, run
        self.solver = Clarabel(run)
        self.statement = Statement(system)

    def relaxed(self, program: Program, point: Array) -> Relaxed:
        """A point of a program in which the known actuation taps, and no others, were fixed."""
        statement, polynomial = self.statement, coefficients(self.system, program.support, point)
        free = Relaxed(program.error(point), program.cost(point), polynomial, None, statement.known_sensing)
        if statement.known_actuation is None:
            return free
        return Relaxed(free.error, free.cost, None, statement.known_actuation, free.sensing_taps, numerator=polynomial)

    def attain(self, relaxed: Relaxed, *, settle: bool = False) -> Obstacle | None:
        """Find a design with the point's cost, or say what stands in the way.

        With `settle`, dearer designs near the point are verified too.
        """
        sensing, obstacle = self._sensing_weights(relaxed, or_nearest=settle)
        if sensing is None:
            return obstacle
        if obstacle is None and relaxed.numerator is not None and self._passes_as_it_is(relaxed, sensing):
            return None
        pinned = taps_at_delays(self.system.sensing, sensing) if obstacle or relaxed.sensing_taps is not None else None
        cost = relaxed.cost * self.statement.unit
        if relaxed.actuation_taps is not None:
            candidates = iter([relaxed.actuation_taps])
        else:
            assert relaxed.product is not None
            delays, order = self.system.actuation.delays, self.system.order
            candidates = tap_candidates(relaxed.product, delays, order, self.statement.actuation.cone)
        unfactored, refusal = Obstacle(Cause.NO_FACTOR, self._no_factor_reason()), None
        for wanted in itertools.islice(candidates, _MOST_FACTORS):
            if not settle and (divided := self._divided(relaxed, wanted)):
                factored, miss = divided
                if miss <= _DIVIDES and self._passes_as_it_is(factored, sensing):
                    return None
                if miss**2 > _HOPELESS_MISS * max(self.run.settings.gap, EXACT):
                    continue
            weights = relaxed.actuation_weights
            if weights is None:
                weights = self.statement.actuation.weights(wanted, self.run.deadline)
            found = self._numerator(weights, pinned, None if obstacle else relaxed)
            if found is not None:
                numerator, reached = found
                matches = closes_gap(self.system.problem, reached.cost * self.statement.unit, cost, self._slack)
                if matches or settle:
                    if pinned is None and not np.array_equal(reached.error, relaxed.error):
                        sensing = self._sensing_weights(reached, or_nearest=True)[0]
                        assert sensing is not None
                    verdict = self._verify(numerator, weights, sensing)
                    if verdict.ok and matches and not obstacle:
                        return None
                    if not verdict.ok and pinned is None and settle:
                        self.polish(weights, sensing)
                    if not verdict.ok and matches:
                        refusal = self._refusal(verdict, is_pinned=pinned is not None)
            if obstacle or not self.run.remaining():
                break
        return obstacle or refusal or unfactored

    def polish(self, actuation_weights: Array, sensing_weights: Array) -> float | None:
        """Verify the best design with these weights, which is a convex problem in d. Its cost, if it passes."""
        sensing_taps = taps_at_delays(self.system.sensing, sensing_weights)
        found = self._numerator(actuation_weights, sensing_taps, None)
        if found is None:
            return None
        verdict = self._verify(found[0], actuation_weights, sensing_weights)
        return verdict.cost if verdict.ok else None

    def _verify(self, numerator: Array, actuation: Array, sensing: Array) -> Verification:
        if self.system.sensing.fixed_weights is not None:
            # Given weights may miss a gain of 1 within the tolerance, and the loop must be deadbeat all the same.
            numerator = numerator / self.system.sensing.gain(sensing)
        return self.run.verify(self.system.design(numerator, actuation, sensing))

    def _divided(self, relaxed: Relaxed, taps: Array) -> tuple[Relaxed, float] | None:
        """The point with Q divided by these taps, and the relative miss. None where a program in d must decide."""
        routes, order, gain = self.system.actuation, self.system.order, taps.sum()
        if relaxed.product is None or not routes.disjoint or order > _MOST_DIVIDED_ORDER or not gain > EXACT:
            return None
        numerator, miss = cofactor(relaxed.product, routes.spread(taps / gain), order)
        return replace(relaxed, product=None, actuation_taps=taps, numerator=numerator), miss

    def _passes_as_it_is(self, relaxed: Relaxed, sensing: Array) -> bool:
        """Where the point has its own d, no program need be solved again unless rounding spoils it."""
        assert relaxed.numerator is not None
        assert relaxed.actuation_taps is not None
        weights = relaxed.actuation_weights
        if weights is None:
            weights = self.statement.actuation.weights(relaxed.actuation_taps, self.run.deadline)
        if not (gain := self.system.actuation.gain(weights)):
            return False
        verdict = self._verify(relaxed.numerator / gain, weights, sensing)
        cost = relaxed.cost * self.statement.unit
        return verdict.ok and closes_gap(self.system.problem, verdict.cost or 0.0, cost, self._slack)

    def _refusal(self, verdict: Verification, *, is_pinned: bool) -> Obstacle:
        most = self.statement.most_sensitivity
        if not is_pinned and most is not None and verdict.measures and verdict.measures.sensitivity_peak > most:
            peak = verdict.measures.sensitivity_peak
            reason = f"the sensitivity peaks at {peak:.6g}, over its limit, which is convex only for known sensing taps"
            return Obstacle(Cause.TOO_SENSITIVE, reason)
        return Obstacle(Cause.ROUNDING, f"in double precision the design fails verification: {verdict.failures[0]}")

    @property
    def _slack(self) -> float:
        return max(self.run.settings.gap * 0.4, 1e-9)

    def _numerator(self, weights: Array, sensing: Array | None, hint: Relaxed | None) -> tuple[Array, Relaxed] | None:
        """The best d for these actuation weights, and the point that it makes."""
        taps = taps_at_delays(self.system.actuation, weights)
        assert taps is not None
        if not abs(taps.sum()) > 1e-12 * np.abs(taps).sum() or (sensing is not None and not sensing.any()):
            return None
        program = build_program(self.statement, taps, sensing)
        try:
            point = None if hint is None else reproduce(program, hint.error, hint.cost)
            if point is None:
                point = ConvexRelaxation(program, self.solver, self.run.deadline + OVERTIME, prove=False).solve().point
        except np.linalg.LinAlgError:
            return None
        if point is None:
            return None
        return coefficients(self.system, program.support, point) / taps.sum(), Relaxed(
            program.error(point), program.cost(point)
        )

    def _sensing_weights(self, relaxed: Relaxed, *, or_nearest: bool) -> tuple[Array | None, Obstacle | None]:
        """Weights that make the point's loop deadbeat. Or else the reason, and the nearest weights if asked for."""
        if relaxed.sensing_weights is not None:
            return relaxed.sensing_weights, None
        taps, reason, cause = relaxed.sensing_taps, "", Cause.NOT_DEADBEAT
        if taps is None:
            equations = SensingEquations(self.system, relaxed.error)
            taps = equations.within(self.statement.sensing.cone, few_taps=not self.system.sensing.disjoint)
            if taps is None:
                taps = equations.least_squares()
                reason = (
                    f"the deadbeat sensing taps, such as {_show(taps)}, break the sign or rate limits"
                    if equations.solved_by(taps)
                    else f"no sensing taps on the delays {list(self.system.sensing.delays)} make the loop deadbeat "
                    f"for this Q, with {len(self.system.plant.kept_poles)} kept pole(s)"
                )
        if reason and not or_nearest:
            return None, Obstacle(cause, reason)
        weights = self.statement.sensing.weights(taps, self.run.deadline)
        if (
            not reason
            and not self.system.sensing.disjoint
            and self.statement.sensing.mismatch(weights, taps) > 10 * EXACT
        ):
            cause = Cause.SENSING_MERGES
            reason = f"the sensing network's delays merge, and no weights were found for the taps {_show(taps)}"
        return weights if or_nearest or not reason else None, Obstacle(cause, reason) if reason else None

    def _no_factor_reason(self) -> str:
        if not self.system.actuation.disjoint:
            return "the actuation network's delays merge, and no weights were found for the taps that Q needs"
        if self.system.order == 0:
            return "the actuation taps that Q needs break the sign or rate limits"
        delays = list(self.system.actuation.delays)
        return f"Q has no real factor that the actuation network can realize on its delays {delays}"


def _show(taps: Array) -> str:
    return "(" + ", ".join(f"{tap:.4g}" for tap in taps[:6]) + (", ...)" if len(taps) > 6 else ")")
