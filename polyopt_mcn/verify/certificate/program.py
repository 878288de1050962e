"""The problem in the product Q = d G_R, scaled to Q(1) = 1, with signals in units of the reference.

With b and a the plant's numerator and denominator over B(1), the output and the input are the running sums of Q b and
Q a. For sensing taps h at any scale, h(1) times the sensitivity is h(1) Q(1) - Q b h. Multipliers turn the conditions
into affine functions of Q that no design makes positive.
"""

import itertools
from dataclasses import dataclass
from functools import reduce

from flint import arb, arb_poly, fmpq_poly

from ...problem import Problem
from ..plant import ball_plant
from ..transfer import Ball, rational
from .format import Box, Energy, Multipliers, UnprovedError, balls
from .forms import Rows, Signal, dot, pull_back, scalar_product
from .networks import Exact, Scheduled


@dataclass(frozen=True)
class Affine:
    """The weighted sum of Q's coefficients, plus a constant."""

    weights: Ball
    constant: Ball = 0

    def __add__(self, other: "Affine") -> "Affine":
        return Affine(self.weights + other.weights, self.constant + other.constant)


def signal_ranges(problem: Problem) -> dict[str, tuple[Exact, Exact]]:
    """The lowest and highest "input" and "output" that the limits allow, where there are any."""
    reference = rational(problem.reference)
    ranges: dict[str, tuple[Exact, Exact]] = {}
    for name, ends in problem.limits.intervals.items():
        low, high = sorted(rational(end) / reference + int(name == "error") for end in ends)
        signal = "input" if name == "input" else "output"
        other_low, other_high = ranges.get(signal, (low, high))
        ranges[signal] = max(low, other_low), min(high, other_high)
    return ranges


class Program:
    """Use it at the working precision of `bits`."""

    def __init__(self, problem: Problem, bits: int) -> None:
        plant = ball_plant(problem, bits=bits)
        self.order = problem.controller.order
        self.actuation, self.sensing = Scheduled(problem, "actuation"), Scheduled(problem, "sensing")
        self.kept = plant.kept
        self.kernels = {"output": plant.num * (1 / plant.num(1)), "input": plant.den * (1 / plant.num(1))}
        self.ranges = signal_ranges(problem)
        self.peak = None if problem.limits.sensitivity is None else arb(rational(problem.limits.sensitivity))
        self.length = self.order + self.actuation.delays[-1] + 1
        """How many coefficients Q has."""
        self.support = sorted({delay + k for delay in self.actuation.delays for k in range(self.order + 1)})
        self.frames = {name: self.length + len(kernel) - 1 for name, kernel in self.kernels.items()}
        """After so many, each signal stays as it is."""
        self.loop_length = self.frames["output"] + self.sensing.delays[-1]
        self.total = _ones(self.length)
        """The weights that give Q(1)."""

    def signal(self, energy: Energy, taps: Ball, sensing: Ball) -> Signal:
        """For Q = taps p, the sequence whose squares make up the energy. It is linear in both networks' taps."""
        if energy == "input":
            kernel = taps * self.kernels["input"]
            return Signal(kernel, _running_sum(kernel, self.frames["input"]))
        kernel = taps * self.kernels["output"]
        if energy == "cost":
            return Signal(kernel, _running_sum(kernel - taps(1), self.frames["output"]))
        kernel *= sensing
        last = kernel - taps(1) * sensing(1)
        if energy == "sensitivity":
            return Signal(kernel * arb_poly([1, -1]), last)
        return Signal(kernel, _running_sum(last, self.loop_length))

    def form(self, energy: Energy, first: Signal, second: Signal, size: int) -> Rows:
        """The scalar product of two such sequences, or of their remainders by the kept poles' factor."""
        if energy != "remainder":
            return scalar_product(first, second, size)
        if size >= len(self.kept):
            raise UnprovedError("there are more unknowns than kept poles, so some remainder is zero")
        left, right = (
            [column % self.kept for column in (*(own.kernel.left_shift(k) for k in range(size - 1)), own.last)]
            for own in (first, second)
        )
        return [{j: (dot(left[i], right[j]) + dot(left[j], right[i])) / 2 for j in range(i, size)} for i in range(size)]

    def ceiling(self, energy: Energy, sensing: list[Ball]) -> Ball | None:
        """The most energy that the limits allow, with sensing taps among mixtures of these."""
        if energy == "sensitivity" and self.peak is not None:
            return (self.peak * reduce(arb.max, (abs(taps(1)) for taps in sensing))) ** 2
        name, rest = ("output", 1) if energy == "cost" else (energy, 0)
        if name not in self.ranges:
            return None
        return arb(self.frames[name] * max((end - rest) ** 2 for end in self.ranges[name]))

    def on_signals(self, multipliers: Multipliers) -> Affine:
        """For Q(1) = 1, and the limits on the input, the output and the error."""
        (tracking,) = balls([multipliers.tracking])
        combined = Affine(-self.total * tracking, tracking)
        for name, given in (("input", multipliers.input), ("output", multipliers.output)):
            if not given:
                continue
            if name not in self.ranges:
                raise UnprovedError(f"it rests on a limit on the {name}, which this problem does not have")
            by_frame, (low, high) = balls(given), self.ranges[name]
            allowed = sum(own * (high if own > 0 else low) for own in by_frame)
            combined += Affine(pull_back(_tail_sums(by_frame), self.kernels[name], self.length), -allowed)
        return combined

    def on_product(self, multipliers: Multipliers, corners: list[Exact] | None) -> Affine:
        """For what the actuation network lets Q be. At order 0 that is a multiple of a mixture of the `corners`."""
        delays, given = self.actuation.delays, balls(multipliers.product)
        if corners is None and self.order == 0 and self.actuation.positive:
            corners = [fmpq_poly([1]).left_shift(delay) for delay in delays]
        if corners is None:
            support = {power - delays[0] for power in self.support}
            return Affine(-arb_poly([0 if k in support else own for k, own in enumerate(given)]).left_shift(delays[0]))
        weights = arb_poly(given).left_shift(delays[0])
        sign = 1 if any(taps(1) > 0 for taps in corners) else -1
        pairs = [(sign * taps(1), sign * dot(weights, arb_poly(taps))) for taps in corners]
        if not all(gain > 0 or (gain == 0 and value >= 0) for gain, value in pairs):
            raise UnprovedError("a corner's taps lead to any value of the multipliers on Q")
        floor = min(((value / gain).lower() for gain, value in pairs if gain), default=arb(0))
        return Affine(-weights, floor)

    def deadbeat_sequence(self, start: list[Ball]) -> list[Ball]:
        """Weights that start so, and give 0 on every multiple of the kept poles' factor."""
        *lower, leading = self.kept.coeffs()
        if len(start) != len(lower):
            raise UnprovedError(f"it has multipliers for {len(start)} kept poles, but the plant has {len(lower)}")
        sequence = list(start)
        while len(sequence) < self.loop_length:
            sequence.append(-sum(a * b for a, b in zip(lower, sequence[-len(lower) :], strict=True)) / leading)
        return sequence

    def on_loop(self, box: Box, sensing: list[Ball]) -> list[Affine]:
        """For (deadbeat) and the sensitivity's limit, at each sensing corner. They hold for the corners' mixture."""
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
        on_taps = pull_back(on_loop, self.kernels["output"], self.loop_length)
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


def _running_sum(polynomial: Ball, length: int) -> Ball:
    return (polynomial * _ones(length)).truncate(length)


def _tail_sums(weights: list[Ball]) -> Ball:
    """The weights on a sequence that do what these do on its running sum."""
    return arb_poly(list(itertools.accumulate(reversed(weights)))[::-1])
