"""Problem 1 as a polynomial problem with c eliminated: convex in the free variables, once the shares are fixed."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from polyopt_mcn.model.series import Array

from ...recovery.completion import Completion, Relaxed
from ...statement.deadbeat import deadbeat_error, deadbeat_rows
from ...statement.maps import coefficients
from ...statement.sensitivity import peaks
from .coordinates import Coordinates, Ellipsoid, numerator_powers
from .polynomials import (
    Polynomial,
    PolynomialProblem,
    combined,
    sum_of_products,
    sum_of_squares,
    total,
)
from .shares import Shares, rate_conditions, sign_products

_IDLE = 1e-7
"""A constraint that the variables change by less than this share cannot bind, and would only spoil the scaling."""
_MOST_EXTRA_TERMS = 30_000
"""Of products of constraints, which only strengthen a relaxation, and past this take longer to state than to solve."""
_FREQUENCIES_PER_DEGREE = 2
_BROKEN = 1 + 1e-6


def needs_sensing(completion: Completion) -> bool:
    """Whether the sensing taps matter. With enough free ones, (deadbeat) alone excludes almost nothing."""
    taps, poles = completion.statement.sensing, len(completion.system.plant.kept_poles)
    is_free = taps.routes.disjoint and taps.cone.is_everything and len(taps.routes.delays) > poles
    is_limited = completion.system.problem.limits.sensitivity is not None
    return completion.statement.known_sensing is None and (is_limited or (poles > 0 and not is_free))


class Statement:
    """With the shares of the networks that are given. A network without them is relaxed as in `lifted`.

    The objective is J / (reference^2 `scale`).
    """

    def __init__(
        self,
        completion: Completion,
        ellipsoid: Ellipsoid,
        scale: float,
        actuation: Shares | None = None,
        sensing: Shares | None = None,
    ) -> None:
        self.completion, self.ellipsoid, self.scale = completion, ellipsoid, scale
        self.system, self.program = completion.system, ellipsoid.program
        self.free = len(numerator_powers(self.system.order, actuation)) - 1 if actuation else len(ellipsoid.centre)
        self.actuation = actuation and actuation.numbered(self.free)
        self.sensing = sensing and sensing.numbered(self.free + (sum(actuation.sizes) if actuation else 0))
        self.networks = [own for own in (self.actuation, self.sensing) if own]

    def __str__(self) -> str:
        return " and ".join(map(str, self.networks)) or "Q alone"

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
        return self.coordinates.of(
            -sparse.csr_array(self.program.inequalities)[binding], self.program.ceilings[binding]
        )

    def with_deadbeat(self, problem: PolynomialProblem, taps: Sequence[Polynomial]) -> PolynomialProblem:
        """The problem with (deadbeat) for these sensing taps."""
        if not len(self.system.plant.kept_poles):
            return problem
        rows, values = deadbeat_rows(self.system, len(self._error))
        error = self.program.error
        # Scaled by the size of the terms, and not of their sum, which may be nothing but rounding.
        size = max(1.0, np.abs(error.offset).max(), *(abs(own) for part in self._error for own in part.terms.values()))
        parts = [
            combined(np.column_stack([own, -value]) / size, [*self._error, self.coordinates.unit])
            for own, value in zip(rows, values, strict=True)
        ]
        doubt = deadbeat_error(self.system, len(self._error)) * len(taps) * (1 + len(self._error) ** 0.5)
        return problem.with_equalities([sum_of_products(taps, own) for own in zip(*parts, strict=True)], doubt)

    def convex_part(self) -> PolynomialProblem:
        """The objective, the program's equalities, and the rate limits that are quadratic in Q."""
        own, program, completion = self.coordinates, self.program, self.completion
        size = max(1.0, np.abs(program.values).max(initial=0), *(abs(v) for p in own.point for v in p.terms.values()))
        cost, rates = sum_of_squares(self._error) * (1 / self.scale), []
        if not self.actuation and self.system.order == 0 and completion.statement.known_actuation is None:
            steps = [-own.unit, *own.point, Polynomial({})]
            rates = rate_conditions(completion.statement.actuation.cone, [b - a for a, b in itertools.pairwise(steps)])
        return PolynomialProblem(
            own.free,
            _separated(cost) if self.ellipsoid.is_whitened and not self.actuation else cost,
            lambda level: own.radii(level * self.scale),
            inequalities=normalized(rates),
            unit=own.unit,
        ).with_equalities(
            own.of(program.equalities / size, -program.values / size), program.doubts * (1 + len(own.point) ** 0.5)
        )

    def problem(self, angles: Array | None = None) -> PolynomialProblem:
        """All the polynomials. The limit on the sensitivity is stated at the `angles`, in which every variable meets
        every other; without them, only as far as the program has cuts for it."""
        convex, unit = self.convex_part(), self.coordinates.unit
        if self.actuation:
            convex = convex.with_equalities(self.actuation.ties())
        if self.sensing:
            convex = self.with_deadbeat(convex, list(self.sensing.taps.values()))
        signs = sign_products([own for network in self.networks for own in network.conditions()])
        # An inequality needs an even degree in each sphere, so the limits are multiplied by something positive.
        limits, factors = self.limits(), [unit]
        if self.actuation and self.system.actuation.positive:
            factors = list(self.actuation.taps.values())
        if self.sensing:
            factors += [one * own for one in factors for own in sign_products(self.sensing.conditions())]
        factors = factors if _terms(limits) * _terms(factors) <= _MOST_EXTRA_TERMS else [unit]
        inequalities = [*signs, *(limit * own for limit in limits for own in factors)]
        if self.networks:
            inequalities += self.squared_limits()
        if angles is not None and self._correlation:
            cosines = np.cos(np.outer(angles, np.arange(len(self._correlation))))
            inequalities += combined(
                np.column_stack([-cosines, np.ones(len(angles))]), [*self._correlation, self._peak]
            )
        spheres = [sphere for network in self.networks for sphere in network.spheres]
        return replace(convex, inequalities=[*convex.inequalities, *normalized(inequalities)], spheres=spheres)

    def squared_limits(self) -> list[Polynomial]:
        """A limit on a signal's square also holds back its spread over the moments, and not only its mean."""
        own, signals = self.coordinates, []
        for signal in self.program.bounded:
            slopes = abs(signal.matrix) @ (np.abs(self.ellipsoid.centre) + np.sqrt(self.scale))
            signals += list(itertools.compress(own.of(signal.matrix, signal.offset), slopes**2 > _IDLE))
        if sum(len(one.terms) ** 2 for one in signals) > _MOST_EXTRA_TERMS:
            return []
        return [(own.unit - one) * (own.unit + one) for one in signals]

    @cached_property
    def _sensing_taps(self) -> list[Polynomial] | None:
        known = self.completion.statement.known_sensing
        if self.sensing:
            return list(self.sensing.taps.values())
        return None if known is None else [Polynomial.of(own) for own in known]

    @cached_property
    def _peak(self) -> Polynomial:
        """The square of the sensitivity's limit, in the units of `_correlation`."""
        gain = total(self._sensing_taps or ()) * self.coordinates.unit * (self.system.problem.limits.sensitivity or 0)
        return gain * gain

    @cached_property
    def _correlation(self) -> list[Polynomial]:
        """|S|^2 at the angle w is the sum of entry k times cos(k w). Empty where the limit is not stated."""
        taps, delays, unit = self._sensing_taps, self.system.sensing.delays, self.coordinates.unit
        if taps is None or self.system.problem.limits.sensitivity is None or not self.networks:
            return []
        loop = [after - before for before, after in itertools.pairwise([-unit, *self._error])]
        series = [Polynomial({})] * (len(loop) + delays[-1])
        series[0] = total(taps) * unit
        for (delay, tap), (frame, own) in itertools.product(zip(delays, taps, strict=True), enumerate(loop)):
            series[delay + frame] -= tap * own
        return [
            sum_of_products(series[lag:], series[: len(series) - lag]) * (2 - (not lag)) for lag in range(len(series))
        ]

    def first_angles(self) -> Array:
        """An even grid on which to limit the sensitivity."""
        return np.linspace(0, np.pi, _FREQUENCIES_PER_DEGREE * len(self._correlation) + 1)[1:]

    def broken_angles(self, mean: Callable[[Polynomial], float]) -> Array:
        """Where the mean of |S|^2 peaks above its limit."""
        if not self._correlation:
            return np.zeros(0)
        means, most = np.array([mean(own) for own in self._correlation]), mean(self._peak) * _BROKEN
        angles, values = peaks(np.concatenate([means[:0:-1] / 2, means[:1], means[1:] / 2]), most)
        return angles[np.abs(values) > most]

    def relaxed(self, values: Array) -> Relaxed:
        """What a point in the variables says of the loop."""
        point = np.array([own(values) for own in self.coordinates.point]) / self.coordinates.unit(values)
        free = self.completion.relaxed(self.program, point)
        taps = {own.role: np.array([tap(values) for tap in own.taps.values()]) for own in self.networks if own.whole}
        taps = {role: own for role, own in taps.items() if own.any()}
        weights = {own.role: own.weights(values) for own in self.networks}
        return Relaxed(
            error=free.error,
            cost=free.cost,
            product=coefficients(self.system, self.program.support, point),
            actuation_taps=taps.get("actuation", free.actuation_taps),
            sensing_taps=taps.get("sensing", free.sensing_taps),
            actuation_weights=weights.get("actuation"),
            sensing_weights=weights.get("sensing"),
        )


def _separated(quadratic: Polynomial) -> Polynomial:
    """One that is nowhere larger, without the products of two variables that rounding left: 2ab >= -a^2 - b^2."""
    terms = dict(quadratic.terms)
    for pair in [own for own in terms if len(set(own)) == 2]:
        size = abs(terms.pop(pair)) / 2
        for own in pair:
            terms[own, own] -= size
    return Polynomial(terms)


def _terms(polynomials: Iterable[Polynomial]) -> int:
    return sum(len(own.terms) for own in polynomials)


def normalized(inequalities: Iterable[Polynomial]) -> list[Polynomial]:
    """Each scaled to coefficients of size 1, without the constant ones."""
    return [own.normalized() for own in inequalities if own.degree]
