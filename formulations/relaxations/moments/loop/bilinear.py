"""Problem 1 as a quadratic problem with McCormick's cuts, whose first moment level is Shor's relaxation.

Q = d G_R and (deadbeat) are bilinear. Only positive taps are stated. Signed ones may take either sign, so the
relaxation could give them a mean of zero, which meets every cut.
"""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from polyopt_mcn.model.realization import TapSet
from polyopt_mcn.model.series import Array
from polyopt_mcn.programs.polynomials import ONE, Polynomial, total, variables

from ....statement.tap_space import TapSpace
from ..problem import PolynomialProblem, normalized
from .polynomials import LoopPolynomials, needs_sensing
from .sensitivity import Sensitivity
from .shares import Shares, sign_conditions

_ROOM = 1 + 1e-3
"""A box leaves this much room for the rounding of its centre and its widths."""
_WORST_CONDITION = 1e5
"""Beyond this, the widths have lost more digits than that."""
_MOST_CONDITIONS = 12
"""Of a rate limit's many, only the first are multiplied with each other."""


@dataclass(eq=False)
class Bilinear(LoopPolynomials):
    """The cuts need a box, which holds the points that cost at most `most_cost`."""

    def __post_init__(self) -> None:
        super().__post_init__()
        statement, order = self.statement, self.system.order
        if self.ellipsoid.condition > _WORST_CONDITION:
            self.most_cost = math.inf
        self._names: list[str] = []
        has_factors = order > 0 and statement.known_actuation is None and self.most_cost < math.inf
        self._actuation = self._simplex("actuation") if has_factors else []
        self._numerator = self._new("d", order + 1) if self._actuation else []
        self._sensing = self._simplex("sensing") if needs_sensing(statement) else []

    def _new(self, name: str, count: int) -> list[Polynomial]:
        """Variables between -1 and 1."""
        first = self.free + len(self._names)
        self._names += [f"{name}{number}" for number in range(count)]
        return variables(range(first, first + count))

    def _simplex(self, role: str) -> list[Polynomial]:
        if not self.statement.tap_sets[role].cone.positive:
            return []
        first = self._new(role, len(self.system.routes[role].delays) - 1)
        return [*first, 1 - total(first)]

    def _tap_names(self) -> list[str]:
        return self._names

    @property
    def is_convex(self) -> bool:
        """Whether this is `lifted`, which no box can strengthen."""
        return not (self._actuation or self._sensing or self.convex_part.inequalities)

    @cached_property
    def without_sensitivity(self) -> PolynomialProblem:
        convex, limits, box = self.convex_part, self.limits(), self._box()
        problem, inequalities = convex, [*convex.inequalities, *limits]
        if not self.is_convex:
            inequalities += [*self.squared_limits(), *(low * high for low, high in box)]
        if self._sensing:
            problem = self.with_deadbeat(problem, self._sensing)
            inequalities += _cuts(self.statement.sensing, self._sensing, [*limits, *itertools.chain(*box)])
        if self._actuation:
            problem = problem.with_equalities(self._factoring())
            distances = [(1 + coefficient, 1 - coefficient) for coefficient in self._numerator]
            inequalities += [low * high for low, high in distances]
            inequalities += _cuts(self.statement.actuation, self._actuation, list(itertools.chain(*distances)))
        return replace(
            problem,
            free=self.free + len(self._names),
            radii=lambda most: np.append(convex.radii(most)[:-1], np.ones(len(self._names) + 1)),
            inequalities=normalized(inequalities),
        )

    @cached_property
    def sensitivity(self) -> Sensitivity | None:
        if self.statement.most_sensitivity is None or not self._sensing:
            return None
        return Sensitivity(self._error, ONE, dict(zip(self.system.sensing.delays, self._sensing, strict=True)), [ONE])

    def _box(self) -> list[tuple[Polynomial, Polynomial]]:
        """Each variable of Q's distance to the two ends of its range."""
        if self.most_cost == math.inf:
            return []
        reach = math.sqrt(max(self.most_cost * _ROOM - self.ellipsoid.floor, 0)) * _ROOM
        ends = zip(variables(range(self.free)), (self.ellipsoid.widths(self.scale) * reach).tolist(), strict=True)
        return [(variable + end, end - variable) for variable, end in ends]

    def _factoring(self) -> list[Polynomial]:
        """Q = d G_R, with d over the bound on its size."""
        network, delays = self.statement.actuation, self.system.actuation.delays
        shares, powers = Shares(network, "actuation", TapSpace.within(network.cone)), np.arange(self.system.order + 1)
        # On the simplex the taps are shorter than on the sphere, by this factor at most.
        size = self.ellipsoid.numerator_norm(self.most_cost, powers, shares) * len(delays) ** 0.5
        misses = dict(zip(self.program.support, self.coordinates.coefficients, strict=True))
        for (power, coefficient), (delay, tap) in itertools.product(
            enumerate(self._numerator), zip(delays, self._actuation, strict=True)
        ):
            misses[power + delay] -= coefficient * tap * size
        return [miss.normalized() for miss in misses.values()] if math.isfinite(size) else []

    def taps_at(self, values: Array) -> dict[str, Array]:
        return {"sensing": np.array([tap(values) for tap in self._sensing])} if self._sensing else {}


def _cuts(network: TapSet, taps: list[Polynomial], others: list[Polynomial]) -> list[Polynomial]:
    """The conditions on the taps, and their products with each other and with other linear inequalities."""
    signs = sign_conditions(network.cone, taps)
    first = signs[: max(_MOST_CONDITIONS, len(taps))]
    pairs = itertools.chain(itertools.combinations(first, 2), itertools.product(first, others))
    return [*signs, *(left * right for left, right in pairs)]
