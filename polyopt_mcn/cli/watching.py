"""While a command solves: solvers' logs, the live line of progress, and Ctrl-C."""

import ctypes
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace

from ..result import Interrupted, Progress, Result
from .terminal import INTERRUPTED, warn
from .views import gap_text

_QUIET_SECONDS = 0.5
"""A solve that ends sooner shows no line, which would only flicker."""
_TICK_SECONDS = 0.2
_GRACE_SECONDS = 3.0
"""After Ctrl-C, the time for handing over the best design. Python cannot stop a solver's compiled code."""
_ERASE = "\r\x1b[K"
_OUTPUT, _ERRORS = 1, 2

LastWords = Callable[[Progress], object]
_USUAL_COLUMNS = 80
"""For a terminal that reports no width."""


class Watch:
    """One line on standard error, if that is a terminal. Its thread takes no lock, since a solver may fork."""

    def __init__(self, descriptor: int, wanted: bool) -> None:
        self.text = "solving"
        """What the line shows after the time."""
        self.latest = Progress(None, None, 0.0)
        self._descriptor = descriptor
        self._is_live = wanted and os.isatty(descriptor) and os.environ.get("TERM") != "dumb"
        self._started, self._is_drawn = time.perf_counter(), False

    @property
    def seconds(self) -> float:
        """Since the watch began."""
        return time.perf_counter() - self._started

    def show(self, progress: Progress) -> None:
        """The best cost, the bound and the gap."""
        self.latest = progress
        cost = "no design yet" if progress.cost is None else f"best cost {progress.cost:.7g}"
        bound = "no bound yet" if progress.lower_bound is None else f"bound {progress.lower_bound:.7g}"
        self.text = f"{cost}  {bound}" + ("" if progress.gap is None else f"  gap {gap_text(max(progress.gap, 0))}")

    def run(self, signals: socket.socket) -> bool:
        """True once the other end closes; False if Ctrl-C goes unanswered. Each byte that arrives is a signal."""
        give_up = float("inf")
        while time.perf_counter() < give_up:
            with suppress(TimeoutError):
                if not (received := signals.recv(1)):
                    self._erase()
                    return True
                if received[0] == signal.SIGINT:
                    give_up = min(give_up, time.perf_counter() + _GRACE_SECONDS)
            self._draw("stopping" if give_up < float("inf") else self.text)
        self._erase()
        return False

    def _draw(self, text: str) -> None:
        if self._is_live and self.seconds >= _QUIET_SECONDS:
            with suppress(OSError):
                # A line that wraps cannot be erased.
                width = os.get_terminal_size(self._descriptor).columns or _USUAL_COLUMNS
                self._write(_ERASE + f"{self.seconds:.1f} s  {text}"[: width - 1] + "\r")
                self._is_drawn = True

    def _erase(self) -> None:
        if self._is_drawn:
            self._write(_ERASE)

    def _write(self, text: str) -> None:
        with suppress(OSError):
            os.write(self._descriptor, text.encode())


def best_answer(
    solve: Callable[[Callable[[Progress], None]], Result], *, live: bool, last_words: LastWords | None = None
) -> tuple[Result, bool]:
    """What `solve` returns or held at Ctrl-C, and whether it was interrupted. It is given where to report progress."""
    try:
        with watching(live=live, last_words=last_words) as watch:
            return solve(watch.show), False
    except Interrupted as interruption:
        return interruption.result, True


@contextmanager
def watching(*, live: bool = True, last_words: LastWords | None = None) -> Iterator[Watch]:
    """Solvers' logs go to standard error. Ctrl-C raises KeyboardInterrupt, and a second one ends the process.

    If the work does not end soon after Ctrl-C, another thread calls `last_words` and ends the process.
    """
    # A solver's adapter may point either stream elsewhere for a while.
    streams = {number: os.dup(number) for number in (_OUTPUT, _ERRORS)}
    watch = Watch(streams[_ERRORS], live)
    sender, receiver = socket.socketpair()
    sender.setblocking(False)
    receiver.settimeout(_TICK_SECONDS)

    def keep_watch() -> None:
        if watch.run(receiver):
            return
        try:
            _point(streams)
            warn("the solver does not answer Ctrl-C, and is abandoned")
            if last_words is not None:
                last_words(replace(watch.latest, seconds=watch.seconds))
            sys.stdout.flush()
        finally:
            os._exit(INTERRUPTED)

    thread = threading.Thread(target=keep_watch, daemon=True)
    thread.start()
    try:
        _point({_OUTPUT: _ERRORS})
        with _ctrl_c_told_to(sender):
            yield watch
    finally:
        # Closing would not do while a forked solver holds a copy.
        sender.shutdown(socket.SHUT_WR)
        thread.join()
        _point(streams)
        sender.close()
        receiver.close()
        for descriptor in streams.values():
            os.close(descriptor)


def _point(targets: Mapping[int, int]) -> None:
    """Send each stream to its target, once Python and C have written what they hold."""
    sys.stdout.flush()
    with suppress(OSError, TypeError):
        ctypes.CDLL(None).fflush(None)
    for number, target in targets.items():
        os.dup2(target, number)


@contextmanager
def _ctrl_c_told_to(listener: socket.socket) -> Iterator[None]:
    """Python's own handler stays in place: adapters take it as the sign that their solver may stop at Ctrl-C."""
    is_ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not is_ours or threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier = signal.set_wakeup_fd(listener.fileno())
    _let_the_kernel_reset_the_handler()
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.set_wakeup_fd(earlier)


def _let_the_kernel_reset_the_handler() -> None:
    """Then the second Ctrl-C works even while compiled code keeps Python from running. Only glibc has this call."""
    with suppress(AttributeError, OSError, TypeError):
        install = ctypes.CDLL(None).sysv_signal
        install.argtypes, install.restype = (ctypes.c_int, ctypes.c_void_p), ctypes.c_void_p
        install(signal.SIGINT, install(signal.SIGINT, None))
