"""Keeping what a compiled solver prints of its own accord off the user's terminal."""

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_LOCK = threading.Lock()
_USERS: dict[int, tuple[int, int]] = {}
"""For each silenced descriptor: a copy of what it was, and how many threads want it silent."""


@contextmanager
def silenced(descriptor: int, *, unless: bool = False) -> Iterator[None]:
    """Discard what is written to standard output (1) or standard error (2)."""
    if unless:
        yield
        return
    with _LOCK:
        saved, users = _USERS.get(descriptor) or (os.dup(descriptor), 0)
        _USERS[descriptor] = saved, users + 1
        with open(os.devnull, "wb") as nowhere:
            _point(descriptor, nowhere.fileno())
    try:
        yield
    finally:
        with _LOCK:
            saved, users = _USERS.pop(descriptor)
            if users > 1:
                _USERS[descriptor] = saved, users - 1
            else:
                _point(descriptor, saved)
                os.close(saved)


def _point(descriptor: int, target: int) -> None:
    for stream in (sys.stdout, sys.stderr):
        stream.flush()
    with suppress(OSError, TypeError):
        ctypes.CDLL(None).fflush(None)
    os.dup2(target, descriptor)
