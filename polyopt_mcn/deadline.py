"""A time limit for sampling and verifying, which take seconds on the largest plants."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_GRACE = 0.5
"""In seconds. Work that begins late still gets this long, so that an ordinary design is never lost to the clock."""

_deadline = ContextVar("deadline", default=math.inf)


class OutOfTimeError(Exception):
    """The deadline of `stopping_at` has passed."""


@contextmanager
def stopping_at(deadline: float) -> Iterator[None]:
    """Within this, `check_time` raises from the deadline on, which is on the clock of `time.perf_counter`."""
    token = _deadline.set(max(deadline, time.perf_counter() + _GRACE))
    try:
        yield
    finally:
        _deadline.reset(token)


def check_time() -> None:
    """Raise OutOfTimeError if it is too late to go on."""
    if time.perf_counter() > _deadline.get():
        raise OutOfTimeError
