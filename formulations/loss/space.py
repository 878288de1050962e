"""The designs of a problem as a function of the controller's numerator and both networks' shares."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from polyopt_mcn.formulation import Run
from polyopt_mcn.model.divisibility import quotient, remainder_basis
from polyopt_mcn.model.series import Array

from ..recovery.completion import OVERTIME
from ..recovery.points import Linear
from ..relaxations.convex.program import Program, build_program
from ..statement.maps import Affine, signal_map, stacked, unknown_of
from ..statement.problem import Statement, taps_at_delays
from ..statement.signals import MOVE
from .expectation import Expectation, LoopParts
from .mean_loop import MeanLoop
from .shares import ShareSpace

ANGLES_PER_DEGREE = 5
"""A descent limits the sensitivity at so many frequencies, and at its peaks."""
_WORK_PER_ENTRY = 30
"""An entry of the mean loop's responses takes as long as so many operations of the descent's dense algebra."""
_MOST_ENTRIES = 3e6
"""Of one complex array, which then takes 48 MB."""
_MOST_WORK = 5e8
"""For one step of a descent, which cannot be interrupted: about half a second."""


@dataclass(frozen=True)
class Guess:
    """A design that has not been verified, and may miss a limit."""

    point: Array
    """Of the convex program in d: the running sum of d, which (tracking) makes end at 1, less 1."""
    actuation: Array
    """That network's shares."""
    sensing: Array


class DesignSpace:
    """The unknowns are a guess's point, and then steps along each network's directions."""

    def __init__(self, statement: Statement) -> None:
        self.statement, self.system = statement, statement.system
        self.loop = MeanLoop(statement)
        self.networks = [ShareSpace(routes, self.system.kappas[role]) for role, routes in self.system.routes.items()]
        self.sizes = [self.system.order, *(network.directions.shape[1] for network in self.networks)]
        """How many unknowns belong to the point, and to each network."""
        rows_per_degree = 1 + len(statement.ends) + ANGLES_PER_DEGREE * (statement.most_sensitivity is not None)
        self.work = _WORK_PER_ENTRY * self.loop.entries + sum(self.sizes) ** 2 * rows_per_degree * self.loop.degree
        """About how many operations one step of a descent takes."""
        entries = max(self.loop.entries, len(self.loop.x) * self.loop.degree)
        self.can_descend = self.work <= _MOST_WORK and entries <= _MOST_ENTRIES

    @cached_property
    def slopes(self) -> list[Array]:
        """The derivatives of the point, and of each network's shares, in the unknowns."""
        blocks = [np.eye(self.system.order), *(network.directions for network in self.networks)]
        return np.split(block_diag(*blocks), np.cumsum([len(block) for block in blocks[:-1]]))

    @cached_property
    def to_c(self) -> Array:
        """The matrix that divides the measured error by A_u, in the least-squares sense."""
        return np.column_stack([quotient(unit, self.system.plant.kept_poles) for unit in np.eye(self.loop.degree)])

    @cached_property
    def lifted(self) -> Program:
        """The program in Q, which has the limits on the signals whatever the taps."""
        return build_program(self.statement, None, None)

    def program(self, actuation: Array, sensing: Array) -> Program:
        """The convex program in d without loss, for these weights or shares."""
        taps = taps_at_delays(self.system.actuation, actuation), taps_at_delays(self.system.sensing, sensing)
        return build_program(self.statement, *taps)

    def priced_residual(self, actuation: Array, price: float) -> Affine:
        """The residual of the convex program in d, with this much more on the price of moves."""
        unknown = unknown_of(self.system, taps_at_delays(self.system.actuation, actuation))
        prices = self.statement.prices | {MOVE: self.statement.prices.get(MOVE, 0.0) + price}
        maps = {signal: signal_map(self.system, signal, *unknown) for signal in prices}
        return stacked([maps[signal].scaled(0.0, factor**-0.5) for signal, factor in prices.items()])

    def moved(self, guess: Guess, step: Array) -> Guess:
        """The guess after this step in the unknowns."""
        return Guess(*(part + slopes @ step for part, slopes in zip(vars(guess).values(), self.slopes, strict=True)))


class Local:
    """The expected cost and the constraints near a guess, with their slopes in the unknowns."""

    def __init__(self, space: DesignSpace, guess: Guess) -> None:
        self.space, self.guess, plant = space, guess, space.system.plant
        self._d = Linear(
            np.diff(guess.point, prepend=-1, append=0), np.diff(space.slopes[0], axis=0, prepend=0, append=0)
        )
        self._taps = [self._network_taps(0, guess.actuation), self._network_taps(1, guess.sensing)]
        self._q = _product(self._d, self._taps[0])
        loop = _product(self._q, self._taps[1])
        loop = _mapped(_times(-plant.num / plant.gain, len(loop.value)), loop)
        self.sensitivity = Linear(loop.value + np.eye(1, len(loop.value))[0], loop.slopes)
        """The coefficients of S."""
        self._measured_error = _running_sum(self.sensitivity)
        self._c = _mapped(space.to_c, self._measured_error)

    def _network_taps(self, number: int, shares: Array) -> Linear:
        routes, directions = self.space.networks[number].routes, self.space.slopes[1 + number]
        taps = routes.taps(shares)
        slopes = np.zeros((len(taps), directions.shape[1]))
        # The taps are linear in each node's shares, so a whole step gives the exact slope.
        for unknown in np.flatnonzero(directions.any(axis=0)) if routes.known_taps is None else ():
            slopes[:, unknown] = routes.taps(shares + directions[:, unknown]) - taps
        return Linear(taps, slopes)

    def expectation(self, severity: float = 1.0) -> Expectation:
        """The expected cost under this multiple of each link's chance of loss."""
        parts = LoopParts(self._d.value, self._c.value, self.guess.actuation, self.guess.sensing)
        return Expectation(self.space.loop, parts, severity)

    def gradient(self, expectation: Expectation) -> Array:
        """The gradient of the expectation's cost in the unknowns."""
        slopes = self._d.slopes, self._c.slopes, *self.space.slopes[1:]
        return np.asarray(np.concatenate(expectation.gradient()) @ np.vstack(slopes))

    def curvature(self, expectation: Expectation) -> Array:
        """An estimate of that cost's second derivatives, which leaves out how the shares average the noise."""
        return expectation.curvature([part.slopes for part in (self._d, self._c, *self._taps)])

    @property
    def misses(self) -> Linear:
        """What is left of the measured error after division by A_u. (deadbeat) says that it is zero."""
        return _mapped(
            remainder_basis(self.space.system.plant.kept_poles, self.space.loop.degree), self._measured_error
        )

    @property
    def excess(self) -> Linear:
        """The excess over each limit on a signal, relative to that limit."""
        program, sums = self.space.lifted, _running_sum(self._q)
        places = program.support[:-1]
        excess = _mapped(program.inequalities, Linear(sums.value[places] - 1, sums.slopes[places]))
        return Linear(excess.value - program.ceilings, excess.slopes)


def last_moment(run: Run) -> float:
    """When a convex program must end. A first design is worth a short delay, and a better one is not."""
    return run.deadline + (0 if run.best else OVERTIME)


def _mapped(matrix: Array, vector: Linear) -> Linear:
    return Linear(matrix @ vector.value, matrix @ vector.slopes)


def _running_sum(polynomial: Linear) -> Linear:
    """The running sum without its last entry, which (tracking) fixes."""
    return Linear(np.cumsum(polynomial.value)[:-1], np.cumsum(polynomial.slopes, axis=0)[:-1])


def _product(first: Linear, second: Linear) -> Linear:
    by_first, by_second = _times(first.value, len(second.value)), _times(second.value, len(first.value))
    return Linear(by_first @ second.value, by_first @ second.slopes + by_second @ first.slopes)


def _times(polynomial: Array, length: int) -> Array:
    """The matrix that multiplies by the polynomial. SciPy's `convolution_matrix` slows a descent by a third."""
    matrix, columns = np.zeros((len(polynomial) + length - 1, length)), np.arange(length)
    matrix[np.arange(len(polynomial))[:, None] + columns, columns] = polynomial[:, None]
    return matrix
