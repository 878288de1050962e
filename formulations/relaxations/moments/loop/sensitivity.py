"""The limit on the sensitivity, where S is a polynomial in the unknowns: linear in Q, and in the sensing taps."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from polyopt_mcn.model.series import Array
from polyopt_mcn.programs.polynomials import Polynomial, total
from polyopt_mcn.programs.vectors import combined, sum_of_products

from ....statement.sensitivity import breaking_cuts, cut_rows, peaks

_FREQUENCIES_PER_DEGREE = 2
_BROKEN = 1 + 1e-6
_MOST_NEW_PEAKS = 24
_WEIGHTLESS = 1e-6
"""The mean of S under a factor that the moments give less weight than this is mostly the solver's error."""


@dataclass
class Frequencies:
    """Where the limit has been found broken so far."""

    angles: list[float] = field(default_factory=list)
    """For |S|^2."""
    cuts: list[tuple[int, Array]] = field(default_factory=list)
    """The number of a factor, and rows of `cut_rows`."""


class Sensitivity:
    """`series` / `scale` has the coefficients of S. Each factor has the sign of `scale`.

    Cuts times a factor are linear in Q, so they leave the moment matrix as sparse as it was. |S|^2 says more at each
    frequency, but there every variable meets every other, so only a whole matrix gets it.
    """

    def __init__(
        self, error: Sequence[Polynomial], unit: Polynomial, taps: dict[int, Polynomial], factors: list[Polynomial]
    ) -> None:
        loop = [after - before for before, after in itertools.pairwise([-unit, *error])]
        self.scale, self.factors = total(taps.values()) * unit, factors
        parts: list[list[Polynomial]] = [[self.scale], *([] for _ in range(len(loop) + max(taps) - 1))]
        for (delay, tap), (frame, coefficient) in itertools.product(taps.items(), enumerate(loop)):
            parts[delay + frame].append(-tap * coefficient)
        self.series = list(map(total, parts))

    def _correlation(self, lag: int) -> Polynomial:
        """|series|^2 at the angle w is the sum over the lags of this times cos(lag w)."""
        return sum_of_products(self.series[lag:], self.series[: len(self.series) - lag]) * (2 if lag else 1)

    @cached_property
    def _correlations(self) -> list[Polynomial]:
        return [self._correlation(lag) for lag in range(len(self.series))]

    @cached_property
    def _weighted(self) -> list[list[Polynomial]]:
        return [[part * factor for part in (*self.series, self.scale)] for factor in self.factors]

    def cuts(self, most: float, frequencies: Frequencies) -> list[Polynomial]:
        """Re(u S) <= M times a factor, for the pairs of a frequency and a phase u that have been found."""
        return [
            cut
            for factor, rows in frequencies.cuts
            for cut in combined(np.column_stack([-rows, np.full(len(rows), most)]), self._weighted[factor])
        ]

    def on_squares(self, most: float, frequencies: Frequencies) -> list[Polynomial]:
        """|S|^2 <= M^2 on an even grid, and at the frequencies that have been found."""
        grid = np.linspace(0, np.pi, _FREQUENCIES_PER_DEGREE * len(self.series) + 1)[1:]
        cosines = np.cos(np.outer([*grid, *frequencies.angles], np.arange(len(self.series))))
        rows = np.column_stack([-cosines, np.full(len(cosines), most**2)])
        return combined(rows, [*self._correlations, self.scale * self.scale])

    def on_mean_square(self, most: float) -> Polynomial:
        """The mean of |S|^2 round the circle is at most M^2. It keeps signed taps from summing to zero."""
        return self.scale * self.scale * most**2 - self._correlation(0)

    def add_cuts(self, most: float, mean: Callable[[Polynomial], float], frequencies: Frequencies) -> bool:
        """Add cuts wherever the mean of S under a factor breaks the limit. Whether there were any."""
        before = len(frequencies.cuts)
        means = np.array([[mean(part) for part in parts] for parts in self._weighted])
        for factor in np.flatnonzero(means[:, -1] > _WEIGHTLESS * means[:, -1].max(initial=1e-100)).tolist():
            over_limit = means[factor, :-1] / (means[factor, -1] * most)
            cuts = breaking_cuts(over_limit[None], np.array([_BROKEN]), _MOST_NEW_PEAKS)[0]
            rows = cut_rows(cuts[:, 0], cuts[:, 1], len(self.series))
            frequencies.cuts += [(factor, rows)] * bool(len(rows))
        return len(frequencies.cuts) > before

    def add_angles(self, most: float, mean: Callable[[Polynomial], float], frequencies: Frequencies) -> bool:
        """Add the frequencies at which the mean of |S|^2 peaks above the limit. Whether there were any."""
        means = np.array([mean(part) for part in self._correlations])
        ceiling = mean(self.scale * self.scale) * most**2 * _BROKEN
        angles, values = peaks(np.concatenate([means[:0:-1] / 2, means[:1], means[1:] / 2]), ceiling)
        frequencies.angles += angles[np.abs(values) > ceiling].tolist()
        return bool((np.abs(values) > ceiling).any())
