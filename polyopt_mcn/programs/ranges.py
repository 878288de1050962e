"""The ranges to which a program's constraints hold its variables, by passing intervals from one to the next.

A constraint p(x) + rest >= 0, where p has the terms in x alone, holds x to where p(x) is at least minus the greatest
value of the rest. Every term is first raised by a small fraction of its size, which outweighs all rounding.
"""

import cmath
import itertools
import math
from collections import defaultdict, deque
from collections.abc import Iterator

import numpy as np
from flint import fmpq, fmpq_poly

from ..model.series import Array
from ..precision import working_precision
from .polynomials import Monomial, Polynomial
from .program import FEASIBILITY_TOLERANCE, PolynomialProgram

Range = tuple[float, float]

_ROUNDING = 1e-11
_VISITS = 10
"""Of each constraint, on average. Ranges can shrink for ever, by less each time."""
_WORTH_A_VISIT = 0.95
"""A range that shrinks below this fraction of its width sends its constraints round again."""
_NEARLY_REAL = 1e-2
"""Rounding can turn a double real root into complex ones. Taking a complex root for real only widens a range."""
_ROOT_BITS = 64
_HUGE = 1e100
"""An end beyond this counts as infinite."""


def implied_ranges(
    program: PolynomialProgram, cutoff: float = math.inf, *, tolerant: bool = False
) -> tuple[Array, Array]:
    """Lower and upper ends that hold at every feasible point whose objective is at most `cutoff`.

    With `tolerant`, they hold at every such point that passes verification. If some ends cross, there is no such point.
    """
    slack = 2 * FEASIBILITY_TOLERANCE if tolerant else _ROUNDING
    ranges = list(program.bounds)
    if tolerant:
        ranges = [(low - slack * max(abs(low), 1), high + slack * max(abs(high), 1)) for low, high in ranges]
    nonnegative = [cutoff - program.objective] if cutoff < math.inf else []
    for row in program.constraints:
        ends = ((sign, end) for sign, end in ((1, row.lower), (-1, row.upper)) if math.isfinite(end))
        # The end is a term apart from the polynomial's constant, and the tolerance is never less than that of 1.
        nonnegative += [(row.polynomial - end) * sign + slack * (2 * abs(end) + tolerant) for sign, end in ends]
    rows = [_Row(polynomial, slack) for polynomial in nonnegative]
    readers = defaultdict(list)
    for place, polynomial in enumerate(nonnegative):
        for number in polynomial.support:
            readers[number].append(place)
    queue, waiting = deque(range(len(rows))), set(range(len(rows)))
    for _ in range(_VISITS * len(rows) if all(low <= high for low, high in ranges) else 0):
        if not queue:
            break
        waiting.remove(place := queue.popleft())
        for number, narrowed in rows[place].narrowed(ranges):
            before, ranges[number] = ranges[number], narrowed
            if narrowed[0] > narrowed[1]:
                queue.clear()
                break
            if _is_progress(before, narrowed):
                queue.extend(others := [other for other in readers[number] if other not in waiting])
                waiting.update(others)
    lower, upper = np.array(ranges).T
    return lower, upper


def monomial_range(monomial: Monomial, ranges: list[Range]) -> Range:
    """Its least and greatest value where the variables lie in these ranges, to rounding."""
    least = most = 1.0
    for number, repeats in itertools.groupby(monomial):
        (low, high), power = ranges[number], len(list(repeats))
        ends = [math.prod([low] * power), math.prod([high] * power), *[0.0] * (low < 0 < high)]
        corners = [first * second if first and second else 0.0 for first in (least, most) for second in ends]
        least, most = min(corners), max(corners)
    return least, most


def _is_progress(before: Range, after: Range) -> bool:
    ends_found = sum(map(math.isinf, before)) > sum(map(math.isinf, after))
    return ends_found or after[1] - after[0] < _WORTH_A_VISIT * (before[1] - before[0])


class _Row:
    """A polynomial that may not be negative."""

    def __init__(self, polynomial: Polynomial, slack: float) -> None:
        self.slack = slack
        self.mixed = {term: value for term, value in polynomial.terms.items() if not term or term[0] != term[-1]}
        self.alone: dict[int, list[float]] = {}
        """For each variable, the coefficients of its powers, from the power 0 on."""
        for term in polynomial.terms.keys() - self.mixed.keys():
            powers = self.alone.setdefault(term[0], [])
            powers += [0.0] * (len(term) + 1 - len(powers))
            powers[len(term)] = polynomial.terms[term]

    def narrowed(self, ranges: list[Range]) -> list[tuple[int, Range]]:
        """A range, within its present one, for each variable that has terms without any other."""
        try:
            return list(self._narrowed(ranges))
        except OverflowError:
            return []

    def _narrowed(self, ranges: list[Range]) -> Iterator[tuple[int, Range]]:
        tops = []
        for term, value in self.mixed.items() if self.alone else ():
            top = max(-_HUGE, *(value * end for end in monomial_range(term, ranges)))
            if top >= _HUGE:
                return
            tops.append(top + self.slack * abs(top))
        halves = {number: list(self._halves(powers, ranges[number])) for number, powers in self.alone.items()}
        alone = {number: max(_top(*half[1:]) for half in both) for number, both in halves.items()}
        finite = [top for top in [*tops, *alone.values()] if top < _HUGE]
        unbounded = len(tops) + len(alone) - len(finite)
        for number, both in halves.items() if unbounded < 2 else ():
            if unbounded and alone[number] < _HUGE:
                continue
            rest = math.fsum(finite) - (0.0 if unbounded else alone[number]) + 1e-15 * math.fsum(map(abs, finite))
            found = [sign * end for sign, powers, *half in both for end in _allowed([rest, *powers[1:]], *half)]
            yield number, (min(found, default=math.inf), max(found, default=-math.inf))

    def _halves(self, powers: list[float], ends: Range) -> Iterator[tuple[int, list[float], float, float]]:
        """For the variable and for its negative t: the sign, the raised polynomial in t, and the range of t >= 0."""
        for sign, low, high in ((1, *ends), (-1, -ends[1], -ends[0])):
            if high >= 0:
                raised = [value * sign**power + self.slack * abs(value) for power, value in enumerate(powers)]
                yield sign, raised, max(low, 0.0), high


def _value(powers: list[float], place: float) -> float:
    value = powers[-1]
    for coefficient in powers[-2::-1]:
        value = value * place + coefficient
    return value


def _roots_between(powers: list[float], low: float, high: float) -> list[float]:
    if len(powers) < 3:
        roots = [-powers[0] / powers[1]] if len(powers) == 2 else []
    elif max(map(abs, powers)) > _HUGE**2 * abs(powers[-1]):
        raise OverflowError
    elif len(powers) == 3:
        roots = [root.real for root in _quadratic_roots(*powers) if abs(root.imag) <= _NEARLY_REAL * abs(root)]
    else:
        roots = _real_roots(powers)
    return [root for root in roots if low <= root <= high]


def _real_roots(powers: list[float]) -> list[float]:
    """By exact isolation. A companion matrix's eigenvalues lose the small roots where there are large ones too."""
    exact = fmpq_poly([fmpq(*value.as_integer_ratio()) for value in powers])
    with working_precision(_ROOT_BITS):
        return [float(root.real) for root, _ in exact.complex_roots() if root.imag == 0]


def _quadratic_roots(constant: float, slope: float, square: float) -> list[complex]:
    """The smaller comes from the larger, so that nothing cancels. NumPy takes fifty times as long."""
    half, product = slope / square / 2, constant / square
    larger = -half - math.copysign(1, half) * cmath.sqrt(half**2 - product)
    return [larger, product / larger if larger else 0]


def _top(powers: list[float], low: float, high: float) -> float:
    """The polynomial's greatest value on the range."""
    slopes = [power * value for power, value in enumerate(powers)][1:]
    return max(-_HUGE, *(_value(powers, place) for place in (low, high, *_roots_between(slopes, low, high))))


def _allowed(powers: list[float], low: float, high: float) -> list[float]:
    """Places that span the part of the range where the polynomial is not negative.

    At an end that is nearly a root, rounding can put the root outside and make the value negative too. So each piece
    between two roots is judged by its middle.
    """
    roots = sorted(_roots_between(powers, low, high))
    pieces = [(low, low), (high, high), *itertools.pairwise([low, *roots, high])]
    return [*roots, *(end for piece in pieces if not _value(powers, sum(piece) / 2) < 0 for end in piece)]
