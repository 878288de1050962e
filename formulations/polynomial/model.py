"""Problem 1 as a polynomial program, and the way between its points and designs."""

import math
from dataclasses import dataclass

import numpy as np

from polyopt_mcn.model.divisibility import quotient
from polyopt_mcn.model.series import Array
from polyopt_mcn.model.system import System
from polyopt_mcn.problem import Design, Problem
from polyopt_mcn.programs import PolynomialProgram
from polyopt_mcn.programs.polynomials import ONE, Polynomial, total
from polyopt_mcn.programs.vectors import combined

from ..statement.deadbeat import deadbeat_rows
from ..statement.problem import Statement
from ..statement.signals import ERROR, Signal
from .builder import Builder, number_of
from .frequencies import Frequencies
from .taps import FreeTaps, JunctionShares, KnownTaps
from .weights import LinkWeights

Network = KnownTaps | LinkWeights | FreeTaps | JunctionShares

_ZERO = Polynomial({})
_ROOM, _LEAST_ROOM = 1.001, 1e-6
"""Bounds that follow from a known cost are widened by this factor and this much, so rounding cuts no design off."""


@dataclass(frozen=True)
class WayBack:
    """From a program's point to a design. It travels with the program, so it holds nothing that cannot be pickled."""

    system: System
    form: str
    actuation: Network
    sensing: Network
    running_sum: list[int]
    """The numbers of the variables that are d's running sum times B(1)."""

    @property
    def problem(self) -> Problem:
        """The problem as written."""
        return self.system.problem

    def design(self, values: Array) -> Design:
        """The design at a point."""
        system, actuation = self.system, self.actuation.weights(values)
        gain = 1.0 if system.actuation.fixed_weights is None else system.actuation.taps(actuation).sum()
        numerator = np.diff(values[self.running_sum], prepend=0, append=1) / system.plant.gain / gain
        return system.design(numerator, actuation, self.sensing.weights(values))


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
        d_sum = [builder.variable("d_sum", frame) for frame in range(system.order)]
        actuation, sensing = self._network("actuation"), self._network("sensing")
        self.way_back = WayBack(system, form, actuation, sensing, [number_of(variable) for variable in d_sum])
        self._q_sum = [_ZERO] * min(actuation.taps)
        for frame in range(min(actuation.taps), system.order + max(actuation.taps)):
            value = total(tap * _at(d_sum, frame - delay) for delay, tap in actuation.taps.items())
            self._q_sum.append(builder.define("q_sum", frame, value))
        self._priced = {signal: self._defined(signal) for signal in self.statement.prices}
        squares = (builder.squares(frames) * self.statement.prices[signal] for signal, frames in self._priced.items())
        self._objective = total(squares) * (self.statement.unit / self.unit)
        for signal in dict.fromkeys(end.signal for end in self.statement.ends):
            self._limit(signal)
        most = self.statement.most_sensitivity
        # S is linear in c whatever the taps are, so c is worth its variables under a limit on S.
        has_c = form == "weights" or (form == "taps" and most is not None)
        self._c: list[int] = []
        seen = self._deadbeat_with_c() if has_c else []
        if not has_c:
            self._deadbeat_without_c()
        self.frequencies = None
        if most is not None:
            seen = seen or self._seen_errors()
            differences = [
                (later - earlier) / most for earlier, later in zip([_ZERO, *seen], [*seen, _ZERO], strict=True)
            ]
            self.frequencies = Frequencies(builder, differences, angles)

    def _network(self, role: str) -> Network:
        tap_set = self.statement.tap_sets[role]
        if self._form == "weights" and tap_set.routes.fixed_weights is None:
            return LinkWeights(self._builder, tap_set, role)
        if not self.statement.is_unknown(role):
            return KnownTaps(tap_set.routes)
        return (FreeTaps if FreeTaps.suits(tap_set) else JunctionShares)(self._builder, tap_set, role)

    def _frames(self, signal: Signal) -> list[Polynomial]:
        """The signal in each frame before the one from which it stays at its final value."""
        kernel = signal.kernel(self.system.plant).coefficients / self.system.plant.gain
        entries, frames = [(delay, value) for delay, value in enumerate(kernel.tolist()) if value], []
        self._builder.make_room(len(entries) * sum(len(value.terms) for value in self._q_sum), keep=False)
        for frame in range(max(len(self._q_sum) + len(kernel) - 1, 1)):
            self._builder.make_room(0)
            frames.append(
                total([signal.constant, *(_at(self._q_sum, frame - delay) * value for delay, value in entries)])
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

    @property
    def _error_count(self) -> int:
        return len(self._q_sum) + len(self.system.plant.num) - 1

    def _seen_errors(self) -> list[Polynomial]:
        """The reference less what the sensing network delivers, up to its first lasting zero: S / (1 - x)."""
        taps, errors, seen = self.way_back.sensing.taps, self._priced[ERROR], []
        for frame in range(max(self._error_count + max(taps), 1)):
            heard = ((tap, frame - delay) for delay, tap in taps.items() if frame - delay < self._error_count)
            seen.append(total(-tap * errors[earlier] if earlier >= 0 else tap for tap, earlier in heard))
            self._builder.make_room(len(seen[-1].terms) * self._builder.substitutes)
        return seen

    def _deadbeat_with_c(self) -> list[Polynomial]:
        """(deadbeat) over 1 - x says that c A_u is the error that the controller sees. Returns c A_u."""
        kept, seen = self.system.plant.kept.tolist(), self._seen_errors()
        c = [ONE, *(self._builder.variable("c", power) for power in range(1, len(seen) - len(kept) + 1))]
        self._c = [number_of(variable) for variable in c[1:]]
        products = [ONE]
        for frame in range(1, max(len(seen), len(kept))):
            products.append(total(c[frame - k] * value for k, value in enumerate(kept) if 0 <= frame - k < len(c)))
            self._builder.require("deadbeat", products[-1] - (seen[frame] if frame < len(seen) else 0.0), 0.0, 0.0)
        return products

    def _deadbeat_without_c(self) -> None:
        """A_u divides the error that the controller sees: one equation for each kept pole."""
        builder, taps, count = self._builder, self.way_back.sensing.taps, self._error_count
        if not len(self.system.plant.kept_poles):
            return
        builder.make_room(count * len(taps) * len(self.system.plant.kept_poles), keep=False)
        rows, values = deadbeat_rows(self.system, count + 1)
        at_delays = [taps.get(delay, _ZERO) for delay in self.system.sensing.delays]
        for pole in range(rows.shape[1]):
            matrix = np.column_stack([rows[:, pole, :count], -values[:, pole]])
            remainders = combined(matrix, [*self._priced[ERROR][:count], ONE])
            if self.statement.is_unknown("sensing"):
                remainders = [
                    builder.define("remainder", builder.next_index("remainder"), value) for value in remainders
                ]
            builder.make_room(sum(len(tap.terms) for tap in at_delays) * len(remainders[0].terms), keep=False)
            mixed = total(tap * value for tap, value in zip(at_delays, remainders, strict=True))
            builder.require("deadbeat", mixed, 0.0, 0.0)

    def bound_by(self, cost: float) -> None:
        """Bound the priced signals' variables by what any design that is cheaper than this cost must keep to."""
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
        values[way_back.running_sum] = running_sum
        way_back.actuation.assign(values, actuation_weights)
        way_back.sensing.assign(values, sensing_weights)
        values = self._builder.completed(values)
        if not self._c:
            return values
        taps = np.zeros(max(way_back.sensing.taps) + 1)
        taps[list(way_back.sensing.taps)] = [tap(values) for tap in way_back.sensing.taps.values()]
        seen = 1 - np.cumsum(np.convolve(np.diff(self.errors(values) + 1, prepend=0), taps))
        values[self._c] = quotient(seen[:-1], self.system.plant.kept_poles)[1:]
        return self._builder.completed(values, self._c[0])

    def errors(self, values: Array) -> Array:
        """The error sequence at a point, up to its first lasting zero."""
        return np.array([*(error(values) for error in self._priced[ERROR][: self._error_count]), 0.0])

    def cost(self, values: Array) -> float:
        """The cost that a point's variables state, in the problem's units."""
        sums = {signal: np.square([value(values) for value in frames]).sum() for signal, frames in self._priced.items()}
        return float(self.statement.unit * sum(self.statement.prices[signal] * sums[signal] for signal in sums))


def _at(running_sum: list[Polynomial], frame: int) -> Polynomial:
    """A running sum is 0 before frame 0, and by (tracking), 1 after its variables end."""
    return _ZERO if frame < 0 else running_sum[frame] if frame < len(running_sum) else ONE
