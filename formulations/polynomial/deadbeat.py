"""(deadbeat) in a program. Over 1 - x it says that c A_u is the error that the controller sees."""

import numpy as np

from polyopt_mcn.model.divisibility import quotient
from polyopt_mcn.model.series import Array
from polyopt_mcn.model.system import System
from polyopt_mcn.programs.polynomials import ONE, ZERO, Polynomial, total
from polyopt_mcn.programs.vectors import combined

from ..statement.deadbeat import deadbeat_rows
from .builder import Builder, number_of


class Deadbeat:
    """`errors` are those before the first lasting zero, and `taps` the sensing network's, by delay.

    Without c it is one equation for each kept pole, which holds for the taps at any scale.
    """

    def __init__(
        self, builder: Builder, system: System, errors: list[Polynomial], taps: dict[int, Polynomial], *, has_c: bool
    ) -> None:
        self._builder, self._system, self._errors, self._taps = builder, system, errors, taps
        self._c: list[int] = []
        self._seen: list[Polynomial] = []
        self._multiples: list[Polynomial] = []
        if has_c:
            self._state_with_c()
        elif len(system.plant.kept_poles):
            self._state_remainders()

    def _seen_errors(self) -> list[Polynomial]:
        """The reference less what the sensing network delivers, up to its first lasting zero."""
        errors, seen = self._errors, []
        for frame in range(max(len(errors) + max(self._taps), 1)):
            heard = ((tap, frame - delay) for delay, tap in self._taps.items() if frame - delay < len(errors))
            seen.append(total(-tap * errors[earlier] if earlier >= 0 else tap for tap, earlier in heard))
            self._builder.make_room(len(seen[-1].terms) * self._builder.substitutes)
        return seen

    def _state_with_c(self) -> None:
        kept, self._seen = self._system.plant.kept.tolist(), self._seen_errors()
        c = [ONE, *(self._builder.variable("c", power) for power in range(1, len(self._seen) - len(kept) + 1))]
        self._c, self._multiples = [number_of(variable) for variable in c[1:]], [ONE]
        for frame in range(1, max(len(self._seen), len(kept))):
            multiple = total(c[frame - k] * value for k, value in enumerate(kept) if 0 <= frame - k < len(c))
            self._multiples.append(multiple)
            self._builder.require("deadbeat", multiple - (self._seen[frame] if frame < len(self._seen) else 0.0), 0, 0)

    def _state_remainders(self) -> None:
        builder, system, count = self._builder, self._system, len(self._errors)
        builder.make_room(count * len(self._taps) * len(system.plant.kept_poles), keep=False)
        rows, values = deadbeat_rows(system, count + 1)
        taps = [self._taps.get(delay, ZERO) for delay in system.sensing.delays]
        for pole in range(rows.shape[1]):
            remainders = combined(np.column_stack([rows[:, pole, :count], -values[:, pole]]), [*self._errors, ONE])
            if any(tap.degree for tap in taps):
                remainders = [builder.define("remainder", builder.next_index("remainder"), part) for part in remainders]
            builder.make_room(sum(len(tap.terms) for tap in taps) * len(remainders[0].terms), keep=False)
            builder.require("deadbeat", total(tap * part for tap, part in zip(taps, remainders, strict=True)), 0, 0)

    def sensitivity(self) -> list[Polynomial]:
        """The coefficients of S, for taps that sum to 1. They are linear in c, if there is one."""
        seen = self._multiples or self._seen_errors()
        return [later - earlier for earlier, later in zip([ZERO, *seen], [*seen, ZERO], strict=True)]

    def completed(self, values: Array) -> Array:
        """The point with c by least squares, and with what follows from c."""
        if not self._c:
            return values
        values[self._c] = quotient(np.array([error(values) for error in self._seen]), self._system.plant.kept_poles)[1:]
        return self._builder.completed(values, self._c[0])
