"""The limits on the signals, held against their traces."""

from collections.abc import Iterator
from typing import NamedTuple

from ..problem import Problem
from ..problem.parts import limit_text
from .loop import Trace
from .plant import BallPlant
from .signals import SIGNALS, Source, tolerated_intervals


class Failure(NamedTuple):
    """A demand that a loop does not meet, or cannot be shown to meet."""

    text: str
    is_in_doubt: bool = False
    """Whether a sharper error bound might take it back."""


class SignalLimits:
    """A problem's limits, each end with its tolerance."""

    def __init__(self, problem: Problem, plant: BallPlant) -> None:
        self._problem, self._tolerated = problem, tolerated_intervals(problem, plant)

    def failures(self, traces: dict[Source, Trace]) -> Iterator[Failure]:
        """The failures of the signals that follow from these sources."""
        step = self._problem.reference
        for name, (least, most) in self._tolerated.items():
            signal = SIGNALS[name]
            if signal.source not in traces:
                continue
            trace = traces[signal.source].of(signal)
            low, high = sorted(step * value for value in trace.extremes())
            doubt = abs(step) * trace.doubt
            if not least <= low <= high <= most:
                yield Failure(self._breach(name, low if least - low > high - most else high))
            elif not least <= low - doubt <= high + doubt <= most:
                text = f"the {name} cannot be shown to stay within its limit: a slow tail may add {doubt:.3g}"
                yield Failure(text, is_in_doubt=True)

    def _breach(self, name: str, worst: float) -> str:
        limit = getattr(self._problem.limits, name)
        if isinstance(limit, tuple):
            return f"the {name} reaches {worst:.8g}, outside its limit of {limit_text(limit)}"
        return f"the {name} peaks at {abs(worst):.8g}, over its limit of {limit:g}"
