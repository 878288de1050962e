"""A run's settings, within what every solver takes."""

_LEAST_SECONDS = 1e-3
"""Several solvers take a time limit of 0 for none."""
LEAST_CONVEX_SECONDS = 0.01
"""Enough for a small convex program, so that a design can still be completed when the time is up."""
_MOST_SECONDS = 1e9
"""Several refuse an infinite one."""
_SEEDS = 2**30
"""A seed must fit a signed 32-bit integer, with room for a solver to add to it."""
IPOPT_LOG_LEVEL = 5
"""A line for each iteration."""


def solver_seconds(seconds: float, least: float = _LEAST_SECONDS) -> float:
    """A time limit that is finite and above 0."""
    return min(max(seconds, least), _MOST_SECONDS)


def solver_seed(seed: int) -> int:
    """A seed of any size, folded into a solver's range."""
    return seed % _SEEDS
