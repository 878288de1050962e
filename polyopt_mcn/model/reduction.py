"""The plant in lowest terms, and the split of its poles into cancelled and kept ones. docs/plants.md has the rules."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from flint import acb, arb

from .exact_plant import WORKED_OUT, ExactPlant, Root, exact

_BOUNDARY_WIDTH = 1e-30
"""Within this, a pole counts as on the boundary, so that no decision depends on the working precision."""
_SCATTER = 1e-4
"""The most that rounding moves the other copies of a multiple root when it happens to leave one on the boundary."""
_NEAR = 1e-2
"""A zero is near a pole within this share of the pole's distance from the boundary."""
_UNNOTICED = 1e-6
"""A common factor is dropped only if the response changes by less than this share, the verifier's tolerance."""
_STEPS_TO_BOUNDARY = np.array([0.0, 0.25, 0.5, 0.75])
_MOST_NAMED = 4


class Reduction:
    """The zeros and poles that remain, and what the user should know of the rest."""

    def __init__(self, plant: ExactPlant, frame: Any, cancel_below: float) -> None:
        self._plant, self._frame, self._cancel_below = plant, frame, cancel_below
        self._rate = 1 / float(frame)
        fastest = max([0.0] + [abs(pole.value) for pole in plant.poles + plant.hidden])
        self._speed = min(fastest, self._rate)
        self._stable = {pole: self._surely_within(pole, 1.0) for pole in {*plant.poles, *plant.hidden}}
        self._cancels = {
            pole: self._stable[pole] and (cancel_below == 1 or self._surely_within(pole, cancel_below))
            for pole in plant.poles
        }
        self.zeros, self.poles = list(plant.zeros), list(plant.poles)
        self._dropped = [(pole, self._stable[pole]) for pole in plant.hidden]
        for pole in dict.fromkeys(plant.poles if plant.zeros else ()):
            if pole in self.poles:
                self._drop_common_roots(pole)
        self.cancelled = [pole for pole in self.poles if self._cancels[pole]]
        self.kept = [pole for pole in self.poles if not self._cancels[pole]]

    def obstacle(self, *, minimal: bool) -> str | None:
        """Why no controller can make the plant follow a step."""
        if not minimal and (hidden := [pole for pole, is_stable in self._dropped if not is_stable]):
            return (
                f"the plant has a hidden mode at {self._named(hidden)} that is not stable: the pole is also a zero, so "
                "no controller can move it. If that mode does not matter, `plant.minimal: true` drops it"
            )
        if any(zero.ball == (0 if self._plant.continuous else 1) for zero in self.zeros):
            return "the plant has no steady-state gain (B(1) = 0), so its output cannot follow a step"
        for pole in self.kept if self._plant.continuous else ():
            for other in self.kept:
                turns = (pole.value - other.value) / (2j * math.pi * self._rate)
                if turns.real > 0.5 and abs(turns - round(turns.real)) <= WORKED_OUT * turns.real:
                    return (
                        f"sampling every {1 / self._rate:g} s hides the plant's kept mode at {self._named([pole])}: "
                        "the sampled pole is also a zero; choose another period"
                    )
        return None

    def warnings(self, *, minimal: bool) -> Iterator[str]:
        """On what was dropped, and on what is in doubt."""
        if stable := [pole for pole, is_stable in self._dropped if is_stable]:
            yield (
                f"plant: it is taken in lowest terms: a stable hidden mode at {self._named(stable)}, common to "
                "numerator and denominator, is dropped"
            )
        if minimal and (unstable := [pole for pole, is_stable in self._dropped if not is_stable]):
            yield f"plant: a hidden mode at {self._named(unstable)} is not stable, and is dropped as plant.minimal asks"
        if doubtful := [pole for pole in self.kept if self._margin(pole, self._cancel_below) > 0]:
            yield (
                f"plant: a pole at {self._named(doubtful, 17)} could be cancelled as written, but is kept, since the "
                "rounding of the plant's numbers leaves that in doubt. The bound holds only for this choice; to "
                "settle it, give the poles as poles"
            )
        origin = 0 if self._plant.continuous else 1
        for pole in dict.fromkeys(self.poles if self.zeros else ()):
            zero = min(self.zeros, key=lambda zero: abs(zero.value - pole.value))
            reach = self._reach(pole) if self._stable.get(pole) else abs(pole.value - origin)
            if pole.value.imag >= 0 and abs(zero.value - pole.value) <= _NEAR * reach:
                yield (
                    f"plant: the zero at {self._named([zero], 15)} is close to the pole at {self._named([pole], 15)}, "
                    "but they differ by more than rounding, so both stay. That can raise the cost greatly; if they "
                    "are meant to cancel, take them out"
                )

    def _margin(self, pole: Root, radius: float) -> float:
        """The share by which the sampled pole is smaller than the radius, to first order. 0 if the balls overlap."""
        if self._plant.continuous:
            margin = (0 if radius == 1 else arb(exact(radius)).log()) - pole.ball.real * self._frame
        else:
            margin = 1 - abs(pole.ball) / exact(radius)
        return 0.0 if margin.contains(0) else float(margin)

    def _surely_within(self, pole: Root, radius: float) -> bool:
        if not self._margin(pole, radius) > _BOUNDARY_WIDTH:
            return False
        if self._plant.continuous:
            boundary = math.log(radius) * self._rate + 1j * pole.value.imag
        else:
            boundary = radius * (pole.value / abs(pole.value) if pole.value else 1 + 0j)
        if not self._plant.pole_may_reach(pole, boundary + _STEPS_TO_BOUNDARY * (pole.value - boundary), self._speed):
            return True
        least = _SCATTER * (self._rate if self._plant.continuous else 1)
        return any(
            least < abs(pole.value - other.value) <= 2 * abs(pole.value - boundary)
            for other in self._plant.poles + self._plant.hidden
            if abs(self._margin(other, radius)) <= _BOUNDARY_WIDTH
        )

    def _reach(self, pole: Root) -> float:
        """A zero much closer to the pole than this nearly hides it."""
        if self._stable[pole]:
            return -pole.value.real if self._plant.continuous else 1 - abs(pole.value)
        return (max(abs(pole.value), self._speed) or self._rate) if self._plant.continuous else abs(pole.value)

    def _drop_common_roots(self, pole: Root) -> None:
        """Rounding splits a multiple root, but keeps its mean. So what remains of a cluster is put at that mean."""
        reach = self._reach(pole)
        outside = {root for root in self.zeros + self.poles if abs(root.value - pole.value) <= _NEAR * reach}
        if outside.isdisjoint(self.zeros):
            return
        cluster, latest = set(), {pole}
        while latest:
            cluster |= latest
            outside -= latest
            latest = {root for root in outside if any(self._plant.blurs((root.value + x.value) / 2) for x in latest)}
        zeros, poles = ([root for root in roots if root in cluster] for roots in (self.zeros, self.poles))
        if not zeros:
            return
        left = len(poles) - len(zeros)
        total = sum([root.ball for root in poles] + [-root.ball for root in zeros], acb(0))
        mean = total / left if left else pole.ball
        ratio = acb(1)
        for root in poles:
            ratio *= (mean - root.ball) / reach + 1
        for root in zeros:
            ratio /= (mean - root.ball) / reach + 1
        if not abs(ratio - 1) < _UNNOTICED:
            return
        mean = acb(mean.real) if mean.imag.contains(0) else mean
        merged = Root(mean, complex(mean))
        self._stable[merged] = all(self._stable[root] for root in poles)
        self._cancels[merged] = all(self._cancels[root] for root in poles)
        self._dropped += [(root, self._stable[merged]) for root in (zeros if left > 0 else poles)]
        self.zeros = [root for root in self.zeros if root not in cluster] + [merged] * max(-left, 0)
        self.poles = [root for root in self.poles if root not in cluster] + [merged] * max(left, 0)

    def _named(self, roots: list[Root], digits: int = 6) -> str:
        texts = list(dict.fromkeys(_text(root.value, digits) for root in roots))
        listed = ", ".join(texts[:_MOST_NAMED]) + (", ..." if len(texts) > _MOST_NAMED else "")
        return f"{'s' if self._plant.continuous else 'z'} = {listed}"


def _text(value: complex, digits: int) -> str:
    real, imag = (repr(float(f"{part:.{digits}g}") + 0.0).removesuffix(".0") for part in (value.real, abs(value.imag)))
    return real if abs(value.imag) <= 10.0**-digits * abs(value) else f"{real} ± {imag}j"
