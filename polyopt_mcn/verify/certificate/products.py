"""A proof for all taps at once: a sum of squares that a design would make zero.

Q and the sensing taps are products of a few polynomials, the factors. Let v hold every product of one coefficient from
each. The proof adds up quadratic forms in v that no design makes negative, and one that is positive definite. If that
sum is the zero polynomial there is no design, or none as cheap as the bound that one of the forms assumes.
"""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from flint import arb, arb_mat, arb_poly

from ..transfer import Ball
from .format import Box, Products, UnprovedError, balls
from .forms import dot, least
from .junctions import Axes
from .program import Program
from .responses import HIGH, LOW

Index = tuple[int, ...]
"""One coefficient of each factor."""
Monomial = tuple[tuple[int, int], ...]
"""Two coefficients of each factor, in rising order."""

MOST_ENTRIES = 400
"""The longest v that is accepted. The work grows with the cube of its length."""


@dataclass(frozen=True)
class Fact:
    """A positive semidefinite matrix that is quadratic in one factor's coefficients c."""

    size: int
    terms: list[tuple[int, int, int, int, int]]
    """(row, column, i, j, k) adds k c[i] c[j] to that entry."""


@dataclass(frozen=True)
class Factor:
    powers: Sequence[int]
    """The powers of x that it has."""
    positive: bool = False
    real_zeros: bool = False
    """Whether the polynomial with these coefficients at the powers 0, 1, 2 and so on has only real zeros."""

    def facts(self) -> Iterator[Fact]:
        """What is known of the factor's coefficients."""
        degree = len(self.powers) - 1
        if self.real_zeros and degree > 1:
            # Hermite's theorem, on the Bezout matrix of the derivatives of the polynomial made homogeneous.
            terms = [
                (min(a, b) + step, max(a, b) - 1 - step, a + 1, b, (a + 1) * (degree - b) * (1 if a < b else -1))
                for a, b in itertools.product(range(degree), repeat=2)
                for step in range(abs(a - b))
            ]
            yield Fact(degree - 1, terms)
        for i, j in itertools.combinations(range(degree + 1), 2) if self.positive else ():
            yield Fact(1, [(0, 0, i, j, 1)])


def _factors(axes: Axes) -> tuple[Ball, list[Factor]]:
    """The taps are the first polynomial times the factors. Junctions in a row with equal delays make one factor."""
    network = axes.network
    if network.known_taps is not None:
        return arb_poly(network.known_taps), []
    if not axes.is_chain:
        return arb_poly([1]), [Factor(network.delays, network.positive)]
    delays = [sorted({delay for _, delay in junction.waveforms[0]}) for junction in axes.junctions]
    steps = Counter(powers[1] for powers in delays if len(powers) == 2)
    factors = [Factor(range(0, step * count + 1, step), network.positive, True) for step, count in steps.items()]
    factors += [Factor(powers, network.positive) for powers in delays if len(powers) > 2]
    return arb_poly([1]).left_shift(axes.output[1]), factors


class ProductForms:
    """The forms in v. A network that is not among `networks` is relaxed, unless its taps are known."""

    def __init__(self, program: Program, axes: dict[str, Axes], networks: Sequence[str]) -> None:
        self.program = program
        is_used = {role: role in networks or axes[role].network.known_taps is not None for role in axes}
        if is_used["actuation"]:
            base, driving = _factors(axes["actuation"])
            driving.append(Factor(range(program.order + 1)))
        else:
            base, driving = arb_poly([1]), [Factor(program.support)]
        self.has_sensing = is_used["sensing"]
        sensing_base, sensing = _factors(axes["sensing"]) if self.has_sensing else (arb_poly([1]), [])
        self.factors, self.split = driving + sensing, len(driving)
        """The factors of Q, of which the controller's is the last, and from `split` on those of the sensing taps."""
        self.shape = [len(factor.powers) for factor in self.factors]
        if math.prod(self.shape) > MOST_ENTRIES:
            raise UnprovedError("the networks have too many factors")
        self.products, self.sensing = (
            [first.left_shift(sum(powers)) for powers in itertools.product(*(factor.powers for factor in part))]
            for first, part in ((base, driving), (sensing_base, sensing))
        )
        """What each product of coefficients contributes to Q, and to the sensing taps."""
        self.facts = [(place, fact) for place, factor in enumerate(self.factors) for fact in factor.facts()]
        self.gains = arb_mat([[product(1) for product in self.products]])
        self._sequences = {
            energy: [program.signal(energy, product, arb_poly([1])).last for product in self.products]
            for energy in ("cost", *program.limited)
        }

    def cost_room(self, bound: float) -> Ball:
        """The form in Q's factors by which the cost stays below the bound."""
        costed = self._sequences["cost"]
        squares = arb_mat([[dot(first, second) for second in costed] for first in costed])
        return self.gains.transpose() * self.gains * bound - squares

    def limit_room(self, name: str, frame: int) -> Ball:
        """The product of a signal's distances from the ends of its range. Q(1) stands in for that from a free end."""
        if name not in self.program.limited or not 0 <= frame < self.program.frames[name]:
            raise UnprovedError(f"it rests on a limit on the {name} that this problem does not have")
        values, ends = (
            arb_mat([[sequence[frame] for sequence in self._sequences[name]]]),
            self.program.responses[name].ends,
        )
        above, below = (
            (self.gains * arb(ends[sign]) - values) * sign if sign in ends else self.gains for sign in (HIGH, LOW)
        )
        return above.transpose() * below

    def deadbeat(self, multipliers: list[float | str]) -> list[Ball]:
        """A linear form in v that (deadbeat) makes zero."""
        if not self.has_sensing:
            raise UnprovedError("it rests on the sensing taps, but leaves them out")
        forms = self.program.on_loop(Box(deadbeat=multipliers), self.sensing)
        return [dot(form.weights, product) for product in self.products for form in forms]


def product_bound(program: Program, axes: dict[str, Axes], proof: Products) -> float:
    """The bound that the proof assumes and refutes, in units of the reference squared; infinite if it assumes none."""
    forms = ProductForms(program, axes, proof.networks)
    shape, split = forms.shape, forms.split
    entries = _indices(shape)
    total: defaultdict[Monomial, Ball] = defaultdict(int)

    rooms = [(forms.limit_room(name, frame), root) for name, frame, root in proof.limits]
    rooms += [] if proof.bound is None else [(forms.cost_room(proof.bound), proof.cost)]
    for room, root in rooms:
        on_sensing = list(_entries(_gram(root, len(forms.sensing)), shape[split:]))
        for first, second, value in _entries(room, shape[:split]):
            for left, right, weight in on_sensing:
                total[_monomial(first + left, second + right)] += value * weight
    if len(proof.facts) != len(forms.facts) or len(proof.deadbeat) not in (0, len(entries)):
        raise UnprovedError("its multipliers are for other networks")
    for (place, fact), root in zip(forms.facts, proof.facts, strict=True):
        sizes = [*shape[:place], fact.size, *shape[place + 1 :]]
        terms = defaultdict(list)
        for row, column, *term in fact.terms:
            terms[row, column].append(term)
        for first, second, weight in _entries(_gram(root, math.prod(sizes)), sizes):
            rest = _monomial(first, second)
            for i, j, factor in terms[first[place], second[place]]:
                total[(*rest[:place], (min(i, j), max(i, j)), *rest[place + 1 :])] += factor * weight
    for first, multipliers in zip(entries, proof.deadbeat, strict=False):
        for second, value in zip(entries, forms.deadbeat(multipliers), strict=True):
            total[_monomial(first, second)] += value
    squares = _gram(proof.squares, len(entries))
    for first, second, value in _entries(squares, shape):
        total[_monomial(first, second)] += value

    # Each monomial's remainder is shared among the entries that have it. That makes the sum exactly zero.
    form = []
    for row, first in enumerate(entries):
        monomials = {column: _monomial(first, entries[column]) for column in range(row, len(entries))}
        portions = {k: total[pairs] / 2 ** sum(i != j for i, j in pairs) for k, pairs in monomials.items()}
        form.append({column: squares[row, column] - portion for column, portion in portions.items()})
    if least(form, []) is None:
        raise UnprovedError("its squares do not outweigh what its multipliers leave over")
    return math.inf if proof.bound is None else proof.bound


def _indices(shape: Sequence[int]) -> list[Index]:
    return list(itertools.product(*map(range, shape)))


def _entries(matrix: Ball, shape: Sequence[int]) -> Iterator[tuple[Index, Index, Ball]]:
    pairs = itertools.product(_indices(shape), repeat=2)
    return ((first, second, value) for (first, second), value in zip(pairs, matrix.entries(), strict=True))


def _monomial(first: Index, second: Index) -> Monomial:
    return tuple((i, j) if i < j else (j, i) for i, j in zip(first, second, strict=True))


def _gram(root: list[list[float]], size: int) -> Ball:
    """L L' for the lower triangular L with these rows."""
    if [len(row) for row in root] != list(range(1, size + 1)):
        raise UnprovedError(f"one of its matrices must be a triangle of {size} rows")
    lower = arb_mat([balls([*row, *[0.0] * (size - len(row))]) for row in root])
    return lower * lower.transpose()
