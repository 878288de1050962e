"""The plant in lowest terms, and the split of its poles into cancelled and kept ones. docs/plants.md has the rules."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

from flint import acb, arb

from ..deadline import check_time
from .exact_plant import WORKED_OUT, ExactPlant, Root, exact

_BOUNDARY_WIDTH = 1e-30
"""Within this, a pole counts as on the boundary, so that no decision depends on the working precision."""
_SCATTER = 1e-4
"""The most by which rounding is taken to scatter the copies of a multiple root, relatively."""
_NEAR = 1e-2
"""A zero is near a pole within this fraction of the pole's distance from the boundary."""
_UNNOTICED = 1e-6
"""A common factor is dropped if the response changes by less than this fraction, the verifier's tolerance."""
_MOST_CHANGE = 1e-3
"""No common factor is dropped if the response changes by more than this, however slow the mode."""
_SAME_MEAN = 1e-9
"""Rounding moves the mean of a cluster by less than this fraction, unless other poles crowd it."""
_SAME_SPLIT_ROOT = 1e-12
"""Means that agree to this fraction, though the roots differ, are no coincidence."""
_STEPS_TO_BOUNDARY = [math.sqrt(square) for square in (0, 0.05, 0.2, 0.57)]
"""Fractions of the way from the boundary to a pole. They are irrational, so as not to land on evenly spaced poles."""
_MOST_NAMED = 4


class Reduction:
    """The zeros and poles that remain, and what the user should know of the rest."""

    def __init__(self, plant: ExactPlant, frame: Any, cancel_below: float) -> None:
        self._plant, self._frame, self._cancel_below = plant, frame, cancel_below
        self._rate = 1 / float(frame)
        fastest = max([0.0] + [abs(pole.value) for pole in plant.poles + plant.hidden])
        # Where every pole is an integrator, their rounding is all that `fastest` shows; a model's unit is the second.
        self._speed = min(max(fastest, 1.0), self._rate)
        self._stable = {pole: self._surely_within(pole, 1.0) for pole in {*plant.poles, *plant.hidden}}
        self._cancels = {
            pole: self._stable[pole] and (cancel_below == 1 or self._surely_within(pole, cancel_below))
            for pole in plant.poles
        }
        self.zeros, self.poles = list(plant.zeros), list(plant.poles)
        self._dropped = [(pole, self._stable[pole]) for pole in plant.hidden]
        pairs = itertools.product(dict.fromkeys(self.zeros), dict.fromkeys(self.poles))
        self._near = [(zero, pole) for zero, pole in pairs if self._gap(zero, pole) <= _NEAR]
        if self._near:
            self._drop_common_factors()
        self.cancelled = [pole for pole in self.poles if self._cancels[pole]]
        self.kept = [pole for pole in self.poles if not self._cancels[pole]]

    def _drop_common_factors(self) -> None:
        for zeros, poles in self._clusters(self._are_blurred):
            self._drop(zeros, poles, self._unnoticed(poles), _SAME_MEAN if self._any_unstable(poles) else math.inf)
        # A stable factor may have been held back only by an integrator in its cluster.
        for zeros, poles in self._clusters(lambda zero, pole: self._stable[pole] and self._are_blurred(zero, pole)):
            self._drop(zeros, poles, self._unnoticed(poles), math.inf)
        # A program that finds roots splits a multiple one widely, and then prints each part to its last digit.
        for zeros, poles in self._clusters(lambda zero, pole: self._gap(zero, pole) <= _SCATTER):
            self._drop(zeros, poles, _SAME_MEAN, _SAME_SPLIT_ROOT)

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
        """A sentence on each mode that was dropped, that is in doubt, or that a zero nearly hides."""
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
            reach = (
                self._reach(pole)
                if self._stable.get(pole)
                else max(abs(pole.value - origin), _SAME_MEAN * self._reach(pole))
            )
            if pole.value.imag >= 0 and abs(zero.value - pole.value) <= _NEAR * reach:
                yield (
                    f"plant: the zero at {self._named([zero], 15)} is close to the pole at {self._named([pole], 15)}, "
                    "but they differ by more than rounding, so both stay. That can raise the cost greatly; if they "
                    "are meant to cancel, take them out"
                )

    def _margin(self, pole: Root, radius: float) -> float:
        """The fraction by which the sampled pole is smaller than the radius, to first order. 0 if the balls overlap."""
        if self._plant.continuous:
            margin = (0 if radius == 1 else arb(exact(radius)).log()) - pole.ball.real * self._frame
        else:
            margin = 1 - abs(pole.ball) / exact(radius)
        return 0.0 if margin.contains(0) else float(margin)

    def _boundary(self, root: Root, radius: float) -> complex:
        """The nearest point that is sampled to the circle."""
        if self._plant.continuous:
            return math.log(radius) * self._rate + 1j * root.value.imag
        return radius * (root.value / abs(root.value) if root.value else 1 + 0j)

    def _surely_within(self, pole: Root, radius: float) -> bool:
        check_time()
        if not self._margin(pole, radius) > _BOUNDARY_WIDTH:
            return False
        boundary = self._boundary(pole, radius)
        if self._plant.is_noise(pole, boundary, self._speed):
            return False
        if not self._plant.pole_may_reach(pole, boundary, self._way_to(boundary, pole), self._speed):
            return True
        least = _SCATTER * (self._rate if self._plant.continuous else 1)
        return any(
            least < abs(pole.value - other.value) <= 2 * abs(pole.value - boundary)
            for other in self._plant.poles + self._plant.hidden
            if abs(self._margin(other, radius)) <= _BOUNDARY_WIDTH
        )

    def _way_to(self, boundary: complex, pole: Root) -> Iterator[complex]:
        """The points that rounding must be able to carry the pole through. Those between two poles are the hardest."""
        way = pole.value - boundary
        yield from (boundary + part * way for part in _STEPS_TO_BOUNDARY)
        passed = [((other.value - boundary) / way).real for other in self._plant.poles + self._plant.hidden if way]
        stops = sorted({0.0, 1.0, *(part for part in passed if 0 < part < 1)})
        yield from (boundary + (near + far) / 2 * way for near, far in itertools.pairwise(stops))

    def _reach(self, pole: Root) -> float:
        """A zero much closer to the pole than this nearly hides it."""
        if self._stable[pole]:
            return -pole.value.real if self._plant.continuous else 1 - abs(pole.value)
        return max(abs(pole.value), self._speed) if self._plant.continuous else abs(pole.value)

    def _gap(self, zero: Root, pole: Root) -> float:
        return abs(zero.value - pole.value) / self._reach(pole)

    def _are_blurred(self, zero: Root, pole: Root) -> bool:
        middle = (zero.value + pole.value) / 2
        return any(self._plant.blurs(root, middle, self._speed) for root in (zero, pole))

    def _unnoticed(self, poles: list[Root]) -> float:
        """The slower a mode is, the lower is the tail that a given change leaves in a deadbeat loop's error."""
        decay = min(map(self._reach, poles)) / (self._rate if self._plant.continuous else 1)
        return min(max(_UNNOTICED, _UNNOTICED / 10 / decay), _MOST_CHANGE)

    def _any_unstable(self, poles: list[Root]) -> bool:
        return not all(self._stable[pole] for pole in poles)

    def _clusters(self, are_one: Callable[[Root, Root], bool]) -> list[tuple[list[Root], list[Root]]]:
        """The zeros and the poles of each group that such pairs connect. What an earlier drop left takes no part."""
        groups: list[set[Root]] = []
        for zero, pole in self._near:
            check_time()
            if zero in self.zeros and pole in self.poles and are_one(zero, pole):
                touching = [group for group in groups if zero in group or pole in group]
                groups = [group for group in groups if group not in touching] + [{zero, pole}.union(*touching)]
        return [([z for z in self.zeros if z in group], [p for p in self.poles if p in group]) for group in groups]

    def _drop(self, zeros: list[Root], poles: list[Root], most_change: float, most_shift: float) -> None:
        """Rounding splits a multiple root, but keeps its mean. So what remains of a cluster is put at that mean."""
        reach, left = min(map(self._reach, poles)), len(poles) - len(zeros)
        of_zeros, of_poles = (sum((root.ball for root in roots), acb(0)) for roots in (zeros, poles))
        mean = (of_poles - of_zeros) / left if left else of_poles / len(poles)
        ratio = acb(1)
        for root in poles:
            ratio *= (mean - root.ball) / reach + 1
        for root in zeros:
            ratio /= (mean - root.ball) / reach + 1
        shift = abs(complex(of_zeros / len(zeros) - of_poles / len(poles))) / reach
        if not abs(ratio - 1) < most_change or shift > most_shift:
            return
        # However close it is, a zero that is surely stable hides no unstable mode.
        if self._any_unstable(poles) and not all(map(self._may_be_unstable, zeros)):
            return
        mean = acb(mean.real) if mean.imag.contains(0) else mean
        merged = Root(mean, complex(mean))
        self._stable[merged] = not self._any_unstable(poles)
        self._cancels[merged] = all(self._cancels[root] for root in poles)
        self._dropped += [(root, self._stable[merged]) for root in (zeros if left > 0 else poles)]
        self.zeros = [root for root in self.zeros if root not in zeros] + [merged] * max(-left, 0)
        self.poles = [root for root in self.poles if root not in poles] + [merged] * max(left, 0)

    def _may_be_unstable(self, zero: Root) -> bool:
        edge = self._boundary(zero, 1.0)
        if self._margin(zero, 1.0) <= _BOUNDARY_WIDTH or self._plant.is_noise(zero, edge, self._speed):
            return True
        return self._plant.blurs(zero, edge, self._speed)

    def _named(self, roots: list[Root], digits: int = 6) -> str:
        texts = list(dict.fromkeys(_text(root.value, digits) for root in roots))
        listed = ", ".join(texts[:_MOST_NAMED]) + (", ..." if len(texts) > _MOST_NAMED else "")
        return f"{'s' if self._plant.continuous else 'z'} = {listed}"


def _text(value: complex, digits: int) -> str:
    real, imag = (repr(float(f"{part:.{digits}g}") + 0.0).removesuffix(".0") for part in (value.real, abs(value.imag)))
    return real if abs(value.imag) <= 10.0**-digits * abs(value) else f"{real} ± {imag}j"
