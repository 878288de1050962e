"""A program in variables and constraints of size about 1, as the hierarchy takes it."""

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from polyopt_mcn.model.series import Array, padded
from polyopt_mcn.programs import Polynomial, PolynomialProgram
from polyopt_mcn.programs.polynomials import Monomial, times
from polyopt_mcn.programs.program import FREE
from polyopt_mcn.programs.ranges import implied_ranges

from ..inside import Naming
from ..problem import LARGE, PolynomialProblem
from .squares import next_square, with_squares_completed

BADLY_SCALED = 8.0
"""A scaled variable that is larger costs a solver too many digits."""
_FAR = 1e3
"""An end beyond this more often stands for no end than tells a variable's size."""
_NARROW = 0.25
"""In a range that is narrower than this fraction of its distance from 0, a variable's powers are nearly dependent."""
_MOST_SHIFTED = 6
"""Shifting a monomial in this many variables gives it 64 terms."""
_CENTRES_PER_STEP = 16
"""A centre is rounded to this grid, which keeps its name short."""
_FURTHER = 0.01
"""Ranges are worked out for a cutoff that is higher by this fraction."""


@dataclass(frozen=True)
class Scaled:
    """A variable is its centre plus its step times the scaled one. Steps are powers of 2, which round nothing."""

    program: PolynomialProgram
    ranges: tuple[Array, Array]
    is_empty: bool
    """Whether the constraints leave some variable no value. The ranges are then infinite."""
    centres: Array
    steps: Array
    without_rows: frozenset[int] = frozenset()
    """Variables that the bases are to leave out."""
    is_completed: bool = False
    """Whether the variables that occur only in one square are minimized out."""

    @classmethod
    def by_ranges(cls, program: PolynomialProgram, known: Array | None = None) -> "Scaled":
        """Each variable by its range, or where that says little, by a good point's values of the first variables."""
        lower, upper = ranges = implied_ranges(program)
        if is_empty := bool((lower > upper).any()):
            lower, upper = ranges = np.full(len(lower), -math.inf), np.full(len(lower), math.inf)
        nearest, farthest = np.abs(np.clip(0, lower, upper)), np.maximum(-lower, upper)
        is_fixed = upper - lower <= 1e-9 * np.maximum(nearest, 1e-3)
        guesses = _root_sizes(program) if known is None else np.abs(padded(known, len(lower)))
        guesses = np.maximum(np.minimum(guesses, farthest), np.maximum(nearest, 1))
        sizes = np.where((farthest < _FAR * np.maximum(nearest, 1)) & ~is_fixed, farthest, guesses)
        is_narrow = (upper - lower < _NARROW * nearest) & ~is_fixed
        is_narrow &= not _is_too_long(program, is_narrow)
        low, high = np.where(is_narrow, ranges, 0)
        steps = _powers_of_2(np.where(is_narrow, (high - low) / 2, sizes))
        return cls(program, ranges, is_empty, (low + high) / 2, steps)

    def resized(self, sizes: Array) -> "Scaled":
        """In variables that are 1 where these are `sizes`."""
        return replace(self, steps=self.steps * _powers_of_2(sizes))

    def centred(self, point: Array) -> "Scaled":
        """In variables that are about 0 at this point of the program."""
        if _is_too_long(self.program, np.ones(len(point), dtype=bool)):
            return self
        steps = np.minimum(self.steps, 1.0)
        return replace(
            self, centres=np.round(point / steps * _CENTRES_PER_STEP) * steps / _CENTRES_PER_STEP, steps=steps
        )

    @property
    def unpriced(self) -> frozenset[int]:
        """The unbounded variables that the objective lacks. It seldom leaves room for squares in them."""
        unbounded = np.flatnonzero(self._radii_of(self.ranges) > LARGE).tolist()
        return frozenset(unbounded) - self.program.objective.support

    @property
    def naming(self) -> Naming:
        """The variables less their centres."""
        pairs = zip(self.program.variables, self.centres.tolist(), strict=True)
        names = [f"({name}{-centre:+})" if centre else name for name, centre in pairs]
        return Naming(names, self.steps.tolist(), self.unit, self.offset)

    @cached_property
    def _objective(self) -> Polynomial:
        if self.is_completed:
            return self._stepped(with_squares_completed(self._exactly_centred(self.program.objective), self._free))
        return self._substituted(self.program.objective)

    @cached_property
    def _free(self) -> set[int]:
        """The variables that are in no constraint."""
        free = {number for number, ends in enumerate(self.program.bounds) if ends == FREE}
        return free.difference(*(row.polynomial.support for row in self.program.constraints))

    @property
    def can_be_completed(self) -> bool:
        """Whether `is_completed` would change anything."""
        return not self.is_completed and next_square(self.program.objective.terms, self._free) is not None

    @cached_property
    def unit(self) -> float:
        """The program's objective is `offset` plus this times the problem's."""
        return float(
            _powers_of_2(max((abs(value) for term, value in self._objective.terms.items() if term), default=1))
        )

    @property
    def offset(self) -> float:
        """See `unit`."""
        return self._objective.constant

    def cost(self, value: float) -> float:
        """The program's objective where the problem's has this value."""
        return self.offset + self.unit * value

    def point(self, values: Array) -> Array:
        """The program's variables where the problem's have these values, within their bounds."""
        lower, upper = np.array(self.program.bounds).T
        return np.asarray(np.clip(self.centres + self.steps * values, lower, upper))

    @cached_property
    def problem(self) -> PolynomialProblem:
        """Without repeated constraints."""
        equalities, inequalities = (
            list(dict.fromkeys(_normalized(self._substituted(row)) for row in rows if row.degree))
            for rows in (self.program.equalities, self.program.inequalities)
        )
        objective = (self._objective - self.offset) / self.unit
        is_exact = not self.centres.any()
        return PolynomialProblem(len(self.steps), objective, self._radii, equalities, inequalities, is_exact=is_exact)

    @cached_property
    def _below(self) -> dict[float, tuple[Array, Array]]:
        """The ranges for each cutoff so far."""
        return {}

    def _radii(self, most: float) -> Array:
        radii = self._radii_of(self.ranges)
        if radii.max() > LARGE and math.isfinite(cutoff := self.cost(most)):
            # The ranges for a higher cutoff hold too, and one solve asks for several values that are nearly equal.
            if not any(cutoff <= known for known in self._below):
                cutoff += _FURTHER * max(abs(cutoff), 1)
                self._below[cutoff] = implied_ranges(self.program, cutoff)
            ranges = self._below[min(known for known in self._below if known >= cutoff)]
            radii = radii if (ranges[0] > ranges[1]).any() else np.minimum(radii, self._radii_of(ranges))
        return np.append(radii, 1.0)

    def _radii_of(self, ranges: tuple[Array, Array]) -> Array:
        return np.asarray(np.abs(np.array(ranges) - self.centres).max(axis=0) / self.steps)

    def _exactly_centred(self, polynomial: Polynomial) -> dict[Monomial, Fraction]:
        exact: defaultdict[Monomial, Fraction] = defaultdict(Fraction)
        for term, value in polynomial.terms.items():
            for monomial, factor in _shifted(term, self.centres).items():
                exact[monomial] += factor * Fraction(value)
        return exact

    def _stepped(self, terms: Mapping[Monomial, Fraction | float]) -> Polynomial:
        """In the scaled variables, from the centred ones. Each coefficient is rounded once."""
        return Polynomial(
            {
                term: float(value) * float(math.prod(self.steps[number] for number in term))
                for term, value in terms.items()
            }
        )

    def _substituted(self, polynomial: Polynomial) -> Polynomial:
        is_shifted = any(self.centres[number] for number in polynomial.support)
        return self._stepped(self._exactly_centred(polynomial) if is_shifted else polynomial.terms)


def _root_sizes(program: PolynomialProgram) -> Array:
    """For each variable, about how far out the objective's terms in it alone balance, if that is far."""
    powers: defaultdict[int, dict[int, float]] = defaultdict(dict)
    for term, value in program.objective.terms.items():
        if term and term[0] == term[-1]:
            powers[term[0]][len(term)] = abs(value)
    sizes = np.ones(len(program.variables))
    for number, alone in powers.items():
        top = alone.pop(degree := max(alone))
        sizes[number] = max(((value / top) ** (1 / (degree - power)) / 2 for power, value in alone.items()), default=1)
    return np.where((sizes > BADLY_SCALED) & (sizes < _FAR**3), sizes, 1.0)


def _is_too_long(program: PolynomialProgram, is_shifted: Array) -> bool:
    terms = itertools.chain(program.objective.terms, *(row.polynomial.terms for row in program.constraints))
    return any(is_shifted[list(set(term))].sum() > _MOST_SHIFTED for term in terms if len(term) > _MOST_SHIFTED)


def _shifted(monomial: Monomial, centres: Array) -> dict[Monomial, Fraction]:
    """The monomial in the variables' distances from their centres."""
    terms: dict[Monomial, Fraction] = {(): Fraction(1)}
    for number in monomial:
        before, terms = terms, defaultdict(Fraction)
        for term, value in before.items():
            terms[times(term, (number,))] += value
            if centres[number]:
                terms[term] += value * Fraction(centres[number])
    return terms


def _normalized(polynomial: Polynomial) -> Polynomial:
    return polynomial / float(_powers_of_2(max(map(abs, polynomial.terms.values()))))


def _powers_of_2(sizes: Array | float) -> Array:
    return np.asarray(2.0 ** np.round(np.log2(sizes)))
