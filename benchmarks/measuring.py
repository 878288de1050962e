"""Timing side by side, and peak memory."""

import resource
import statistics
import time

from polyopt_mcn.engine.workers import Worker


def medians(*calls, rounds):
    """The calls take turns, so that a change in the machine's load falls on all of them."""
    seconds = [[] for _ in calls]
    for _ in range(rounds):
        for call, times in zip(calls, seconds, strict=True):
            started = time.perf_counter()
            call()
            times.append(time.perf_counter() - started)
    return [statistics.median(times) for times in seconds]


def with_peak_mb(function, *arguments):
    """The function's value, and the peak memory of a new process that has called it."""
    with Worker() as worker:
        return worker.call(function, *arguments), worker.call(_peak_kb) / 1024


def _peak_kb():
    # Linux hands ru_maxrss on from the parent, but not VmHWM.
    try:
        with open("/proc/self/status") as status:
            return next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    except OSError:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
