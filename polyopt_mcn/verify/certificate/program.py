"""The problem in the product Q = d G_R, scaled to Q(1) = 1, with signals in units of the reference.

Let b be the plant's numerator over B(1). For sensing taps h at any scale, h(1) times the sensitivity is
h(1) Q(1) - Q b h. Multipliers turn the conditions into affine functions of Q that no design makes positive.
"""

import itertools
from dataclasses import dataclass
from functools import reduce

from flint import arb, arb_poly, fmpq_poly

from ...problem import Problem
from ..plant import ball_plant
from ..signals import TOLERANCE
from ..transfer import Ball, rational
from .format import LOOP_ENERGIES, Box, Multipliers, UnprovedError, balls
from .forms import Rows, Signal, dot, pull_back, scalar_product
from .networks import Exact, Scheduled
from .responses import HIGH, LOW, RANGE_HOLDERS, WIDENING, responses


@dataclass(frozen=True)
class Affine:
    """The weighted sum of Q's coefficients, plus a constant."""

    weights: Ball
    constant: Ball = 0

    def __add__(self, other: "Affine") -> "Affine":
        return Affine(self.weights + other.weights, self.constant + other.constant)


class Program:
    """Use it at the working precision of `bits`. With `tolerant`, its limits are as wide as the verifier's."""

    def __init__(self, problem: Problem, bits: int, *, tolerant: bool = False) -> None:
        plant = ball_plant(problem, bits=bits)
        self.order = problem.controller.order
        self.actuation, self.sensing = Scheduled(problem, "actuation"), Scheduled(problem, "sensing")
        self.kept = plant.kept
        self.forward = plant.num * (1 / plant.num(1))
        """b."""
        self.responses = responses(problem, plant, tolerant=tolerant)
        self.limited = [name for name in dict.fromkeys(RANGE_HOLDERS.values()) if self.responses[name].ends]
        """The signals whose limits take multipliers."""
        self.prices = {name: arb(rational(price)) for name, price in problem.objective.prices.items()}
        peak = problem.limits.sensitivity
        self.peak = None if peak is None else arb(rational(peak) * (1 + rational(TOLERANCE) * (WIDENING * tolerant)))
        self.length = self.order + self.actuation.delays[-1] + 1
        """How many coefficients Q has."""
        self.support = sorted({delay + k for delay in self.actuation.delays for k in range(self.order + 1)})
        self.loop_length = self.length + len(self.forward) - 1 + self.sensing.delays[-1]
        """How many coefficients the sensitivity has."""
        self.frames = {name: self.length + len(response.kernel) - 1 for name, response in self.responses.items()}
        """The length of each energy's sequence. From its last entry on, a signal stays as it is."""
        self.frames["cost"] = sum(self.frames[name] for name in self.prices)
        self.frames |= dict.fromkeys(LOOP_ENERGIES, self.loop_length)
        self.total = _ones(self.length)
        """The weights that give Q(1)."""

    def signal(self, energy: str, taps: Ball, sensing: Ball) -> Signal:
        """For Q = taps p, the sequence whose squares make up the energy. It is linear in both networks' taps.

        The cost's sequence has the priced signals one after the other, each times the root of its price.
        """
        if energy == "cost":
            kernel, last, start = arb_poly(), arb_poly(), 0
            for name, price in self.prices.items():
                priced = self.signal(name, taps * price.sqrt(), sensing)
                kernel, last = kernel + priced.kernel.left_shift(start), last + priced.last.left_shift(start)
                start += self.frames[name]
            return Signal(kernel, last)
        if energy in LOOP_ENERGIES:
            kernel = taps * self.forward * sensing
            last = kernel - taps(1) * sensing(1)
            if energy == "sensitivity":
                return Signal(kernel * arb_poly([1, -1]), last)
        else:
            kernel = taps * self.responses[energy].kernel
            last = kernel + taps(1) * self.responses[energy].offset
        return Signal(kernel, (last * _ones(self.frames[energy])).truncate(self.frames[energy]))

    def form(self, energy: str, first: Signal, second: Signal, size: int) -> Rows:
        """The scalar product of two such sequences, or of their remainders by the kept poles' factor."""
        if energy != "remainder":
            return scalar_product(first, second, size)
        if size >= len(self.kept):
            raise UnprovedError("there are more unknowns than kept poles, so some remainder is zero")
        left, right = (
            [column % self.kept for column in (*(signal.kernel.left_shift(k) for k in range(size - 1)), signal.last)]
            for signal in (first, second)
        )
        return [{j: (dot(left[i], right[j]) + dot(left[j], right[i])) / 2 for j in range(i, size)} for i in range(size)]

    def ceiling(self, energy: str, sensing: list[Ball]) -> Ball | None:
        """The most energy that the limits allow, with sensing taps among mixtures of these. None if it has no end."""
        if energy == "sensitivity" and self.peak is not None:
            return (self.peak * reduce(arb.max, (abs(taps(1)) for taps in sensing))) ** 2
        total = arb(0)
        for name, price in (self.prices if energy == "cost" else {energy: 1}).items():
            if name not in self.responses or len(ends := self.responses[name].ends) < 2:
                return None
            total += price * self.frames[name] * max(end**2 for end in ends.values())
        return total

    def moving_frames(self, name: str) -> range:
        """The frames in which designs can differ in a signal. Before them it is at its offset, and after them final."""
        return range(self.actuation.delays[0] + self.responses[name].dead_frames, self.frames[name] - 1)

    def on_signals(self, multipliers: Multipliers) -> Affine:
        """The multiples of Q(1) = 1 and of the limits on signals."""
        (tracking,) = balls([multipliers.tracking])
        combined = Affine(-self.total * tracking, tracking)
        for name, given in multipliers.on_limits.items():
            response, by_frame, allowed = self.responses[name], balls(given), arb(0)
            for sign, word in ((LOW, "a lower"), (HIGH, "an upper")):
                if resting := [value for value in by_frame if sign * value > 0]:
                    if sign not in response.ends:
                        raise UnprovedError(f"it rests on {word} limit on the {name}, which this problem does not have")
                    allowed += sum(resting) * (response.ends[sign] - response.offset)
            combined += Affine(pull_back(_tail_sums(by_frame), response.kernel, self.length), -allowed)
        return combined

    def on_product(self, multipliers: Multipliers, corners: list[Exact] | None) -> Affine:
        """The multiples of what the actuation network lets Q be: at order 0, a scaled mixture of the `corners`."""
        delays, given = self.actuation.delays, balls(multipliers.product)
        if corners is None and self.order == 0 and self.actuation.positive:
            corners = [fmpq_poly([1]).left_shift(delay) for delay in delays]
        if corners is None:
            support = {power - delays[0] for power in self.support}
            on_gaps = [0 if k in support else value for k, value in enumerate(given)]
            return Affine(-arb_poly(on_gaps).left_shift(delays[0]))
        weights = arb_poly(given).left_shift(delays[0])
        sign = 1 if any(taps(1) > 0 for taps in corners) else -1
        pairs = [(sign * taps(1), sign * dot(weights, arb_poly(taps))) for taps in corners]
        if not all(gain > 0 or (gain == 0 and value >= 0) for gain, value in pairs):
            raise UnprovedError("a corner's taps lead to any value of the multipliers on Q")
        floor = min(((value / gain).lower() for gain, value in pairs if gain), default=arb(0))
        return Affine(-weights, floor)

    def deadbeat_sequence(self, start: list[Ball]) -> list[Ball]:
        """Weights that begin with `start`, and give 0 on every multiple of the kept poles' factor."""
        *lower, leading = self.kept.coeffs()
        if len(start) != len(lower):
            raise UnprovedError(f"it has multipliers for {len(start)} kept poles, but the plant has {len(lower)}")
        sequence = list(start)
        while len(sequence) < self.loop_length:
            sequence.append(-sum(a * b for a, b in zip(lower, sequence[-len(lower) :], strict=True)) / leading)
        return sequence

    def on_loop(self, box: Box, sensing: list[Ball]) -> list[Affine]:
        """The multiples of (deadbeat) and the sensitivity's limit at each sensing corner. They hold for the mixture."""
        on_loop, allowed = arb_poly(), arb(0)
        if box.deadbeat:
            on_loop += _tail_sums(self.deadbeat_sequence(balls(box.deadbeat)))
        for angle, *given in box.cuts:
            if self.peak is None:
                raise UnprovedError("it rests on a limit on the sensitivity, which this problem does not have")
            on_cosine, on_sine = balls(given)
            waves = ((arb(angle) * k).sin_cos() for k in range(self.loop_length))
            on_loop += arb_poly([on_cosine * cosine + on_sine * sine for sine, cosine in waves])
            allowed += self.peak * (on_cosine**2 + on_sine**2).sqrt()
        on_taps = pull_back(on_loop, self.forward, self.loop_length)
        return [
            Affine(self.total * (on_loop[0] * taps(1)) - pull_back(on_taps, taps, self.length), -allowed * abs(taps(1)))
            for taps in sensing
        ]


def on_variables(weights: Ball, taps: Ball, size: int) -> list[Ball]:
    """Weights on Q = taps p, as a coefficient for each variable of p."""
    on_unknown = pull_back(weights, taps, size)
    return [*(on_unknown[k] - on_unknown[k + 1] for k in range(size - 1)), on_unknown[0]]


def _ones(length: int) -> Ball:
    return arb_poly([1] * length)


def _tail_sums(weights: list[Ball]) -> Ball:
    """The weights on a sequence that do what these do on its running sum."""
    return arb_poly(list(itertools.accumulate(reversed(weights)))[::-1])
