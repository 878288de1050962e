"""A solve in a copy of this process, which starts at once and can be killed, for a solver that overruns its limit."""

import os
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from typing import IO, Any, cast

from polyopt_mcn.formulation import NotApplicableError, SolverError

from ..deadlines import OutOfTimeError
from ..forking import CAN_FORK, forked
from .contract import Outcome, Request, claim_of

Work = Callable[[Request], Outcome]
"""A solve, which passes what it holds so far to the request's `hold`."""

KILLED = "killed"

_LONGEST_WAIT = 3600.0
"""The system's timers cannot wait for ever."""


def solve_killably(request: Request, work: Work, log: IO[bytes] | None = None) -> Outcome:
    """The work's outcome, or else what it held at the deadline or at Ctrl-C. What it prints goes to the log, if any.

    Where forking is not safe, the work runs here and to its end.
    """
    if not CAN_FORK:
        return work(request)
    started, held, interrupted = time.perf_counter(), Outcome(claim_of(KILLED, None, None, None, nodes=0)), False
    try:
        with forked(lambda sender: _serve(work, request, sender, log)) as receiver:
            while (left := request.deadline - time.perf_counter()) > 0:
                if receiver.poll(min(left, _LONGEST_WAIT)):
                    held, finished = receiver.recv()
                    if isinstance(held, BaseException):
                        raise held
                    if finished:
                        return cast(Outcome, held)
                    request.hold(held)
    except EOFError:
        raise SolverError("the solver's process crashed") from None
    except KeyboardInterrupt:
        interrupted = True
    claim = claim_of(KILLED, None, held.claim.cost, held.claim.lower_bound, nodes=held.claim.nodes)
    claim = replace(claim, seconds=time.perf_counter() - started)
    return replace(held, claim=claim, stopped=not interrupted, interrupted=interrupted)


def _serve(work: Work, request: Request, sender: Any, log: IO[bytes] | None) -> None:
    try:
        if log is not None:
            os.dup2(log.fileno(), 1)
            os.dup2(log.fileno(), 2)
        outcome = work(replace(request, hold=lambda held: sender.send((held, False))))
        sys.stdout.flush()
        sender.send((outcome, True))
    except (NotApplicableError, SolverError, OutOfTimeError) as error:
        sender.send((error, True))
    except Exception as error:
        sender.send((SolverError(f"{type(error).__name__}: {error}"), True))
