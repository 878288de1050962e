"""Problem 1 as a polynomial program, and the way between its points and designs."""

import math
from dataclasses import dataclass

import numpy as np

from polyopt_mcn.model.series import Array
from polyopt_mcn.model.system import System
from polyopt_mcn.problem import Design, Problem
from polyopt_mcn.programs import PolynomialProgram
from polyopt_mcn.programs.polynomials import Polynomial, total

from ..statement.problem import Statement
from ..statement.signals import ERROR, Signal
from .actuation import Factors, Network, Whole, entry
from .builder import Builder
from .deadbeat import Deadbeat
from .frequencies import Frequencies
from .taps import FreeTaps, JunctionShares, KnownTaps
from .weights import LinkWeights

_ROOM, _LEAST_ROOM = 1.001, 1e-6
"""Bounds that follow from a known cost are widened by this factor and this much, so rounding cuts no design off."""


@dataclass(frozen=True)
class WayBack:
    """From a program's point to a design. It travels with the program, so it holds nothing that cannot be pickled."""

    system: System
    form: str
    actuation: Factors | Whole
    sensing: Network

    @property
    def problem(self) -> Problem:
        """The problem as written."""
        return self.system.problem

    def design(self, values: Array) -> Design:
        """The design at a point."""
        system, (d_sum, weights) = self.system, self.actuation.factors(values)
        gain = 1.0 if system.actuation.fixed_weights is None else system.actuation.taps(weights).sum()
        numerator = np.diff(d_sum, prepend=0, append=1) / system.plant.gain / gain
        return system.design(numerator, weights, self.sensing.weights(values))


class PolynomialModel:
    """`weights` and `taps` give each partial product a variable, so they are quadratic and sparse.

    Signals are in units of the reference. If it is `scaled`, so is the objective, which suits a solver's tolerances.
    `angles` are frequencies at which a limit on the sensitivity is known to matter. Building raises OutOfTimeError at
    the deadline, and NotApplicableError where the program would be too large.
    """

    def __init__(
        self, system: System, form: str, deadline: float = math.inf, *, scaled: bool = True, angles: Array | None = None
    ) -> None:
        self.system, self.statement, self._form = system, Statement(system), form
        self.unit = self.statement.unit if scaled else 1.0
        """The problem's cost is this times the program's objective."""
        self._builder = builder = Builder(deadline, substitutes=form == "compact")
        most = self.statement.most_sensitivity
        # S is linear in c whatever the taps are, so c is worth its variables under a limit on S.
        has_c = form == "weights" or (form == "taps" and most is not None)
        is_whole = form != "weights" and Whole.suits(system.order, self.statement.actuation)
        actuation = (
            Whole(builder, system.order, self.statement.actuation)
            if is_whole
            else Factors(builder, system.order, self._network("actuation"))
        )
        sensing = self._network("sensing", at_any_scale=form == "taps" and not has_c)
        self.way_back, self._q_sum = WayBack(system, form, actuation, sensing), actuation.q_sum
        self._priced = {signal: self._defined(signal) for signal in self.statement.prices}
        squares = (builder.squares(frames) * self.statement.prices[signal] for signal, frames in self._priced.items())
        self._objective = total(squares) * (self.statement.unit / self.unit)
        for signal in dict.fromkeys(end.signal for end in self.statement.ends):
            self._limit(signal)
        self._errors = self._priced[ERROR][: len(self._q_sum) + len(system.plant.num) - 1]
        self._deadbeat = Deadbeat(builder, system, self._errors, sensing.taps, has_c=has_c)
        self.frequencies = None
        if most is not None:
            self.frequencies = Frequencies(builder, [value / most for value in self._deadbeat.sensitivity()], angles)

    def _network(self, role: str, *, at_any_scale: bool = False) -> Network:
        tap_set = self.statement.tap_sets[role]
        if self._form == "weights" and tap_set.routes.fixed_weights is None:
            return LinkWeights(self._builder, tap_set, role)
        if not self.statement.is_unknown(role):
            return KnownTaps(tap_set.routes)
        if FreeTaps.suits(tap_set):
            return FreeTaps(self._builder, tap_set, role, at_any_scale=at_any_scale)
        return JunctionShares(self._builder, tap_set, role)

    def _frames(self, signal: Signal) -> list[Polynomial]:
        """The signal in each frame before the one from which it stays at its final value."""
        kernel = signal.kernel(self.system.plant).coefficients / self.system.plant.gain
        entries, frames = [(delay, value) for delay, value in enumerate(kernel.tolist()) if value], []
        self._builder.make_room(len(entries) * sum(len(value.terms) for value in self._q_sum), keep=False)
        for frame in range(max(len(self._q_sum) + len(kernel) - 1, 1)):
            self._builder.make_room(0)
            frames.append(
                total([signal.constant, *(entry(self._q_sum, frame - delay) * value for delay, value in entries)])
            )
        return frames

    def _defined(self, signal: Signal) -> list[Polynomial]:
        return [self._builder.define(signal.name, frame, value) for frame, value in enumerate(self._frames(signal))]

    def _limit(self, signal: Signal) -> None:
        ends = [end for end in self.statement.ends if end.signal is signal]
        lower = max((end.value for end in ends if end.sign < 0), default=-math.inf)
        upper = min((end.value for end in ends if end.sign > 0), default=math.inf)
        # A signal that differs from a priced one by a constant is limited through that one's variables.
        twin = next((priced for priced in self._priced if priced.kernel is signal.kernel), None)
        frames = (
            [value + (signal.constant - twin.constant) for value in self._priced[twin]]
            if twin
            else self._frames(signal)
        )
        for value in (*frames, Polynomial.of(signal.final_value(self.system.plant))):
            self._builder.require(f"{signal.name}_limit", value, lower, upper, min(end.scale for end in ends))

    def bound_by(self, cost: float, sizes: dict[str, float]) -> None:
        """Bound the priced signals' variables by what this cost allows them, and other families by these sizes."""
        for number, name in enumerate(self._builder.names):
            if size := sizes.get(name.partition("(")[0]):
                self._builder.require("bound", Polynomial.variable(number), -size, size)
        for signal, frames in () if self._builder.substitutes else self._priced.items():
            largest = math.sqrt(cost / self.statement.unit / self.statement.prices[signal]) * _ROOM + _LEAST_ROOM
            for value in frames:
                self._builder.require(f"{signal.name}_bound", value, -largest, largest)

    def program(self) -> PolynomialProgram:
        """The program, with the frequencies that have been added so far."""
        return self._builder.program(self._objective, self.system.problem.name, self.way_back)

    def tighten(self, values: Array, program: PolynomialProgram) -> bool:
        """Add the frequencies at which the program's point breaks the limit on the sensitivity, if there are any."""
        return self.frequencies is not None and self.frequencies.tighten(values, program)

    def extended(self, values: Array) -> Array:
        """A point from before frequencies were added, with their variables."""
        return self._builder.completed(values, len(values))

    def point(self, running_sum: Array, actuation_weights: Array, sensing_weights: Array) -> Array:
        """The point for d's scaled running sum and these weights, with c by least squares."""
        values, way_back = np.zeros(len(self._builder.names)), self.way_back
        way_back.actuation.assign(values, running_sum, actuation_weights)
        way_back.sensing.assign(values, sensing_weights)
        return self._deadbeat.completed(self._builder.completed(values))

    def errors(self, values: Array) -> Array:
        """The error sequence at a point, up to its first lasting zero."""
        return np.array([*(error(values) for error in self._errors), 0.0])

    def cost(self, values: Array) -> float:
        """The cost that a point's variables state, in the problem's units."""
        sums = {signal: np.square([value(values) for value in frames]).sum() for signal, frames in self._priced.items()}
        return float(self.statement.unit * sum(self.statement.prices[signal] * sums[signal] for signal in sums))
