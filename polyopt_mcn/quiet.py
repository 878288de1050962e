"""The one way to silence another library's warnings."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


@contextmanager
def ignoring_warnings(category: type[Warning] = Warning, message: str = "") -> Iterator[None]:
    """Ignore the warnings of this category whose text starts with the pattern.

    `warnings.catch_warnings` puts back the filters that it found, so two threads can leave them changed for good.
    This takes away only the filter that it added.
    """
    filters: Any = warnings.filters
    added = ("ignore", re.compile(message), category, None, 0)
    filters.insert(0, added)
    try:
        yield
    finally:
        with suppress(ValueError):
            filters.remove(added)
