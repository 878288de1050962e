"""Keeping the memory of temporary arrays from one round of a search to the next."""

from functools import cache

import numpy as np

_BYTES = 1 << 24
"""More than a round's arrays, and less than the most to which the allocator adapts."""


@cache
def keep_freed_memory() -> None:
    """glibc gives a freed array back to the system, unless it has seen a larger one. So show it one, untouched.

    Otherwise each round faults all its pages in again, which takes up to a fifth of a search.
    """
    np.empty(_BYTES, dtype=np.uint8)
