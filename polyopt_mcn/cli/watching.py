"""While a command solves: solvers' logs, the live line of progress, and Ctrl-C."""

import ctypes
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType

from ..result import Interrupted, Progress, Result
from .terminal import INTERRUPTED
from .views import gap_text

_QUIET_SECONDS = 0.5
"""A solve that ends sooner shows no line, which would only flicker."""
_TICK_SECONDS = 0.2
_GRACE_SECONDS = 5.0
"""After Ctrl-C, the time for handing over the best design. Python cannot stop a solver's compiled code."""
_ERASE = "\r\x1b[K"
_STANDARD_ERROR = 2


class Watch:
    """One line on standard error, if that is a terminal. Its thread takes no lock, since a solver may fork."""

    def __init__(self, descriptor: int, wanted: bool) -> None:
        self.text = "solving"
        """What the line shows after the time."""
        self._descriptor = descriptor
        self._is_live = wanted and os.isatty(descriptor) and os.environ.get("TERM") != "dumb"
        self._started, self._is_drawn = time.perf_counter(), False

    def show(self, progress: Progress) -> None:
        """The best cost, the bound and the gap."""
        cost = "no design yet" if progress.cost is None else f"best cost {progress.cost:.7g}"
        bound = "no bound yet" if progress.lower_bound is None else f"bound {progress.lower_bound:.7g}"
        self.text = f"{cost}  {bound}" + ("" if progress.gap is None else f"  gap {gap_text(max(progress.gap, 0))}")

    def run(self, signals: socket.socket) -> None:
        """Until the other end closes. Each byte that arrives is the number of a signal."""
        give_up = float("inf")
        while time.perf_counter() < give_up:
            with suppress(TimeoutError):
                if not (received := signals.recv(1)):
                    self._erase()
                    return
                if received[0] == signal.SIGINT:
                    give_up = min(give_up, time.perf_counter() + _GRACE_SECONDS)
            self._draw("stopping; Ctrl-C again ends at once" if give_up < float("inf") else self.text)
        self._erase()
        self._write("error: interrupted, and the solver did not hand over a design\n")
        os._exit(INTERRUPTED)

    def _draw(self, text: str) -> None:
        seconds = time.perf_counter() - self._started
        if self._is_live and seconds >= _QUIET_SECONDS:
            with suppress(OSError):
                # A line that wraps cannot be erased.
                width = os.get_terminal_size(self._descriptor).columns or 80
                self._write(_ERASE + f"{seconds:.1f} s  {text}"[: width - 1] + "\r")
                self._is_drawn = True

    def _erase(self) -> None:
        if self._is_drawn:
            self._write(_ERASE)

    def _write(self, text: str) -> None:
        with suppress(OSError):
            os.write(self._descriptor, text.encode())


def best_answer(solve: Callable[[Callable[[Progress], None]], Result], *, live: bool = True) -> tuple[Result, bool]:
    """What `solve` returns or held at Ctrl-C, and whether it was interrupted. It is given where to report progress."""
    try:
        with watching(live=live) as watch:
            return solve(watch.show), False
    except Interrupted as interruption:
        return interruption.result, True


@contextmanager
def watching(*, live: bool = True) -> Iterator[Watch]:
    """Solvers' logs go to standard error. Ctrl-C raises KeyboardInterrupt, and a second one ends the process."""
    # A solver's adapter may point standard error elsewhere for a while.
    descriptor = os.dup(_STANDARD_ERROR)
    watch = Watch(descriptor, live)
    sender, receiver = socket.socketpair()
    sender.setblocking(False)
    receiver.settimeout(_TICK_SECONDS)
    thread = threading.Thread(target=watch.run, args=(receiver,), daemon=True)
    thread.start()
    try:
        with _ctrl_c_told_to(sender), _output_to_standard_error():
            yield watch
    finally:
        # Closing would not do while a forked solver holds a copy.
        sender.shutdown(socket.SHUT_WR)
        thread.join()
        sender.close()
        receiver.close()
        os.close(descriptor)


@contextmanager
def _ctrl_c_told_to(listener: socket.socket) -> Iterator[None]:
    is_ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not is_ours or threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier = signal.set_wakeup_fd(listener.fileno())
    signal.signal(signal.SIGINT, _interrupt_once)
    _let_the_kernel_reset_the_handler()
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.set_wakeup_fd(earlier)


def _interrupt_once(number: int, _: FrameType | None) -> None:
    signal.signal(number, signal.SIG_DFL)
    raise KeyboardInterrupt


def _let_the_kernel_reset_the_handler() -> None:
    """Then the second Ctrl-C works even while compiled code keeps Python from running. Only glibc has this call."""
    with suppress(AttributeError, OSError, TypeError):
        install = ctypes.CDLL(None).sysv_signal
        install.argtypes, install.restype = (ctypes.c_int, ctypes.c_void_p), ctypes.c_void_p
        install(signal.SIGINT, install(signal.SIGINT, None))


@contextmanager
def _output_to_standard_error() -> Iterator[None]:
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(_STANDARD_ERROR, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        with suppress(OSError, TypeError):
            ctypes.CDLL(None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)
