"""A network's taps as polynomials in its junctions' shares, which lie on spheres: only their proportions matter."""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from polyopt_mcn.model.cones import Cone
from polyopt_mcn.model.realization import TapSet
from polyopt_mcn.model.series import Array

from ...statement.tap_space import cone_rows
from .polynomials import ONE, Polynomial, combined, total, variables

_MOST_SIGN_PRODUCTS = 40
"""Each product of constraints on signs or rates is a block of its own. Past this count only the first are stated."""


def is_ladder(taps: TapSet) -> bool:
    """Whether each junction mixes only delays of what the one before it made, so that G has a factor for each."""
    return all(
        len(junction.shapes) == 1 and all(shape == number for own in junction.shapes.values() for shape, _ in own)
        for number, junction in enumerate(taps.mixing.junctions)
    )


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
    ends = [(largest[own] - (count - own), own + 1 - largest[count - own - 1]) for own in range(count)]
    ratios = [(max(high, high / divisor), min(low, low / divisor)) for high, low in ends]
    return [(start, end) for start, end in ratios if start < end]


def sign_conditions(cone: Cone, taps: Sequence[Polynomial]) -> list[Polynomial]:
    """The linear forms that a positive cone keeps from being negative."""
    return [own.normalized() for own in combined(-cone_rows(cone), taps)] if cone.positive else []


class Shares:
    """The first `junctions` of a network's junctions, or with 0 its taps themselves, within their cone.

    Only a ladder's first few can be stated. Its other factors are then left to d.
    """

    def __init__(self, network: TapSet, role: str, junctions: int) -> None:
        self.network, self.role = network, role
        self._junctions = network.mixing.junctions[:junctions] if junctions else []
        self.whole = not junctions or junctions == len(network.mixing.junctions)
        """Whether `taps` are the network's."""
        # Elsewhere signed shares can make every tap vanish, which would meet (deadbeat) and leave d unbounded.
        self._tied = bool(junctions) and not (network.routes.positive or is_ladder(network))
        self.cones = [junction.cone for junction in self._junctions] + [network.cone] * (self._tied or not junctions)
        self.sizes = [len(cone.sizes) for cone in self.cones]
        self.spheres: list[range] = []

    def __str__(self) -> str:
        count = len(self._junctions)
        return f"the {self.role} " + ("taps" if not count else "shares" if self.whole else f"shares of {count} stages")

    def numbered(self, first: int) -> "Shares":
        """A copy whose variables are numbered from `first` on."""
        copy = Shares(self.network, self.role, len(self._junctions))
        ends = list(itertools.accumulate(self.sizes, initial=first))
        copy.spheres = [range(start, end) for start, end in itertools.pairwise(ends)]
        return copy

    @cached_property
    def _stage_delays(self) -> list[list[int]]:
        """Of each factor of a ladder."""
        junctions = self.network.mixing.junctions
        return [[delay for own in junction.shapes.values() for _, delay in own] for junction in junctions]

    @property
    def left_to_controller(self) -> Array:
        """The delays of the factors that are not stated."""
        delays = np.zeros(1, dtype=int)
        for own in [] if self.whole else self._stage_delays[len(self._junctions) :]:
            delays = np.unique(np.add.outer(delays, own))
        return delays

    @cached_property
    def taps(self) -> dict[int, Polynomial]:
        """By delay. They have degree 1 in each sphere that they depend on."""
        if self.whole:
            own = variables(self.spheres[-1]) if self._tied or not self._junctions else self._mixed()
            return dict(zip(self.network.routes.delays, own, strict=True))
        taps = {0: ONE}
        for delays, sphere in zip(self._stage_delays, self.spheres, strict=False):
            before, taps = taps, {}
            for (earlier, tap), (delay, share) in itertools.product(
                before.items(), zip(delays, variables(sphere), strict=True)
            ):
                taps[earlier + delay] = taps.get(earlier + delay, 0.0) + tap * share
        return taps

    def _mixed(self) -> list[Polynomial]:
        """A path that passes a junction by is multiplied by the sum of its shares, which stands for 1."""
        spheres = self.spheres[: len(self._junctions)]
        shares = np.array(variables(itertools.chain(*spheres)), dtype=object)
        return [
            total(
                math.prod(
                    (total(variables(sphere)) for sphere in spheres if set(sphere).isdisjoint(monomial)),
                    start=Polynomial({monomial: value}),
                )
                for monomial, value in Polynomial.of(tap).terms.items()
            )
            for tap in self.network.mixing.taps(shares[None])[0]
        ]

    def ties(self) -> list[Polynomial]:
        """Equalities that make taps on a sphere of their own a multiple of those that the shares give."""
        pairs = itertools.combinations(zip(self.taps.values(), self._mixed(), strict=True) if self._tied else (), 2)
        return [own * other_mixed - other * mixed for (own, mixed), (other, other_mixed) in pairs]

    def conditions(self) -> list[list[Polynomial]]:
        """For each sphere, the quadratic forms that signs and rates keep from being negative."""
        found = []
        for cone, sphere in zip(self.cones, self.spheres, strict=True):
            own = variables(sphere)
            signs = sign_conditions(cone, own)
            if math.comb(len(signs), 2) > _MOST_SIGN_PRODUCTS:
                found.append([sign * total(own) for sign in signs])
            else:
                found.append([one * other for one, other in itertools.combinations(signs, 2)])
            found[-1] += rate_conditions(cone, own)
        return found

    @property
    def least_measure(self) -> float:
        """A lower bound on Mahler's measure M of the actuation taps: |G| <= sqrt(C(2m, m)) M(G) at degree m."""
        delays, count = self.network.routes.delays, len(self._junctions)
        if count and is_ladder(self.network):
            spans, norm = [max(own) - min(own) for own in self._stage_delays[:count]], 1.0
        else:
            # Positive shares of length 1 give taps that sum to at least 1.
            spans, norm = [delays[-1] - delays[0]], len(delays) ** -0.5 if count and not self._tied else 1.0
        return norm * math.exp(-sum(math.log(math.comb(2 * span, span)) for span in spans) / 2)

    def weights(self, values: Array) -> Array | None:
        """The weights at a point, where these shares decide them."""
        if not self.whole or not (self._junctions or self.network.routes.disjoint):
            return None
        shares = [values[sphere] for sphere in self.spheres[: len(self._junctions) or 1]]
        return self.network.weights_at(np.concatenate([own / (own.sum() or 1.0) for own in shares]))


def sign_products(conditions: list[list[Polynomial]]) -> list[Polynomial]:
    """The conditions, and their products across spheres as far as those are few (Schmuedgen's form)."""
    products = list(itertools.chain(*conditions))
    for count in range(2, len(conditions) + 1):
        choices = (own for lists in itertools.combinations(conditions, count) for own in itertools.product(*lists))
        more = list(itertools.islice(choices, _MOST_SIGN_PRODUCTS + 1))
        if len(products) + len(more) > _MOST_SIGN_PRODUCTS:
            break
        products += [math.prod(own, start=ONE) for own in more]
    return products
