"""Ways to start quickly that suit a process of our own, but that a library must not impose on its caller."""

import atexit
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import LazyLoader, find_spec, module_from_spec

_OBJECTS_BETWEEN_COLLECTIONS = 200_000
"""Starting makes about this many objects and no garbage. Python would search them for cycles after every 700."""
_UNUSED_NUMPY = ("f2py", "testing")
"""SciPy runs `from numpy import *`, and so spends a third of its import on these."""


@contextmanager
def rare_collections() -> Iterator[None]:
    """Collect garbage seldom, and not at exit, where the system takes the memory back anyway."""
    atexit.register(gc.freeze)
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def defer_unused_numpy() -> None:
    """Put off loading some of NumPy's packages until one of their attributes is read."""
    import numpy

    for name in _UNUSED_NUMPY:
        if f"numpy.{name}" not in sys.modules and (spec := find_spec(f"numpy.{name}")) and spec.loader:
            spec.loader = LazyLoader(spec.loader)
            module = sys.modules[spec.name] = module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, name, module)
