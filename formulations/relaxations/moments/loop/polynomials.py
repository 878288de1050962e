"""Problem 1 as a polynomial problem with c eliminated: convex in the free variables, once the shares are fixed."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from polyopt_mcn.model.series import Array
from polyopt_mcn.model.tolerances import LIMIT_TOLERANCE
from polyopt_mcn.programs.polynomials import ONE, Polynomial, total
from polyopt_mcn.programs.vectors import combined, sum_of_products, sum_of_squares

from ....statement.deadbeat import deadbeat_error, deadbeat_rows
from ....statement.problem import Statement
from ..inside import Naming
from ..problem import PolynomialProblem, normalized
from .coordinates import Coordinates, Ellipsoid, numerator_powers
from .sensitivity import Frequencies, Sensitivity
from .shares import Shares, rate_conditions, sign_products

_IDLE = 1e-7
"""A constraint that the variables change by less than this fraction cannot bind, and would only spoil the scaling."""
_MOST_EXTRA_TERMS = 30_000
"""Of products of constraints, which only strengthen a relaxation, and past this take longer to state than to solve."""


def needs_sensing(statement: Statement) -> bool:
    """Whether the sensing taps are worth stating. With enough free ones, (deadbeat) alone excludes almost nothing."""
    taps, poles = statement.sensing, len(statement.system.plant.kept_poles)
    is_free = taps.routes.disjoint and taps.cone.is_everything and len(taps.routes.delays) > poles
    return statement.is_unknown("sensing") and (statement.most_sensitivity is not None or not is_free)


@dataclass(eq=False)
class LoopPolynomials:
    """The statement in Q or d, and in the shares that are given. A network without them is relaxed as in `lifted`."""

    statement: Statement
    ellipsoid: Ellipsoid
    scale: float
    """A guess at the cost, in units of the reference squared. The objective is the cost over this."""
    shares: tuple[Shares | None, Shares | None] = (None, None)
    """Of the actuation and the sensing network."""
    most_cost: float = math.inf
    """The polynomials hold only at points that cost no more, in units of the reference squared."""
    is_whole: bool = False
    """Whether the moment matrix will be left unsplit, so that constraints may join every variable to every other."""
    leeway: float = 0.0
    """By how much each limit is loosened, on the scale of the verifier's tolerance."""
    frequencies: Frequencies = field(default_factory=Frequencies)

    def __post_init__(self) -> None:
        self.system, self.program, (actuation, sensing) = self.statement.system, self.ellipsoid.program, self.shares
        self.free = len(numerator_powers(self.system.order, actuation)) - 1 if actuation else len(self.ellipsoid.centre)
        self.actuation = actuation and actuation.numbered(self.free)
        self.sensing = sensing and sensing.numbered(self.free + (sum(actuation.sizes) if actuation else 0))
        self.networks = [network for network in (self.actuation, self.sensing) if network]

    def __str__(self) -> str:
        return " and ".join(map(str, self.networks)) or "Q alone"

    def within_tolerance(self) -> "LoopPolynomials | None":
        """With the limits as loose as the verifier takes them. None if that changes nothing."""
        has_limits = len(self.program.ceilings) or self.statement.most_sensitivity is not None
        return replace(self, leeway=LIMIT_TOLERANCE) if has_limits and not self.leeway else None

    @property
    def naming(self) -> Naming:
        """The free variables are steps of Q's or d's running sum, in the scaled coordinates."""
        names = [f"{'d' if self.actuation else 'q'}{number}" for number in range(self.free)] + self._tap_names()
        return Naming(names, [1.0] * len(names), self.scale * self.statement.unit)

    def _tap_names(self) -> list[str]:
        spheres = ((network.role, *sphere) for network in self.networks for sphere in enumerate(network.sizes))
        return [f"{role}{sphere}_{number}" for role, sphere, size in spheres for number in range(size)]

    @cached_property
    def coordinates(self) -> Coordinates:
        """Of Q, or of d where the actuation's shares are given."""
        if self.actuation:
            return self.ellipsoid.factored(self.scale, self.system.order, self.actuation)
        return self.ellipsoid.unfactored(self.scale)

    @cached_property
    def _error(self) -> list[Polynomial]:
        return self.coordinates.of(self.program.error.matrix, self.program.error.offset)

    def limits(self) -> list[Polynomial]:
        """The program's inequalities, which have degree 1 in the free variables."""
        slopes = abs(self.program.inequalities) @ (np.abs(self.ellipsoid.centre) + np.sqrt(self.scale))
        binding = np.flatnonzero(slopes > _IDLE * self.program.ceilings)
        rows, ceilings = sparse.csr_array(self.program.inequalities)[binding], self.program.ceilings[binding]
        return self.coordinates.of(-rows, ceilings + self.leeway)

    def squared_limits(self) -> list[Polynomial]:
        """A limit on a signal's square also holds back its spread over the moments, and not only its mean."""
        unit, signals = self.coordinates.unit * (1 + self.leeway), []
        for signal in self.program.bounded:
            slopes = abs(signal.matrix) @ (np.abs(self.ellipsoid.centre) + np.sqrt(self.scale))
            signals += list(itertools.compress(self.coordinates.of(signal.matrix, signal.offset), slopes**2 > _IDLE))
        if sum(len(sample.terms) ** 2 for sample in signals) > _MOST_EXTRA_TERMS:
            return []
        return [(unit - sample) * (unit + sample) for sample in signals]

    def with_deadbeat(self, problem: PolynomialProblem, taps: Sequence[Polynomial]) -> PolynomialProblem:
        """The problem with (deadbeat) for these sensing taps."""
        if not len(self.system.plant.kept_poles):
            return problem
        rows, values = deadbeat_rows(self.system, len(self._error))
        # Scaled by the size of the terms, and not of their sum, which may be nothing but rounding.
        size = max(1.0, np.abs(self.program.error.offset).max(), _largest(self._error))
        parts = [
            combined(np.column_stack([on_error, -constant]) / size, [*self._error, self.coordinates.unit])
            for on_error, constant in zip(rows, values, strict=True)
        ]
        doubt = deadbeat_error(self.system, len(self._error)) * len(taps) * (1 + len(self._error) ** 0.5)
        return problem.with_equalities([sum_of_products(taps, row) for row in zip(*parts, strict=True)], doubt)

    @cached_property
    def convex_part(self) -> PolynomialProblem:
        """The objective, the program's equalities, and the rate limits that are quadratic in Q."""
        coordinates, program, rates = self.coordinates, self.program, []
        size = max(1.0, np.abs(program.values).max(initial=0), _largest(coordinates.point))
        cost = sum_of_squares(coordinates.of(program.residual.matrix, program.residual.offset)) / self.scale
        if not self.actuation and self.system.order == 0 and self.statement.known_actuation is None:
            rates = rate_conditions(self.statement.actuation.cone, coordinates.coefficients)
        return PolynomialProblem(
            coordinates.free,
            _separated(cost) if self.ellipsoid.is_whitened and not self.actuation else cost,
            lambda most: coordinates.radii(most * self.scale),
            inequalities=normalized(rates),
            unit=coordinates.unit,
        ).with_equalities(
            coordinates.of(program.equalities / size, -program.values / size),
            program.doubts * (1 + len(coordinates.point) ** 0.5),
        )

    @cached_property
    def without_sensitivity(self) -> PolynomialProblem:
        """All the polynomials but those of `sensitivity`."""
        problem = self.convex_part.with_equalities([tie for network in self.networks for tie in network.ties()])
        unit = self.coordinates.unit
        if self.sensing:
            problem = self.with_deadbeat(problem, list(self.sensing.taps.values()))
        inequalities = sign_products([sphere for network in self.networks for sphere in network.conditions()])
        # An inequality needs an even degree in each sphere, so the limits are multiplied by something of their sign.
        limits, factors = self.limits(), self.actuation.like_gain if self.actuation else [unit]
        if self.sensing:
            factors += [factor * signs for factor in factors for signs in sign_products(self.sensing.conditions())]
        factors = factors if _terms(limits) * _terms(factors) <= _MOST_EXTRA_TERMS else [unit]
        inequalities += [limit * factor for limit in limits for factor in factors]
        inequalities += self.squared_limits() if self.networks else []
        # Signed taps of length 1 may sum to almost nothing.
        least_radius = math.inf if self.gain is not ONE and not self.system.sensing.positive else 0.0
        return replace(
            problem,
            objective=problem.objective * (self.gain * self.gain),
            unit=unit * self.gain,
            radii=lambda most: np.maximum(self.convex_part.radii(most), least_radius),
            inequalities=[*problem.inequalities, *normalized(inequalities)],
            spheres=[sphere for network in self.networks for sphere in network.spheres],
        )

    @cached_property
    def gain(self) -> Polynomial:
        """The sum of the sensing taps under a limit on the sensitivity, and else ONE. Its square weighs the cost.

        It weighs the limit too. With other weights, moments could mix a point that counts for the cost with one that
        counts for the limit.
        """
        return total(self.sensing.taps.values()) if self.sensing and self.statement.most_sensitivity else ONE

    @cached_property
    def sensitivity(self) -> Sensitivity | None:
        """None where the limit is stated only as far as the convex program has cuts for it."""
        known, unit = self.statement.known_sensing, self.coordinates.unit
        if self.statement.most_sensitivity is None or not self.networks or (known is None and not self.sensing):
            return None
        factors = self.actuation.like_gain if self.actuation else [unit]
        if self.sensing:
            factors = [first * second for first in factors for second in self.sensing.like_gain]
            return Sensitivity(self._error, unit, self.sensing.taps, factors)
        assert known is not None
        taps = dict(zip(self.system.sensing.delays, map(Polynomial.of, known / known.sum()), strict=True))
        return Sensitivity(self._error, unit, taps, factors)

    @property
    def _most_sensitivity(self) -> float:
        return (self.statement.most_sensitivity or 0.0) * (1 + self.leeway)

    def problem(self) -> PolynomialProblem:
        """All the polynomials, with the sensitivity limited at the frequencies so far."""
        problem, sensitivity, most = self.without_sensitivity, self.sensitivity, self._most_sensitivity
        if sensitivity is None:
            return problem
        inequalities = sensitivity.cuts(most, self.frequencies)
        if self.is_whole:
            inequalities += sensitivity.on_squares(most, self.frequencies)
        elif self.sensing and not self.system.sensing.positive:
            inequalities.append(sensitivity.on_mean_square(most))
        return replace(problem, inequalities=[*problem.inequalities, *normalized(inequalities)])

    def add_frequencies(self, mean: Callable[[Polynomial], float]) -> bool:
        """Add those at which moments with this mean break the sensitivity's limit. Whether there were any."""
        if self.sensitivity is None:
            return False
        has_angles = self.is_whole and self.sensitivity.add_angles(self._most_sensitivity, mean, self.frequencies)
        # Under the one factor of signed taps, cuts follow from the squares.
        wants_cuts = not self.is_whole or len(self.sensitivity.factors) > 1
        return (wants_cuts and self.sensitivity.add_cuts(self._most_sensitivity, mean, self.frequencies)) or has_angles

    def taps_at(self, values: Array) -> dict[str, Array]:
        """By role, for the networks whose taps a point in the variables decides."""
        stated = [network for network in self.networks if not network.rungs]
        taps = {network.role: np.array([tap(values) for tap in network.taps.values()]) for network in stated}
        return {role: found for role, found in taps.items() if found.any()}


def _separated(quadratic: Polynomial) -> Polynomial:
    """One that is nowhere larger, without the products of two variables that rounding left: 2ab >= -a^2 - b^2."""
    terms = dict(quadratic.terms)
    for pair in [term for term in terms if len(set(term)) == 2]:
        size = abs(terms.pop(pair)) / 2
        for number in pair:
            terms[number, number] -= size
    return Polynomial(terms)


def _terms(polynomials: Iterable[Polynomial]) -> int:
    return sum(len(polynomial.terms) for polynomial in polynomials)


def _largest(polynomials: Iterable[Polynomial]) -> float:
    return max((abs(value) for polynomial in polynomials for value in polynomial.terms.values()), default=0.0)
