"""Problem 1 as a polynomial problem in few and bounded variables, with c eliminated."""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import linalg

from polyopt_mcn.model.realization import TapSet
from polyopt_mcn.model.series import Array

from ..backends.matrices import as_dense
from ..convex.completion import Completion, Relaxed
from ..convex.program import Program, cone_rows
from ..convex.signals import coefficients, deadbeat_rows
from .polynomials import Polynomial, PolynomialProblem

_MOST_SHARES = 6


class Statement:
    """The polynomials of one order of the hierarchy. Constraints of a degree that it cannot hold are left out.

    Q is a + V w with J = J0 + |w|^2 up to scale, so any level of the cost bounds w. Where Q has to factor, the
    variables are d and the actuation taps instead. Taps matter only up to scale, so they lie on a sphere or a simplex.
    """

    def __init__(self, completion: Completion, program: Program, order: int) -> None:
        self.completion, self.program, self.system, self.order = completion, program, completion.system, order
        self.factored = order > 1 and self.system.order > 0 and completion.known_actuation is None
        self._radii: list[Callable[[float], float]] = []
        self._equalities: list[Polynomial] = []
        self._inequalities: list[Polynomial] = []
        self._shares: dict[str, Array] = {}

    @property
    def variables(self) -> int:
        """Known without building the polynomials, which a relaxation too large to solve should not cost."""
        completion, system = self.completion, self.system
        if self.factored:
            count = system.order + 1 + self._tap_variables(completion.actuation, exact=False)
        else:
            count = len(self.program.support) - 1 - len(self.program.values)
            count += self._tap_variables(completion.actuation, exact=True) if self._ties_shares else 0
        return count + (
            self._tap_variables(completion.sensing, self._is_exact(completion.sensing)) if self._keeps_sensing else 0
        )

    @property
    def _keeps_sensing(self) -> bool:
        """With enough free sensing taps (deadbeat) excludes almost nothing, and would only add variables."""
        taps, poles = self.completion.sensing, len(self.system.plant.kept_poles)
        is_free = taps.routes.disjoint and taps.cone.is_everything and len(taps.routes.delays) > poles
        return poles > 0 and self.completion.known_sensing is None and not is_free

    @property
    def _ties_shares(self) -> bool:
        return (
            self.system.order == 0
            and self.completion.known_actuation is None
            and self._is_exact(self.completion.actuation)
        )

    def _is_exact(self, taps: TapSet) -> bool:
        """Whether a merging network is stated in its junctions' shares, and not just in its taps."""
        if taps.routes.disjoint or taps.mixing.size > _MOST_SHARES:
            return False
        return len(taps.mixing.junctions) + 1 + self.factored <= 2 * self.order

    def _tap_variables(self, taps: TapSet, exact: bool) -> int:
        cones = [junction.cone for junction in taps.mixing.junctions] if exact else [taps.cone]
        return sum(len(cone.sizes) - cone.positive for cone in cones)

    def problem(self) -> PolynomialProblem:
        """Build the polynomials. The objective is J / (reference^2 `scale`)."""
        program, completion = self.program, self.completion
        matrix = as_dense(program.error.matrix)
        start = program.equalities.T @ program.values
        free = linalg.null_space(program.equalities) if len(program.values) else np.eye(len(start))
        left, sizes, right = np.linalg.svd(matrix @ free, full_matrices=False)
        directions = free @ right.T / sizes
        centre = start - directions @ (left.T @ program.error(start))
        floor = program.cost(centre)
        self.scale = max(floor, 1.0)

        def radius(level: float) -> float:
            return math.sqrt(max(level - floor / self.scale, 0))

        if self.factored:
            largest_step = math.sqrt(self.scale) * 2 * np.linalg.norm(directions, 2)
            size = float(np.linalg.norm(np.diff(centre, prepend=-1, append=0)))
            self.point = self._factors(size, lambda level: size + largest_step * radius(level))
            self._equalities += list(program.equalities @ self.point - program.values)
        else:
            self.point = centre + (directions * math.sqrt(self.scale)) @ self._new(directions.shape[1], radius)
            if self.system.order == 0 and completion.known_actuation is None:
                self._constrain_product(np.diff(self.point, prepend=-1, append=0))
        error = matrix @ self.point + program.error.offset
        if self.factored:
            objective = Polynomial.of(error @ error * (1 / self.scale))
        else:
            objective = Polynomial({(): floor / self.scale} | {(i, i): 1.0 for i in range(directions.shape[1])})
        self._inequalities += list(program.ceilings - as_dense(program.inequalities) @ self.point)
        if self._keeps_sensing:
            taps = self._taps("sensing", completion.sensing, self._is_exact(completion.sensing))
            rows, values = deadbeat_rows(self.system, len(error))
            self._equalities += list(taps @ (rows @ matrix @ self.point + (rows @ program.error.offset - values)))
        equalities, inequalities = (
            [
                part.normalized()
                for part in map(Polynomial.of, parts)
                if 0 < part.degree <= 2 * self.order and max(map(abs, part.terms.values())) > 1e-9
            ]
            for parts in (self._equalities, self._inequalities)
        )
        return PolynomialProblem(
            len(self._radii),
            objective,
            lambda level: np.array([own(level) for own in self._radii]),
            equalities,
            inequalities,
        )

    def _new(self, count: int, radius: Callable[[float], float]) -> Array:
        self._radii += [radius] * count
        return np.array(
            [Polynomial.variable(number) for number in range(len(self._radii) - count, len(self._radii))], dtype=object
        )

    def _taps(self, role: str, taps: TapSet, exact: bool) -> Array:
        """New variables for a network, and its taps in them."""
        vectors = []
        for cone in [junction.cone for junction in taps.mixing.junctions] if exact else [taps.cone]:
            vector = self._new(len(cone.sizes) - cone.positive, lambda level: 1.0)
            if cone.positive:
                vector = np.array([*vector, Polynomial.of(1 - vector.sum())], dtype=object)
                self._inequalities += [*(-cone_rows(cone) @ vector), 1 - vector @ vector]
            else:
                self._equalities.append(vector @ vector - 1)
                self._inequalities += [vector.sum(), *_single_link_limits(cone.kappas, vector)]
            vectors.append(vector)
        shares = np.concatenate(vectors)
        if exact or taps.routes.disjoint:
            self._shares[role] = shares
        result = taps.mixing.taps(shares[None])[0] if exact else shares
        self._shares[f"{role} taps"] = result
        return result

    def _constrain_product(self, product: Array) -> None:
        """At order 0, Q is a multiple of the actuation taps."""
        taps = self.completion.actuation
        if self._ties_shares:
            own = self._taps("actuation", taps, exact=True)
            self._equalities += [
                product[i] * own[j] - product[j] * own[i] for i, j in itertools.combinations(range(len(own)), 2)
            ]
        elif not taps.cone.positive:
            self._inequalities += _single_link_limits(taps.cone.kappas, product)

    def _factors(self, scale: float, product_radius: Callable[[float], float]) -> Array:
        """The program's point for Q = d G_R."""
        system, delays = self.system, self.system.actuation.delays
        taps = self._taps("actuation", self.completion.actuation, exact=False)
        # By Mahler's measure, |d| <= sqrt(C(2s, s)) M(d), M(d) M(G) = M(Q) <= |Q|, and |G| <= sqrt(C(2m, m)) M(G).
        span = delays[-1] - delays[0]
        spread = math.sqrt(
            math.comb(2 * system.order, system.order)
            * math.comb(2 * span, span)
            * (len(delays) if system.actuation.positive else 1)
        )
        numerator = self._new(system.order + 1, lambda level: spread * product_radius(level) / scale) * scale
        product = np.zeros(system.order + delays[-1] + 1, dtype=object)
        for delay, tap in zip(delays, taps, strict=True):
            product[delay : delay + len(numerator)] += np.array([tap * own for own in numerator], dtype=object)
        running_sum = np.cumsum(product[self.program.support])
        self._equalities.append(running_sum[-1] - 1)
        point: Array = running_sum[:-1] - 1
        return point

    def relaxed(self, values: Array) -> Relaxed:
        """What a point in the variables says of the loop."""

        def at(polynomials: Array) -> Array:
            return np.array([Polynomial.of(own)(values) for own in polynomials])

        completion, point, known = (
            self.completion,
            at(self.point),
            {name: at(own) for name, own in self._shares.items()},
        )
        sets = {"actuation": completion.actuation, "sensing": completion.sensing}
        weights = {role: sets[role].weights_at(known[role]) for role in sets if role in known and known[role].any()}
        actuation = known.get("actuation taps", completion.known_actuation)
        return Relaxed(
            error=self.program.error(point),
            product=coefficients(self.system, self.program.support, point),
            actuation_taps=actuation if actuation is None or actuation.any() else None,
            sensing_taps=completion.known_sensing if "sensing" not in weights else known["sensing taps"],
            actuation_weights=weights.get("actuation"),
            sensing_weights=weights.get("sensing"),
        )


def _single_link_limits(kappas: Sequence[Array] | None, taps: Array) -> list[Polynomial]:
    """A tap that is one link's gain is at least m, and no other tap exceeds m times the sum of its kappas."""
    return [
        taps[small] * taps[small] - taps[large] * taps[large] * (1 / kappas[large].sum() ** 2)
        for small, large in itertools.permutations(range(len(kappas or ())), 2)
        if kappas and len(kappas[small]) == 1
    ]
