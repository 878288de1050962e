"""Linear filters that take one frame of many runs at a time."""

from collections.abc import Sequence

import numpy as np

from ..model.cascade import Section
from ..model.series import Array


class Filter:
    """One section. Its past inputs and outputs lie in two rings, by frame and run."""

    def __init__(self, section: Section, runs: int) -> None:
        num, den = section
        self._inputs = None if num.tolist() == [1] else _Ring(num, runs)
        self._outputs = _Ring(-den[1:], runs) if len(den) > 1 else None

    def step(self, value: Array, ceiling: float) -> Array:
        """This frame's output, kept within the ceiling so that a diverging run overflows nothing."""
        if self._inputs is not None:
            self._inputs.push(value)
            value = self._inputs.weighted_sum()
        output = value if self._outputs is None else value + self._outputs.weighted_sum()
        # One product shows that nothing is near the ceiling, which is quicker than clipping.
        if not np.dot(output, output) <= ceiling**2:
            output = np.clip(output, -ceiling, ceiling)
        if self._outputs is not None:
            self._outputs.push(output)
        return output


class _Ring:
    """The latest values of a signal. A new row overwrites the oldest, and the weights are rotated to match."""

    def __init__(self, weights: Array, runs: int) -> None:
        self._weights, self._rows, self._newest = np.tile(weights, 2), np.zeros((len(weights), runs)), 0

    def push(self, value: Array) -> None:
        self._newest = (self._newest - 1) % len(self._rows)
        self._rows[self._newest] = value

    def weighted_sum(self) -> Array:
        """The first weight goes with the newest row."""
        start = len(self._rows) - self._newest
        total: Array = np.dot(self._weights[start : start + len(self._rows)], self._rows)
        return total


class Cascade:
    """Sections in series, without their leading delays: `step` gives the output that is due `lag` frames later."""

    def __init__(self, sections: Sequence[Section], runs: int, ceiling: float) -> None:
        lags = [int(np.argmax(num != 0)) for num, _ in sections]
        self.lag, self._ceiling = sum(lags), ceiling
        self._filters = [Filter((num[lag:], den), runs) for lag, (num, den) in zip(lags, sections, strict=True)]

    def step(self, value: Array) -> Array:
        for section in self._filters:
            value = section.step(value, self._ceiling)
        return value
