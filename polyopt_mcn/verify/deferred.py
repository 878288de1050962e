"""Frozen dataclasses that work out some of their fields on first use."""

from dataclasses import MISSING, fields
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np

Record = TypeVar("Record", bound=type)


class _Stored:
    __slots__ = ("__dict__", "__weakref__", "_source")


class Deferring(_Stored):
    """A base for dataclasses. Comparing, copying, pickling and `vars` see every field, as if none had waited."""

    @classmethod
    def _from_source(cls, source: object, **known: Any) -> Self:
        """Each field that is not `known` is the attribute of that name of `source`, which is read when it is needed."""
        record = cls.__new__(cls)
        super(Deferring, record).__dict__.update(known)
        object.__setattr__(record, "_source", source)
        return record

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            field = self.__dataclass_fields__.get(name)
            source = field and getattr(self, "_source", None)
            if source is not None:
                with np.errstate(all="ignore"):
                    return super().__dict__.setdefault(name, getattr(source, name))
            if field is None or field.default is MISSING:
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}", name=name, obj=self)
            # A pickle from an earlier release lacks the fields that were added since.
            return field.default

        @property
        def __dict__(self):
            stored = super().__dict__
            if hasattr(self, "_source"):
                values = {field.name: getattr(self, field.name) for field in fields(self)}
                stored.clear()
                stored.update(values)
            return stored

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)


def deferring(record: Record) -> Record:
    """Takes the defaults of a `Deferring` dataclass off the class, where they would hide the fields that wait."""
    for field in fields(record):
        if field.default is not MISSING:
            delattr(record, field.name)
    return record
