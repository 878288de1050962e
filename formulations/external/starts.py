"""Starting points that already meet most constraints, since IPOPT rarely recovers from plain random ones."""

import numpy as np

from polyopt_mcn.model.realization import TapSet
from polyopt_mcn.model.series import Array

from ..recovery.sensing import SensingEquations
from ..relaxations.convex.minimize import least_squares
from ..relaxations.convex.program import build_program
from ..solvers.gram import Gram
from ..statement.problem import Statement, taps_at_delays

_SPREAD = 0.7
"""Of the logarithms of the random shares, so that most lie within a factor of two of equal ones."""
_NEGATIVE_CHANCE, _NEGATIVE_FACTOR = 0.2, -0.5
"""Few shares are negative, and those are small, so that a node's sum seldom comes near zero."""
_LEAST_GAIN = 1e-6
"""Of the taps' sizes. A network that passes less of a step leaves no d that tracks it to many digits."""


class Starts:
    """Random admissible weights, with d and the sensing taps then fitted by least squares and the limits ignored.

    Unless they are `fitted`, d is the constant that tracks the step.
    """

    def __init__(self, statement: Statement, seed: int, *, fitted: bool) -> None:
        self.statement, self.seed, self.fitted = statement, seed, fitted

    def draw(self, number: int) -> tuple[Array, Array, Array]:
        """d's scaled running sum and both networks' weights. They depend on the seed and the number alone."""
        system, rng = self.statement.system, np.random.default_rng([self.seed, number])
        actuation, sensing = (
            _random_weights(self.statement.actuation, rng),
            _random_weights(self.statement.sensing, rng),
        )
        if not self.fitted:
            return np.ones(system.order), actuation, sensing
        sensing_is_known = system.sensing.known_taps is not None
        # With few sensing delays d has to make the loop deadbeat, for taps that are themselves a guess.
        fit_d = sensing_is_known or (len(system.sensing.delays) <= len(system.plant.kept_poles) and number % 2 == 1)
        sensing_taps = taps_at_delays(system.sensing, sensing) if fit_d else None
        program = build_program(self.statement, taps_at_delays(system.actuation, actuation), sensing_taps)
        try:
            point = least_squares(program, Gram(program.residual.matrix), np.zeros(len(program.residual.offset)))[0]
        except np.linalg.LinAlgError:
            point = np.zeros(system.order)
        if not fit_d and len(system.plant.kept_poles):
            taps = SensingEquations(system, program.error(point)).least_squares()
            sensing = self.statement.sensing.weights(taps, deadline=0) if taps.any() else sensing
        return point + 1, actuation, sensing


def _random_weights(taps: TapSet, rng: np.random.Generator) -> Array:
    if taps.routes.fixed_weights is not None:
        return taps.routes.fixed_weights
    shares = np.exp(_SPREAD * rng.normal(size=taps.mixing.size))
    if not taps.routes.positive:
        shares *= np.where(rng.random(len(shares)) < _NEGATIVE_CHANCE, _NEGATIVE_FACTOR, 1)
    weights = taps.weights_at(shares)
    # Rate limits pull shares to the same size, and those of opposite signs can then cancel exactly.
    passed = taps.routes.taps(weights)
    return weights if abs(passed.sum()) > _LEAST_GAIN * np.abs(passed).sum() else taps.weights_at(np.abs(shares))
