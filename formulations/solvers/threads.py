"""The threads of the numerical libraries."""

import os
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

_SET_ON_IMPORT = "KMP_DUPLICATE_LIB_OK"
"""threadpoolctl puts this into the environment, which belongs to the caller."""


@cache
def libraries() -> Any:
    """threadpoolctl's controller of the libraries that are loaded."""
    was_set = _SET_ON_IMPORT in os.environ
    from threadpoolctl import ThreadpoolController

    if not was_set:
        os.environ.pop(_SET_ON_IMPORT, None)
    return ThreadpoolController()


def single_threaded() -> AbstractContextManager[Any]:
    """Within this, each library keeps to one thread."""
    limiter: AbstractContextManager[Any] = libraries().limit(limits=1)
    return limiter
