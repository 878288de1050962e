"""The mean loop leaves out the noise that losses add. This is the part of it that no design changes."""

from functools import cached_property

import numpy as np

from polyopt_mcn.model.losses import loss_chances
from polyopt_mcn.model.series import Array

from ..statement.problem import Statement
from .quadrature import circle_rule

_CHEAP_ENTRIES, _AMPLE_FREQUENCIES = 40_000, 512
"""Heavy loss gives the mean loop sharp resonances. Few links make that likelier, and more frequencies cheap."""


class MeanLoop:
    """What all designs for a problem have in common: the frequencies, and the plant's responses at them."""

    def __init__(self, statement: Statement) -> None:
        self.system = system = statement.system
        self._prices = statement.prices
        self.chances = loss_chances(system)
        self.degree = system.order + system.actuation.delays[-1] + len(system.plant.num) - 1 + system.sensing.delays[-1]
        """The degree of d G_R B G_O."""
        chances = np.concatenate(list(self.chances.values()))
        poles, responses = np.concatenate([system.plant.cancelled_poles, chances]), (len(chances) + 2) ** 2
        angles, self.quadrature = circle_rule(self.degree, poles, min(_CHEAP_ENTRIES // responses, _AMPLE_FREQUENCIES))
        self.x = np.exp(-1j * angles)
        self.difference = -np.expm1(-1j * angles)
        """1 - x, with all its digits near x = 1."""
        self.entries = len(angles) * responses
        """About how many values an expectation's responses have, by reading, source and frequency."""

    @cached_property
    def powers(self) -> Array:
        """Of x, by frequency and power."""
        return np.vander(self.x, self.degree + 1, increasing=True)

    @cached_property
    def plant(self) -> tuple[Array, Array, Array]:
        """B / B(1), A_s and A_u. The last two come from the poles, which keeps their digits where those crowd."""
        plant = self.system.plant
        cancelled, kept = (
            np.prod(1 - poles[:, None] + poles[:, None] * self.difference, axis=0)
            for poles in (plant.cancelled_poles, plant.kept_poles)
        )
        return self.at_frequencies(plant.num / plant.gain), cancelled, kept

    @cached_property
    def priced(self) -> tuple[Array, Array]:
        """Each priced signal's kernel, and its constant as a step. Both are times the root of the signal's price."""
        plant, roots = self.system.plant, np.sqrt(list(self._prices.values()))[:, None]
        kernels = [np.polyval(signal.kernel(plant).coefficients[::-1], self.x) for signal in self._prices]
        constants = [signal.constant / self.difference for signal in self._prices]
        return roots * kernels / plant.gain, roots * constants

    def at_frequencies(self, polynomial: Array) -> Array:
        """The values of a polynomial, or of each column of a matrix, of at most the loop's degree."""
        return np.asarray(self.powers[:, : len(polynomial)] @ polynomial)
