"""The extra processes and threads of one search. None starts until there is more than one piece of work.

Bounding a batch holds Python's lock half of the time, so batches go to forked copies of this process, which start at
once and already know the problem. Where forking is not safe, which is everywhere but on Linux, they go to threads.
"""

import contextlib
import os
import queue
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from multiprocessing import Pipe
from typing import Any, NoReturn, Self, TypeVar

from threadpoolctl import ThreadpoolController

from polyopt_mcn.engine.workers import die_with_parent

Item = TypeVar("Item")
Answer = TypeVar("Answer")

_CAN_FORK = sys.platform == "linux"


class Crew:
    """This thread and up to `jobs` - 1 others."""

    def __init__(self, jobs: int) -> None:
        self.jobs = min(jobs, os.cpu_count() or 1)
        self._stack = contextlib.ExitStack()
        self._pool: ThreadPoolExecutor | None = None
        self._has_started = False
        self._idle_copies: dict[Callable[[Any], Any], queue.SimpleQueue[_Copy]] = {}

    def begin(self, function: Callable[[Item], Answer], items: list[Item]) -> Callable[[], list[Answer]]:
        """Set other processes to work. What is returned does what they have not begun, and gives all the answers.

        They keep the function as it was at its first use here, so it may depend on nothing that changes.
        """
        if len(items) < 2 or self.jobs < 2 or not _CAN_FORK:
            return self._begin_in_threads(function, items)
        self._start()
        if function not in self._idle_copies:
            self._idle_copies[function] = queue.SimpleQueue()
            for _ in range(self.jobs - 1):
                self._idle_copies[function].put(self._stack.enter_context(_Copy(function)))
        idle = self._idle_copies[function]

        def in_copy(item: Item) -> Answer:
            copy = idle.get()
            try:
                answer: Answer = copy(item)
                return answer
            finally:
                idle.put(copy)

        return self._begin_in_threads(function, items, in_copy)

    def map(self, function: Callable[[Item], Answer], items: list[Item]) -> Iterator[Answer]:
        """Like the built-in, over threads: for work on large matrices, during which NumPy lets go of the lock."""
        return iter(self._begin_in_threads(function, items)())

    def library_threads(self) -> contextlib.AbstractContextManager[Any]:
        """Within this, the linear algebra library may use all the jobs itself."""
        limit: contextlib.AbstractContextManager[Any] = _libraries().limit(limits=self.jobs, user_api="blas")
        return limit

    def _begin_in_threads(
        self, here: Callable[[Item], Answer], items: list[Item], elsewhere: Callable[[Item], Answer] | None = None
    ) -> Callable[[], list[Answer]]:
        futures: list[Future[Answer]] = []
        if len(items) > 1:
            self._start()
            futures = [self._pool.submit(elsewhere or here, item) for item in items] if self._pool else []

        def finish() -> list[Answer]:
            if not futures:
                return [here(item) for item in items]
            own = {place: here(items[place]) for place in reversed(range(len(items))) if futures[place].cancel()}
            return [own[place] if place in own else future.result() for place, future in enumerate(futures)]

        return finish

    def _start(self) -> None:
        if not self._has_started:
            self._has_started = True
            # The library's own threads would only get in the way of many small matrices.
            self._stack.enter_context(_libraries().limit(limits=1, user_api="blas"))
            if self.jobs > 1:
                self._pool = ThreadPoolExecutor(self.jobs - 1, thread_name_prefix="polyopt-mcn-search")
                self._stack.callback(self._pool.shutdown)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._pool is not None:
            self._pool.shutdown(wait=False, cancel_futures=True)
        self._stack.close()


class _Copy:
    """A forked process that calls one function. If it cannot start or is lost, the function is called here."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function, self._pid = function, None
        self._pipe, other = Pipe()
        with other, warnings.catch_warnings(), contextlib.suppress(OSError):
            # The copy needs none of this process's other threads.
            warnings.simplefilter("ignore", DeprecationWarning)
            self._pid = os.fork()
            if self._pid == 0:
                self._serve(other)

    def _serve(self, pipe: Any) -> NoReturn:
        try:
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            die_with_parent()
            self._pipe.close()
            while True:
                pipe.send(self._function(pipe.recv()))
        finally:
            os._exit(0)

    def __call__(self, item: Any) -> Any:
        try:
            self._pipe.send(item)
            return self._pipe.recv()
        except (EOFError, OSError):
            return self._function(item)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        # The pipe stays open until no thread refers to it.
        if self._pid:
            with contextlib.suppress(OSError):
                os.kill(self._pid, signal.SIGKILL)
                os.waitpid(self._pid, 0)


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()
