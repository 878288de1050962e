"""Whether boxes leave no gap."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def uncovered(lows: Array, highs: Array, ends: Array) -> tuple[Array, Array] | None:
    """A part of the space from 0 to `ends` that is not shown to be covered, or None. A row is a box.

    The space is cut in two, wherever that cuts no box, until each part lies within one box.
    """
    parts = [(np.zeros(len(ends)), ends, np.arange(len(lows)))]
    while parts:
        low, high, inside = parts.pop()
        if ((lows[inside] <= low) & (highs[inside] >= high)).all(axis=1).any():
            continue
        for axis in range(len(ends)):
            ordered = inside[np.argsort(lows[inside, axis])]
            starts, reach = lows[ordered, axis], np.maximum.accumulate(highs[ordered, axis])
            gaps = np.flatnonzero(reach[:-1] <= starts[1:]) + 1
            if len(gaps):
                split = gaps[len(gaps) // 2]
                is_cut = np.arange(len(ends)) == axis
                parts.append((low, np.where(is_cut, starts[split], high), ordered[:split]))
                parts.append((np.where(is_cut, starts[split], low), high, ordered[split:]))
                break
        else:
            return low, high
    return None
