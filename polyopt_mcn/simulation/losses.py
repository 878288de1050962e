"""Which transmissions are lost."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ..model.series import Array

_LOSSES_AT_A_TIME = 8192
"""About so many losses are drawn in one go, for as many frames as that takes."""
_MOST_FRAMES_AT_A_TIME = 256
_SPARE_DEVIATIONS = 4
"""So many standard deviations more gaps than expected are drawn, so that one draw nearly always suffices."""


def lost_transmissions(chances: Array, runs: int, generator: np.random.Generator) -> Iterator[Array]:
    """For frame after frame, the flat positions of the losses in an array of links by runs.

    They are drawn at the lossiest link's chance, and thinned for the other links.
    """
    lossy, highest = np.flatnonzero(chances), float(chances.max())
    size, is_uniform = len(lossy) * runs, (chances == highest).all()
    frames = math.ceil(min(_LOSSES_AT_A_TIME / (size * highest), _MOST_FRAMES_AT_A_TIME))
    while True:
        positions = _successes(frames * size, highest, generator)
        ends = np.searchsorted(positions, np.arange(frames + 1) * size).tolist()
        for frame, (start, end) in enumerate(itertools.pairwise(ends)):
            lost = positions[start:end] - frame * size
            if not is_uniform:
                links = lossy[lost // runs]
                lost = (links * runs + lost % runs)[generator.random(len(lost)) * highest < chances[links]]
            yield lost


def _successes(trials: int, chance: float, generator: np.random.Generator) -> Array:
    """The rising positions of the successes among independent trials, up to the last trial or beyond.

    The gaps between them are drawn, so that a failure takes no random number.
    """
    mean_gap = 0.0 if chance == 1 else -1 / math.log1p(-chance)
    count = math.ceil(trials * chance + _SPARE_DEVIATIONS * math.sqrt(trials * chance))
    parts, last = [], -1
    while last < trials - 1:
        gaps = generator.exponential(mean_gap, count)
        steps = np.fmin(gaps, trials, out=gaps).astype(np.intp)
        steps += 1
        steps[0] += last
        parts.append(steps.cumsum(out=steps))
        last = int(steps[-1])
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
