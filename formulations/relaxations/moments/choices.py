"""Which statements of one order are worth solving, and small enough."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

from polyopt_mcn.formulation import Run
from polyopt_mcn.model.realization import TapSet
from polyopt_mcn.model.series import Array

from ...solvers.semidefinite import MOST_ROWS, estimated_seconds
from .attempts import Attempts
from .hierarchy import Level, sphere_rows
from .shares import Shares, is_ladder
from .statement import Statement, needs_sensing

MOST_ROWS_UNSPLIT = 32
"""Up to here, a whole moment matrix is solved about as quickly as its parts."""
_KEPT_ROWS = 0.6
"""Equalities take rows out of a block, but seldom leave less than this share."""
_ENTRIES_PER_SECOND = 1e5
"""Of building a level."""
_WORTH_SPLITTING = 0.25
"""Splitting may weaken the bound. Where the whole matrix fits too, it is tried only if it takes this share or less."""
_LEAST_SECONDS = 0.5
"""A program this small is solved under any time limit."""
_LEAST_SECONDS_CONVEX = 15.0
"""The same where there is nothing smaller to fall back on."""
_MOST_SECONDS = 600.0
"""Beyond this, an interior-point solver takes gigabytes."""

Family = list[tuple[Shares | None, Shares | None]]
"""Ways to state the actuation and the sensing network, the strongest first. None leaves a network's taps out."""


@dataclass(frozen=True)
class Choice:
    """One semidefinite program."""

    statement: Statement
    level: Level
    angles: Array | None
    """Where the limit on the sensitivity is stated."""


def stated(statement: Statement, order: int, angles: Array | None) -> Choice:
    """The level of a statement: whole with `angles`, and split without."""
    return Choice(statement, Level(statement.problem(angles), order, split=angles is None), angles)


@dataclass(frozen=True)
class Budget:
    """No time limit interrupts a solver's step, so a program is judged by its size before it is solved."""

    solver: str | None
    seconds: float

    @classmethod
    def of(cls, run: Run, order: int, share: float = 1.0) -> "Budget":
        """From the time limit and not from the time left, so that a machine's load changes no choice."""
        least = _LEAST_SECONDS if order > 1 else _LEAST_SECONDS_CONVEX
        return cls(run.solver, min(max(run.settings.time_limit * share, least), _MOST_SECONDS))

    def may_hold(self, rows: int) -> bool:
        """Whether a block of so many rows may fit, which is known before anything is built."""
        kept = math.ceil(rows * _KEPT_ROWS)
        return kept <= MOST_ROWS and estimated_seconds([kept], kept, self.solver) <= self.seconds

    def share(self, level: Level) -> float:
        """What the level would take of the budget."""
        if level.entries > _ENTRIES_PER_SECOND * self.seconds or level.sizes["rows"] > MOST_ROWS:
            return math.inf
        sides = [len(own.kept) for own in level.blocks]
        return estimated_seconds(sides, len(level.columns), self.solver) / self.seconds


def _ways(network: TapSet, role: str, order: int) -> list[Shares]:
    """The ways to state a network, the strongest first."""
    junctions = 0 if network.routes.disjoint else len(network.mixing.junctions)
    peeled = range(junctions - 1, 0, -1) if junctions and role == "actuation" and is_ladder(network) else range(0)
    # At order 0, Q itself stands for the actuation taps.
    adds_something = role == "sensing" or order > 0 or not network.cone.is_everything
    return [Shares(network, role, count) for count in [junctions] * bool(junctions) + [*peeled] + [0] * adds_something]


def _has_factors(shares: Shares | None) -> bool:
    return shares is not None and len(shares.sizes) > 1 and is_ladder(shares.network)


class Choices:
    """Each network on its own comes before both together, and a split moment matrix before a whole one."""

    def __init__(self, attempts: Attempts, order: int, budget: Budget) -> None:
        self.attempts, self.order, self.budget, completion = attempts, order, budget, attempts.completion
        self.refusal: str | None = None
        """Why the last family's strongest statement was passed over, if it was."""
        self._tried: list[tuple[Shares | None, Shares | None]] = []
        self._actuation, self._sensing = [], []
        if order > 1 and completion.statement.known_actuation is None:
            self._actuation = _ways(completion.statement.actuation, "actuation", completion.system.order)
        if order > 1 and needs_sensing(completion):
            self._sensing = _ways(completion.statement.sensing, "sensing", completion.system.order)

    @property
    def families(self) -> list[Family]:
        """Of each, the first that fits is solved. Above order 1 there are none if no taps matter."""
        if self.order == 1:
            return [[(None, None)]]
        pairs = ([None], self._sensing), (self._actuation, [None]), (self._actuation, self._sensing)
        families: list[Family] = [list(itertools.product(*pair)) for pair in pairs if all(pair)]
        # Most networks whose delays merge can still give any taps, and stating those is far cheaper.
        quick = [own[-1:] for own in families if len(own) > 1 and not any(map(_has_factors, own[0]))]
        return quick + families

    def fitting(self, family: Family) -> Iterator[Choice]:
        """The family's strongest statement that fits, split or whole or both."""
        self.refusal, budget, attempts = None, self.budget, self.attempts
        assert attempts.ellipsoid is not None
        for networks in family:
            if self.order > 1 and not attempts.run.remaining():
                return
            if networks in self._tried:
                continue
            statement = Statement(attempts.completion, attempts.ellipsoid, attempts.scale, *networks)
            each = sphere_rows([size for own in statement.networks for size in own.sizes], self.order)
            rows = each * (statement.free + 1)
            split = whole = None
            # A clique has the constant, and at least as many variables as B has coefficients.
            clique = 1 + min(statement.free, len(attempts.system.plant.num) - attempts.system.plant.lag)
            # A split matrix cannot hold the sensitivity, which without kept poles is all that sensing taps affect.
            is_idle = statement.sensing is not None and not len(attempts.system.plant.kept_poles)
            if rows > MOST_ROWS_UNSPLIT and not is_idle and budget.may_hold(each * clique):
                split = self._within(statement, None)
            self._tried.append(networks)
            if split and not statement.networks:
                # Splitting a convex program loses nothing.
                yield split
                return
            if budget.may_hold(rows):
                whole = self._within(statement, statement.first_angles())
            if split and not (whole and budget.share(split.level) > _WORTH_SPLITTING * budget.share(whole.level)):
                yield split
            if whole:
                yield whole
                return
            self.refusal = self.refusal or f"the whole moment matrix of {statement} has {rows:,} rows"
            if split:
                return

    def _within(self, statement: Statement, angles: Array | None) -> Choice | None:
        choice = stated(statement, self.order, angles)
        return choice if self.budget.share(choice.level) <= 1 else None
