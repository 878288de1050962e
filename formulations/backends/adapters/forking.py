"""Work in a copy of this process, for a solver that cannot be interrupted. A copy starts at once, with no imports."""

import os
import signal
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from multiprocessing import Pipe
from typing import IO, Any, NoReturn, TypeVar

from polyopt_mcn.engine.workers import die_with_parent
from polyopt_mcn.formulation import SolverError

Value = TypeVar("Value")

_LONGEST_WAIT = 3600.0
"""The system's timers cannot wait for ever."""


def last_by(deadline: float, work: Callable[[], Iterator[Value]], log: IO[bytes]) -> tuple[Value | None, bool]:
    """The last value that the work yields by the deadline, and whether it finished. What it prints goes to the log.

    Where processes cannot fork, as on Windows, the work runs here and to its end.
    """
    if not hasattr(os, "fork"):
        return [None, *work()][-1], True
    receiver, sender = Pipe(duplex=False)
    sys.stdout.flush()
    with warnings.catch_warnings():
        # The copy needs none of this process's other threads.
        warnings.simplefilter("ignore", DeprecationWarning)
        child = os.fork()
    if child == 0:
        _serve(work, sender, log)
    sender.close()
    last = None
    try:
        while (left := deadline - time.perf_counter()) > 0 or receiver.poll():
            if receiver.poll(min(max(left, 0), _LONGEST_WAIT)):
                received = receiver.recv()
                if received is None:
                    return last, True
                if isinstance(received, Exception):
                    raise received
                last = received
        return last, False
    except EOFError:
        raise SolverError("the solver's process crashed") from None
    finally:
        receiver.close()
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)


def _serve(work: Callable[[], Iterator[Any]], sender: Any, log: IO[bytes]) -> NoReturn:
    try:
        die_with_parent()
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
        for value in work():
            sender.send(value)
        sender.send(None)
    except Exception as error:
        sender.send(SolverError(f"{type(error).__name__}: {error}"))
    finally:
        os._exit(0)
