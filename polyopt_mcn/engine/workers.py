"""Calls in another process that can be killed for its time or its memory, and that never outlives this one.

Plain subprocesses, unlike those of `multiprocessing`, do not import the caller's script again, and can be started
from Dask's daemonic workers.
"""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import IO, Any, Literal, Self, TypeVar, cast

import psutil

from .children import descendants, ending, kill_each, kill_group
from .children import die_with_parent as die_with_parent

Value = TypeVar("Value")
_Reply = tuple[Literal["value", "error", "news"], Any]

_ONE_THREAD = dict.fromkeys(
    ["VECLIB_MAXIMUM_THREADS", *(f"{name}_NUM_THREADS" for name in ("OMP", "OPENBLAS", "MKL", "RAYON", "NUMBA"))], "1"
)
_POLL_SECONDS = 0.05
_CENSUS_SECONDS = 0.3
_KILLED_FROM_OUTSIDE = (9, 15)
"""SIGKILL and SIGTERM, which no fault of a solver's own raises."""
_START = "import sys; sys.path[:] = sys.argv[1:]; from polyopt_mcn.engine.workers import serve; serve()"


class WorkerLostError(Exception):
    """The worker was killed or died. The next call starts a new one."""

    def __init__(self, cause: Literal["time", "memory", "crash", "lost"], message: str) -> None:
        super().__init__(message)
        self.cause = cause


class Worker:
    """One process with one thread for arithmetic. Use it from one thread, except for `stop`."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._replies: queue.SimpleQueue[_Reply | None] = queue.SimpleQueue()
        self._stopped = False
        self._children: list[psutil.Process] = []
        self._next_census = 0.0

    @property
    def pid(self) -> int | None:
        """The process's number while it runs."""
        return self._process.pid if self._process and self._process.poll() is None else None

    def call(
        self,
        function: Callable[..., Value],
        *arguments: Any,
        seconds: float | None = None,
        memory: int | None = None,
        listener: Callable[[Any], object] | None = None,
    ) -> Value:
        """The function's value, or its exception. `memory` is in resident bytes, child processes included.

        With a `listener`, the function gets one more argument: a function that passes news to the listener at once,
        so that the news is kept even if the worker is lost.
        """
        if self._stopped:
            raise WorkerLostError("lost", "the worker was stopped")
        if self._process is None or self.pid is None:
            self._start()
        assert self._process is not None
        assert self._process.stdin is not None
        started = time.perf_counter()
        with contextlib.suppress(OSError):
            _send(self._process.stdin, (function, arguments, listener is not None))
        while True:
            try:
                reply = self._replies.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                self._enforce(started, seconds, memory)
                continue
            if reply is None:
                raise self._died()
            kind, content = reply
            if kind == "error":
                raise content
            if kind == "value":
                return cast(Value, content)
            assert listener is not None
            listener(content)
            self._enforce(started, seconds, memory)

    def _enforce(self, started: float, seconds: float | None, memory: int | None) -> None:
        if self.pid is None or self._stopped:
            raise self._died()
        if seconds is not None and time.perf_counter() - started > seconds:
            self.kill()
            raise WorkerLostError("time", f"killed after {seconds:.3g} s")
        if memory is not None and self.resident_bytes() > memory:
            self.kill()
            raise WorkerLostError("memory", f"killed for using more than {memory / 2**20:.0f} MB of memory")

    def _died(self) -> WorkerLostError:
        assert self._process is not None
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(timeout=1)
        self.kill()
        code = self._process.returncode
        if -code in _KILLED_FROM_OUTSIDE:
            return WorkerLostError("lost", f"the worker was killed from outside, with {ending(code)}")
        return WorkerLostError("crash", f"the worker crashed with {ending(code)}")

    def _start(self) -> None:
        self.kill()
        # In a session of its own, the worker gets no Ctrl-C, and dies together with any solver that it starts.
        self._process = subprocess.Popen(
            # Unbuffered, in C too, so that a log is whole up to a crash.
            [sys.executable, "-u", "-P", "-c", _START, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD,
            start_new_session=True,
        )
        self._replies = queue.SimpleQueue()
        threading.Thread(target=_receive, args=(self._process.stdout, self._replies.put), daemon=True).start()

    def resident_bytes(self) -> int:
        """The memory of the process and its children."""
        try:
            process = psutil.Process(self.pid or 0)
            # Finding the children means reading every process of the machine.
            if time.perf_counter() > self._next_census:
                self._children = process.children(recursive=True)
                self._next_census = time.perf_counter() + _CENSUS_SECONDS
            return int(sum(member.memory_info().rss for member in [process, *self._children] if member.is_running()))
        except (psutil.Error, ValueError):
            return 0

    def kill(self) -> None:
        """End the process now."""
        process = self._process
        if process is None or process.stdin is None or process.stdin.closed:
            return
        # A child in a process group of its own can be found only while its parent lives.
        children = descendants(process.pid) if process.poll() is None else []
        kill_group(process)
        kill_each(children)
        process.wait()
        with contextlib.suppress(OSError):
            process.stdin.close()

    def stop(self) -> None:
        """End the process, and make any call under way or to come fail."""
        self._stopped = True
        self.kill()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()


def _send(stream: IO[bytes], message: Any) -> None:
    stream.write(pickle.dumps(message))
    stream.flush()


def _receive(stream: IO[bytes], deliver: Callable[[Any], None]) -> None:
    try:
        # These mean that the other process has ended, perhaps in the middle of a message.
        with stream, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                deliver(pickle.load(stream))
    except Exception as error:
        print(f"A message between a worker and its parent could not be read: {error}", file=sys.stderr)
    deliver(None)


def serve() -> None:
    """What the worker runs. It ends when its parent does, even in the middle of a call."""
    # A solver that holds the interpreter's lock would keep the reading thread from noticing.
    die_with_parent()
    requests_in, replies_out = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # Whatever a solver prints or reads must stay out of the pipes.
    os.dup2(2, 1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def deliver(request: Any) -> None:
        if request is None:
            os._exit(0)
        requests.put(request)

    threading.Thread(target=_receive, args=(requests_in, deliver), daemon=True).start()
    pid, pipe_lock = os.getpid(), threading.Lock()

    def reply(kind: str, content: Any) -> None:
        # A forked copy of this process would write into the middle of a message.
        if os.getpid() == pid:
            with pipe_lock:
                _send(replies_out, (kind, content))

    while True:
        function, arguments, has_listener = requests.get()
        try:
            outcome = "value", function(*arguments, *[partial(reply, "news")] * has_listener)
        except Exception as error:
            outcome = "error", error
        reply(*outcome)
