"""A space of taps as polynomials in variables that lie on spheres, since only the shares' proportions matter."""

import copy
import itertools
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from polyopt_mcn.model.cones import Cone
from polyopt_mcn.model.realization import TapSet
from polyopt_mcn.model.series import Array
from polyopt_mcn.programs.polynomials import ONE, Polynomial, total, variables
from polyopt_mcn.programs.vectors import combined

from ....polynomial.taps import is_ladder
from ....statement.tap_space import TapSpace, cone_rows

_MOST_SIGN_PRODUCTS = 40
"""Each product of constraints on signs or rates is a block of its own. Past this count only the first are stated."""


def rung_delays(network: TapSet) -> list[list[int]]:
    """The delays of each factor of a ladder's G. There are none for another network."""
    junctions = network.mixing.junctions if not network.routes.disjoint and is_ladder(network) else []
    return [[delay for signals in junction.shapes.values() for _, delay in signals] for junction in junctions]


def rate_conditions(cone: Cone, taps: Sequence[Polynomial]) -> list[Polynomial]:
    """What a rate limit on signed weights says of each tap's ratio to a tap that is one link's gain."""
    kappas, conditions = [] if cone.positive else cone.kappas or [], []
    for single, other in itertools.permutations(range(len(kappas)), 2):
        if len(kappas[single]) == 1 and np.isfinite(kappas[other].sum()):
            base, tap = taps[single], taps[other]
            conditions.append(base * base - tap * tap * (1 / kappas[other].sum() ** 2))
            gaps = _gaps(kappas[other], float(kappas[single][0])) if len(kappas[other]) > 1 else []
            conditions += [(tap - base * low) * (tap - base * high) for low, high in gaps]
    return conditions


def _gaps(kappas: Array, divisor: float) -> list[tuple[float, float]]:
    """The ratios that a sum of gains of sizes 1 to kappa cannot have to a gain of size 1 to `divisor`."""
    largest, count = np.append(0, np.cumsum(np.sort(kappas)[::-1])).tolist(), len(kappas)
    # With so many positive gains the sum is at most `high`, and with one more it is at least `low`.
    ends = [(largest[plus] - (count - plus), plus + 1 - largest[count - plus - 1]) for plus in range(count)]
    ratios = [(max(high, high / divisor), min(low, low / divisor)) for high, low in ends]
    return [(start, end) for start, end in ratios if start < end]


def sign_conditions(cone: Cone, taps: Sequence[Polynomial]) -> list[Polynomial]:
    """The linear forms that a positive cone keeps from being negative."""
    return [form.normalized() for form in combined(-cone_rows(cone), taps)] if cone.positive else []


class Shares:
    """A sphere for each cone of the space. With `rungs`, only for a ladder's first few: the rest are left to d."""

    def __init__(self, network: TapSet, role: str, space: TapSpace, rungs: int | None = None) -> None:
        self.network, self.role, self._space, self.rungs = network, role, space, rungs
        self._ladder = rung_delays(network) if space.mixing else []
        # Elsewhere signed shares can make every tap vanish, which would meet (deadbeat) and leave d unbounded.
        self.is_tied = space.mixing is not None and not (network.routes.positive or self._ladder)
        self.cones = space.cones[:rungs] + [network.cone] * self.is_tied
        self.sizes = [len(cone.sizes) for cone in self.cones]
        self.spheres: list[range] = []

    def __str__(self) -> str:
        what = "taps" if self._space.mixing is None else f"shares of {self.rungs} rungs" if self.rungs else "shares"
        return f"the {self.role} {what}"

    def numbered(self, first: int) -> "Shares":
        """A copy whose variables are numbered from `first` on."""
        numbered = copy.copy(self)
        ends = itertools.accumulate(self.sizes, initial=first)
        numbered.spheres = [range(start, end) for start, end in itertools.pairwise(ends)]
        return numbered

    @property
    def left_to_controller(self) -> Array:
        """The delays of the factors that are not stated."""
        delays = np.zeros(1, dtype=int)
        for rung in self._ladder[self.rungs :] if self.rungs else []:
            delays = np.unique(np.add.outer(delays, rung))
        return delays

    @cached_property
    def taps(self) -> dict[int, Polynomial]:
        """By delay. They have degree 1 in each sphere that they depend on."""
        if not self.rungs:
            taps = variables(self.spheres[-1]) if self.is_tied else self._mixed()
            return dict(zip(self.network.routes.delays, taps, strict=True))
        paths: dict[int, dict[tuple[int, ...], float]] = {}
        for monomial, delays in zip(
            itertools.product(*self.spheres), itertools.product(*self._ladder[: self.rungs]), strict=True
        ):
            paths.setdefault(sum(delays), {})[monomial] = 1.0
        return {delay: Polynomial(terms) for delay, terms in paths.items()}

    def _mixed(self) -> list[Polynomial]:
        """The space's taps where each vector sums to 1. They are linear in each, so its unit vectors decide them."""
        monomials = list(itertools.product(*self.spheres[: len(self._space.cones)]))
        corners = np.eye(self._space.size)[np.array(monomials) - self.spheres[0].start].sum(axis=1)
        return [Polynomial(dict(zip(monomials, tap, strict=True))) for tap in self._space.taps(corners).T.tolist()]

    def ties(self) -> list[Polynomial]:
        """Equalities that make taps on a sphere of their own a multiple of those that the shares give."""
        pairs = itertools.combinations(zip(self.taps.values(), self._mixed(), strict=True) if self.is_tied else (), 2)
        return [tap * other_mixed - other * mixed for (tap, mixed), (other, other_mixed) in pairs]

    def conditions(self) -> list[list[Polynomial]]:
        """For each sphere, the quadratic forms that signs and rates keep from being negative."""
        found = []
        for cone, sphere in zip(self.cones, self.spheres, strict=True):
            vector = variables(sphere)
            signs = sign_conditions(cone, vector)
            if math.comb(len(signs), 2) > _MOST_SIGN_PRODUCTS:
                found.append([sign * total(vector) for sign in signs])
            else:
                found.append([first * second for first, second in itertools.combinations(signs, 2)])
            found[-1] += rate_conditions(cone, vector)
        return found

    @property
    def like_gain(self) -> list[Polynomial]:
        """Polynomials that have the sign of the taps' sum, as the sum itself has."""
        return list(self.taps.values()) if self.network.routes.positive else [total(self.taps.values())]

    @property
    def least_measure(self) -> float:
        """A lower bound on Mahler's measure M of the actuation taps: |G| <= sqrt(C(2m, m)) M(G) at degree m."""
        delays = self.network.routes.delays
        spans = [max(factor) - min(factor) for factor in self._ladder[: self.rungs] or [list(delays)]]
        # Positive shares of length 1 give taps that sum to at least 1.
        norm = len(delays) ** -0.5 if self._space.mixing and not (self._ladder or self.is_tied) else 1.0
        return norm * math.exp(-sum(math.log(math.comb(2 * span, span)) for span in spans) / 2)

    def weights(self, values: Array) -> Array | None:
        """The weights at a point, where these shares decide them."""
        if self.network.routes.disjoint:
            taps = np.array([tap(values) for tap in self.taps.values()])
            return self.network.weights_at(taps / (taps.sum() or 1.0))
        if self.rungs or self._space.mixing is None:
            return None
        vectors = [values[sphere] / (values[sphere].sum() or 1.0) for sphere in self.spheres[: len(self._space.cones)]]
        return self.network.weights_at(self._space.to_shares(np.concatenate(vectors)))


def sign_products(conditions: list[list[Polynomial]]) -> list[Polynomial]:
    """The conditions, and their products across spheres as far as those are few (Schmuedgen's form)."""
    products = list(itertools.chain(*conditions))
    for count in range(2, len(conditions) + 1):
        choices = (pick for lists in itertools.combinations(conditions, count) for pick in itertools.product(*lists))
        more = list(itertools.islice(choices, _MOST_SIGN_PRODUCTS + 1))
        if len(products) + len(more) > _MOST_SIGN_PRODUCTS:
            break
        products += [math.prod(pick, start=ONE) for pick in more]
    return products
