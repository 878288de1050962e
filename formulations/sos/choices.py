"""Which statements of one order are worth solving, and small enough."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

from polyopt_mcn.model.realization import TapSet
from polyopt_mcn.model.series import Array

from ..convex.completion import Completion
from .coordinates import Ellipsoid
from .hierarchy import Level, sphere_rows
from .shares import Shares, is_ladder
from .statement import Statement, needs_sensing

MOST_ROWS_UNSPLIT = 32
"""Up to here, a whole moment matrix is solved about as quickly as its parts."""
_KERNEL_ALLOWANCE = 2
"""Equalities take rows out of a block, but seldom more than half."""
_ENTRIES_PER_ROW = 4000
"""For each row that a block may have. It keeps the building of a level to about a second."""

Family = list[tuple[Shares | None, Shares | None]]
"""Ways to state the actuation and the sensing network, the strongest first. None leaves a network's taps out."""


@dataclass(frozen=True)
class Choice:
    """One semidefinite program."""

    statement: Statement
    level: Level
    angles: Array | None
    """Where the limit on the sensitivity is stated."""


def _details(network: TapSet, role: str, order: int) -> list[Shares]:
    """The ways to state a network, the strongest first."""
    junctions = 0 if network.routes.disjoint else len(network.mixing.junctions)
    peeled = range(junctions - 1, 0, -1) if junctions and role == "actuation" and is_ladder(network) else range(0)
    # At order 0, Q itself stands for the actuation taps.
    adds_something = role == "sensing" or order > 0 or not network.cone.is_everything
    return [Shares(network, role, count) for count in [junctions] * bool(junctions) + [*peeled] + [0] * adds_something]


class Choices:
    """Each network on its own comes before both together, and a split moment matrix before a whole one."""

    def __init__(self, completion: Completion, ellipsoid: Ellipsoid, order: int, most_rows: int) -> None:
        self.completion, self.ellipsoid, self.order, self.most_rows = completion, ellipsoid, order, most_rows
        self.refusal: str | None = None
        """Why the strongest statement of this order was passed over, if it was."""
        self._actuation, self._sensing = [], []
        if order > 1 and completion.known_actuation is None:
            self._actuation = _details(completion.actuation, "actuation", completion.system.order)
        if order > 1 and needs_sensing(completion):
            self._sensing = _details(completion.sensing, "sensing", completion.system.order)

    @property
    def families(self) -> list[Family]:
        """Of each list, the first that fits is solved. Above order 1 there are none if no taps matter."""
        if self.order == 1:
            return [[(None, None)]]
        pairs = ([None], self._sensing), (self._actuation, [None]), (self._actuation, self._sensing)
        return [list(itertools.product(*pair)) for pair in pairs if all(pair)]

    def fitting(self, family: Family, scale: float) -> Iterator[Choice]:
        """The family's strongest statement that fits, split or whole or both."""
        self.refusal = None
        for networks in family:
            statement, found = Statement(self.completion, self.ellipsoid, scale, *networks), False
            each = sphere_rows([size for own in statement.networks for size in own.sizes], self.order)
            rows = each * (statement.free + 1)
            if rows > MOST_ROWS_UNSPLIT and each * min(statement.free + 1, 2) <= self.most_rows:
                choice = stated(statement, self.order, None)
                found = fits(choice.level, self.most_rows) and len(choice.level.moment_blocks) > 1
                if found:
                    yield choice
                    if not statement.networks:
                        # Splitting a convex program loses nothing.
                        return
            if rows <= _KERNEL_ALLOWANCE * self.most_rows:
                choice = stated(statement, self.order, statement.first_angles())
                if fits(choice.level, self.most_rows):
                    yield choice
                    return
            self.refusal = self.refusal or (
                f"its whole moment matrix, with {statement}, has {rows:,} rows, and the limit is {self.most_rows}"
            )
            if found:
                return


def fits(level: Level, most_rows: int) -> bool:
    """One of an interior-point solver's steps takes about the sixth power of each block's rows."""
    if level.entries > _ENTRIES_PER_ROW * most_rows:
        return False
    return bool(sum(len(own.kept) ** 6 for own in level.blocks) <= most_rows**6)


def stated(statement: Statement, order: int, angles: Array | None) -> Choice:
    """The level of a statement: whole with `angles`, and split without."""
    return Choice(statement, Level(statement.problem(angles), order, split=angles is None), angles)
