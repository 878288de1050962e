"""The threads of the numerical libraries."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_SET_ON_IMPORT = "KMP_DUPLICATE_LIB_OK"
"""threadpoolctl puts this into the environment, which belongs to the caller."""

_setter = threading.RLock()


@cache
def libraries() -> Any:
    """threadpoolctl's controller of the libraries that are loaded."""
    was_set = _SET_ON_IMPORT in os.environ
    from threadpoolctl import ThreadpoolController

    if not was_set:
        os.environ.pop(_SET_ON_IMPORT, None)
    return ThreadpoolController()


@contextmanager
def algebra_threads(count: int) -> Iterator[None]:
    """Within this, linear algebra uses so many threads, unless another thread of the process has set a count.

    There is one setting for the whole process. If two threads each restored what they found, one would undo the other.
    """
    if not _setter.acquire(blocking=False):
        yield
        return
    try:
        with libraries().limit(limits=count, user_api="blas"):
            yield
    finally:
        _setter.release()


@contextmanager
def single_threaded() -> Iterator[None]:
    """Within this, each library keeps to one thread."""
    with algebra_threads(1), libraries().select(user_api="openmp").limit(limits=1):
        yield
