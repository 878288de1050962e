"""Problem 1 as a quadratic problem with McCormick's cuts, whose first moment level is Shor's relaxation.

Q = d G_R and (deadbeat) are bilinear. Only positive taps are stated. Signed ones may take either sign, so the
relaxation could give them a mean of zero, which meets every cut.
"""

import itertools
import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from polyopt_mcn.model.realization import TapSet
from polyopt_mcn.model.series import Array

from ...recovery.completion import Completion, Relaxed
from .coordinates import Ellipsoid
from .polynomials import ONE, Polynomial, PolynomialProblem, total, variables
from .shares import Shares, sign_conditions
from .statement import Statement, needs_sensing, normalized

_ROOM = 1 + 1e-3
"""A box leaves this much room for the rounding of its centre and its widths."""
_WORST_CONDITION = 1e5
"""Beyond this, the widths have lost more digits than that."""
_MOST_CONDITIONS = 12
"""Of a rate limit's many, only the first are multiplied with each other."""


class Bilinear(Statement):
    """The cuts need a box, which holds the points that cost at most `most`, in units of the reference squared."""

    def __init__(self, completion: Completion, ellipsoid: Ellipsoid, scale: float, most: float = math.inf) -> None:
        super().__init__(completion, ellipsoid, scale)
        self.most = most if ellipsoid.condition <= _WORST_CONDITION else math.inf
        self._count = self.free
        has_factors = self.system.order > 0 and completion.statement.known_actuation is None and self.most < math.inf
        self._actuation = self._simplex(completion.statement.actuation) if has_factors else []
        self._numerator = self._new(self.system.order + 1) if self._actuation else []
        self._sensing = self._simplex(completion.statement.sensing) if needs_sensing(completion) else []

    def _new(self, count: int) -> list[Polynomial]:
        """Variables between -1 and 1."""
        self._count += count
        return variables(range(self._count - count, self._count))

    def _simplex(self, network: TapSet) -> list[Polynomial]:
        if not network.cone.positive:
            return []
        first = self._new(len(network.routes.delays) - 1)
        return [*first, 1 - total(first)]

    @cached_property
    def is_convex(self) -> bool:
        """Whether this is `lifted`, which no box can strengthen."""
        return not (self._actuation or self._sensing or self.convex_part().inequalities)

    def problem(self, angles: Array | None = None) -> PolynomialProblem:
        """The limit on the sensitivity is stated only as far as the program has cuts for it."""
        convex, limits = self.convex_part(), self.limits()
        box = self._box()
        problem, inequalities = convex, [*convex.inequalities, *limits]
        if not self.is_convex:
            inequalities += [*self.squared_limits(), *(low * high for low, high in box)]
        if self._sensing:
            problem = self.with_deadbeat(problem, self._sensing)
            inequalities += _cuts(self.completion.statement.sensing, self._sensing, [*limits, *itertools.chain(*box)])
        if self._actuation:
            problem = problem.with_equalities(self._factoring())
            sides = [(1 + own, 1 - own) for own in self._numerator]
            inequalities += [low * high for low, high in sides]
            inequalities += _cuts(self.completion.statement.actuation, self._actuation, list(itertools.chain(*sides)))
        return replace(
            problem,
            free=self._count,
            radii=lambda level: np.append(convex.radii(level)[:-1], np.ones(self._count - self.free + 1)),
            inequalities=normalized(inequalities),
        )

    def _box(self) -> list[tuple[Polynomial, Polynomial]]:
        """Each variable of Q's distance to the two ends of its range."""
        if self.most == math.inf:
            return []
        ends = self.ellipsoid.widths(self.scale) * math.sqrt(max(self.most * _ROOM - self.ellipsoid.floor, 0)) * _ROOM
        return [(own + end, end - own) for own, end in zip(variables(range(self.free)), ends.tolist(), strict=True)]

    def _factoring(self) -> list[Polynomial]:
        """Q = d G_R, with d over the bound on its size."""
        shares, delays = Shares(self.completion.statement.actuation, "actuation", 0), self.system.actuation.delays
        # On the simplex the taps are shorter than on the sphere, by this factor at most.
        size = self.ellipsoid.numerator_norm(self.most, np.arange(self.system.order + 1), shares) * len(delays) ** 0.5
        steps = itertools.pairwise([-ONE, *self.coordinates.point, Polynomial({})])
        misses = {power: before - after for power, (before, after) in zip(self.program.support, steps, strict=True)}
        for (power, own), (delay, tap) in itertools.product(
            enumerate(self._numerator), zip(delays, self._actuation, strict=True)
        ):
            misses[power + delay] += own * tap * size
        return [own.normalized() for own in misses.values()] if math.isfinite(size) else []

    def relaxed(self, values: Array) -> Relaxed:
        point = super().relaxed(values)
        return replace(point, sensing_taps=np.array([own(values) for own in self._sensing])) if self._sensing else point


def _cuts(network: TapSet, taps: list[Polynomial], others: list[Polynomial]) -> list[Polynomial]:
    """The conditions on the taps, and their products with each other and with other linear inequalities."""
    signs = sign_conditions(network.cone, taps)
    first = signs[: max(_MOST_CONDITIONS, len(taps))]
    pairs = itertools.chain(itertools.combinations(first, 2), itertools.product(first, others))
    return [*signs, *(one * other for one, other in pairs)]
