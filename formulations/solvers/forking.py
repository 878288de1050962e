"""The one way to fork: a copy of this process starts at once, already knows the problem, and can be killed."""

import contextlib
import os
import signal
import sys
from collections.abc import Callable, Iterator
from multiprocessing import Pipe
from typing import Any

from polyopt_mcn.engine.workers import die_with_parent
from polyopt_mcn.quiet import ignoring_warnings

CAN_FORK = sys.platform == "linux"
"""Windows cannot, and on macOS the system's libraries may crash in a forked copy."""


@contextlib.contextmanager
def forked(serve: Callable[[Any], object]) -> Iterator[Any]:
    """Our end of a pipe to a copy that calls `serve` with the other end. The copy is killed on leaving.

    The pipe raises EOFError once the copy has ended. It stays open for as long as any thread refers to it.
    """
    ours, theirs = Pipe()
    sys.stdout.flush()
    # The copy needs none of this process's other threads, of which Python warns.
    with theirs, ignoring_warnings(DeprecationWarning):
        if (child := os.fork()) == 0:
            try:
                signal.signal(signal.SIGINT, signal.SIG_IGN)
                die_with_parent()
                ours.close()
                serve(theirs)
            finally:
                os._exit(0)
    try:
        yield ours
    finally:
        with contextlib.suppress(OSError):
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
