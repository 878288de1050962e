"""From each start to a local minimum of the expected cost, and from there to a verified design."""

import math
from dataclasses import replace

import numpy as np

from polyopt_mcn.formulation import Run
from polyopt_mcn.model.series import Array
from polyopt_mcn.problem import Design

from ..relaxations.convex.minimize import FEASIBLE, ConvexRelaxation
from ..search.log import log
from ..solvers.clarabel_direct import Clarabel
from ..statement.maps import Affine, coefficients
from .descent import descend
from .space import DesignSpace, Guess, Local, last_moment
from .starts import Merit, Start, best_price, describe

_BISECTIONS = 9
_MOST_EASINGS = 12
_NEAR_THE_EDGE = 0.99
"""Of the loss that a guess can just bear. The cost is huge there, so a descent mostly moves the edge away."""
_FINISHING_FRACTION, _FINISHING_SECONDS = 0.1, 0.5
"""The fraction of the time limit, and the most, that a descent leaves for verifying where it ended."""


class Search:
    """Descents from one set of shares after another. The run keeps the best design that they lead to."""

    def __init__(self, space: DesignSpace, run: Run) -> None:
        self.space, self.run = space, run
        self.best: Start | None = None
        """The best guess so far, with the price at which its descent started."""
        self.refusal = ""
        """Why the verifier last refused a design that seemed stable in the mean square."""
        self.stopped = False
        self._tried: list[Array] = []

    def try_shares(self, shares: list[Array], origin: str) -> None:
        """Scan the price of moves for these shares, and descend from the best optimum."""
        joined = np.concatenate(shares)
        is_late = (self.best or self.run.best) is not None and not self.run.remaining()
        if is_late or any(np.allclose(joined, tried) for tried in self._tried):
            return
        self._tried.append(joined)
        log(self.run, f"starting from {origin}")
        start = best_price(self.space, shares, self.best.price if self.best else None, self._judge_start, self.run)
        if start is None:
            log(self.run, "with these weights no controller was found within the limits")
            return
        if self.space.can_descend:
            start = self._descend(self._stabilize(start))
        if self.best is None or start.merit < self.best.merit:
            self.best = start

    def _judge_start(self, guess: Guess, price: float) -> Merit:
        if not self.space.can_descend:
            cost = self._verify(guess, price) / self.space.statement.unit
            return Merit(float(cost == math.inf), cost)
        merit = self._merit(guess)
        if self.run.best is None and not merit.shortfall:
            self._verify(guess, price)
        return merit

    def _merit(self, guess: Guess) -> Merit:
        local = Local(self.space, guess)
        if (cost := local.expectation().cost) < math.inf:
            return Merit(0.0, cost)
        borne = 0.0
        for step in 0.5 ** np.arange(1, _BISECTIONS + 1):
            borne += step * (local.expectation(borne + step).cost < math.inf)
        return Merit(1 - float(borne), math.inf)

    def _stabilize(self, start: Start) -> Start:
        """Descend under as much of the loss as the guess bears, for as long as that lets it bear more."""
        for _ in range(_MOST_EASINGS):
            if not 0 < start.merit.shortfall < 1:
                break
            guess = self._local_minimum(start.guess, _NEAR_THE_EDGE * (1 - start.merit.shortfall))
            if not (merit := self._merit(guess)) < start.merit:
                break
            start = Start(guess, merit, start.price)
            log(self.run, f"after a descent under less loss, the design {describe(merit, self.space.statement.unit)}")
        return start

    def _descend(self, start: Start) -> Start:
        if start.merit.shortfall:
            return start
        guess = self._local_minimum(start.guess, 1.0)
        end = Start(guess, self._merit(guess), start.price)
        log(self.run, f"after a descent, the design {describe(end.merit, self.space.statement.unit)}")
        # Mending a limit, or rounding, may cost the end its lead.
        for found in (end, start):
            if found.merit.cost * self.space.statement.unit < self.run.best_cost * (1 - self.run.settings.gap):
                self._verify(found.guess, found.price)
        return min(start, end, key=lambda found: found.merit)

    def _local_minimum(self, guess: Guess, severity: float) -> Guess:
        deadline = self.run.deadline - min(_FINISHING_FRACTION * self.run.settings.time_limit, _FINISHING_SECONDS)
        guess, is_cut_short = descend(self.space, guess, deadline, severity)
        self.stopped |= is_cut_short
        return guess

    def _verify(self, guess: Guess, price: float) -> float:
        """The verifier's cost of the nearest design within the limits. It is infinite if there is none that passes."""
        design = self._nearest_design(guess, price)
        if design is None:
            return math.inf
        verdict = self.run.verify(design)
        if not verdict.ok:
            self.refusal = verdict.failures[0]
            log(self.run, f"the verifier refuses it: {self.refusal}")
        return verdict.cost if verdict.ok and verdict.cost is not None else math.inf

    def _nearest_design(self, guess: Guess, price: float) -> Design | None:
        """Distance is measured in the errors and the priced moves, since those are what the expected cost feels."""
        space, system = self.space, self.space.system
        actuation, sensing = space.networks[0].weights(guess.actuation), space.networks[1].weights(guess.sensing)
        program = space.program(actuation, sensing)
        point: Array | None = guess.point + program.equalities.T @ (program.values - program.equalities @ guess.point)
        if point is not None and program.violation(point) > FEASIBLE:
            matrix = space.priced_residual(actuation, price).matrix
            nearest = replace(program, residual=Affine(matrix, -(matrix @ point)))
            point = ConvexRelaxation(nearest, Clarabel(self.run), last_moment(self.run), prove=False).solve().point
        if point is None:
            return None
        numerator = coefficients(system, program.support, point) / system.actuation.taps(actuation).sum()
        return system.design(numerator, actuation, sensing)
