"""Giving up on a model that cannot be built in time."""

import time

from polyopt_mcn.deadline import OutOfTimeError as OutOfTimeError

OUT_OF_TIME = "the model could not be built in time"


def require_time(deadline: float) -> None:
    """Raise OutOfTimeError once the deadline, on the clock of `time.perf_counter`, has passed."""
    if time.perf_counter() > deadline:
        raise OutOfTimeError
