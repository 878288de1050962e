"""The threads of one search. NumPy lets go of Python's lock while it works on a batch, so threads suffice."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import cache
from typing import Self, TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Answer = TypeVar("Answer")


class Crew:
    """Up to `jobs` threads, which start only once there is more than one batch."""

    def __init__(self, jobs: int) -> None:
        self.jobs = jobs
        self._stack = ExitStack()
        self._pool: ThreadPoolExecutor | None = None
        self._has_started = False

    def map(self, function: Callable[[Item], Answer], items: list[Item]) -> Iterator[Answer]:
        """Like the built-in."""
        if len(items) > 1 and not self._has_started:
            self._has_started = True
            # The library's own threads would only get in the way of many small matrices.
            self._stack.enter_context(_libraries().limit(limits=1, user_api="blas"))
            if self.jobs > 1:
                self._pool = ThreadPoolExecutor(self.jobs, thread_name_prefix="polyopt-mcn-search")
                self._stack.callback(self._pool.shutdown, cancel_futures=True)
        return self._pool.map(function, items) if self._pool and len(items) > 1 else map(function, items)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()
