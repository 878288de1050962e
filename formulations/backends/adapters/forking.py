"""A solve in a copy of this process, which starts at once and can be killed, for a solver that overruns its limit."""

import os
import signal
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from multiprocessing import Pipe
from typing import IO, Any, NoReturn, cast

from polyopt_mcn.engine.workers import die_with_parent
from polyopt_mcn.formulation import NotApplicableError, SolverError

from ..quadratic_model import OutOfTimeError
from .contract import Outcome, claim_of

Work = Callable[[Callable[[Outcome], None]], Outcome]
"""A solve. It is given a function to which it passes what it holds so far."""

KILLED = "killed"

_LONGEST_WAIT = 3600.0
"""The system's timers cannot wait for ever."""


def solve_by(deadline: float, work: Work, log: IO[bytes] | None = None) -> Outcome:
    """The work's outcome, or else what it held at the deadline or at Ctrl-C. What it prints goes to the log, if any.

    Where processes cannot fork, as on Windows, the work runs here and to its end.
    """
    if not hasattr(os, "fork"):
        return work(lambda held: None)
    receiver, sender = Pipe(duplex=False)
    sys.stdout.flush()
    with warnings.catch_warnings():
        # The copy needs none of this process's other threads.
        warnings.simplefilter("ignore", DeprecationWarning)
        child = os.fork()
    if child == 0:
        _serve(work, sender, log)
    started, held, interrupted = time.perf_counter(), Outcome(claim_of(KILLED, None, None, None, nodes=0)), False
    try:
        sender.close()
        while (left := deadline - time.perf_counter()) > 0:
            if receiver.poll(min(left, _LONGEST_WAIT)):
                held, finished = receiver.recv()
                if isinstance(held, BaseException):
                    raise held
                if finished:
                    return cast(Outcome, held)
    except EOFError:
        raise SolverError("the solver's process crashed") from None
    except KeyboardInterrupt:
        interrupted = True
    finally:
        receiver.close()
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
    claim = claim_of(KILLED, None, held.claim.cost, held.claim.lower_bound, nodes=held.claim.nodes)
    claim = replace(claim, seconds=time.perf_counter() - started)
    return replace(held, claim=claim, stopped=not interrupted, interrupted=interrupted)


def _serve(work: Work, sender: Any, log: IO[bytes] | None) -> NoReturn:
    try:
        die_with_parent()
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        if log is not None:
            os.dup2(log.fileno(), 1)
            os.dup2(log.fileno(), 2)
        outcome = work(lambda held: sender.send((held, False)))
        sys.stdout.flush()
        sender.send((outcome, True))
    except (NotApplicableError, SolverError, OutOfTimeError) as error:
        sender.send((error, True))
    except Exception as error:
        sender.send((SolverError(f"{type(error).__name__}: {error}"), True))
    finally:
        os._exit(0)
