"""The extra processes and threads of one search. None starts until there is more than one piece of work.

Bounding a batch holds Python's lock half of the time, so batches go to forked copies of this process. Where forking
is not safe they go to threads.
"""

import contextlib
import os
import queue
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Self, TypeVar

from .forking import CAN_FORK, forked
from .threads import algebra_threads

Item = TypeVar("Item")
Answer = TypeVar("Answer")


class Crew:
    """This thread and up to `jobs` - 1 others."""

    def __init__(self, jobs: int) -> None:
        self.jobs = 1 if jobs == 1 else min(jobs, os.cpu_count() or 1)
        self._stack = contextlib.ExitStack()
        self._pool: ThreadPoolExecutor | None = None
        self._has_started = False
        self._idle_copies: dict[Callable[[Any], Any], queue.SimpleQueue[_Copy]] = {}

    def begin(self, function: Callable[[Item], Answer], items: list[Item]) -> Callable[[], list[Answer]]:
        """Set other processes to work. What is returned does what they have not begun, and gives all the answers.

        They keep the function as it was at its first use here, so it may depend on nothing that changes.
        """
        if len(items) < 2 or self.jobs < 2 or not CAN_FORK:
            return self._begin_in_threads(function, items)
        self.start()
        if function not in self._idle_copies:
            self._idle_copies[function] = queue.SimpleQueue()
            for _ in range(self.jobs - 1):
                self._idle_copies[function].put(_Copy(function, self._stack))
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
        return algebra_threads(self.jobs)

    def _begin_in_threads(
        self, here: Callable[[Item], Answer], items: list[Item], elsewhere: Callable[[Item], Answer] | None = None
    ) -> Callable[[], list[Answer]]:
        futures: list[Future[Answer]] = []
        if len(items) > 1:
            self.start()
            futures = [self._pool.submit(elsewhere or here, item) for item in items] if self._pool else []

        def finish() -> list[Answer]:
            if not futures:
                return [here(item) for item in items]
            mine = {place: here(items[place]) for place in reversed(range(len(items))) if futures[place].cancel()}
            return [mine[place] if place in mine else future.result() for place, future in enumerate(futures)]

        return finish

    def start(self) -> None:
        """Get ready for a long search. The first time in a process, this takes longer than a short one."""
        if not self._has_started:
            self._has_started = True
            # The library's own threads would only get in the way of many small matrices.
            self._stack.enter_context(algebra_threads(1))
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

    def __init__(self, function: Callable[[Any], Any], lifetime: contextlib.ExitStack) -> None:
        self._function, self._pipe = function, None
        with contextlib.suppress(OSError):
            self._pipe = lifetime.enter_context(forked(self._serve))

    def _serve(self, pipe: Any) -> None:
        while True:
            pipe.send(self._function(pipe.recv()))

    def __call__(self, item: Any) -> Any:
        if self._pipe is not None:
            with contextlib.suppress(EOFError, OSError):
                self._pipe.send(item)
                return self._pipe.recv()
        return self._function(item)
