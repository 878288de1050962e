"""Frozen dataclasses that work out some of their fields on first use."""

from collections.abc import Callable
from dataclasses import MISSING, fields
from typing import Any, Self, TypeVar

import numpy as np

Record = TypeVar("Record", bound=type)


class _Stored:
    __slots__ = ("__dict__", "__weakref__", "_source")


def _stored(record: Any) -> dict[str, Any]:
    """The fields that the record holds so far."""
    stored: dict[str, Any] = vars(_Stored)["__dict__"].__get__(record)
    return stored


class Deferring(_Stored):
    """A base for dataclasses. Comparing, copying, pickling and `vars` see every field, as if none had waited."""

    @classmethod
    def _from_source(cls, source: object, **known: Any) -> Self:
        """Each field that is not `known` is the attribute of that name of `source`, which is read when it is needed."""
        record = cls.__new__(cls)
        _stored(record).update(known)
        object.__setattr__(record, "_source", source)
        return record

    @property
    def __dict__(self) -> dict[str, Any]:  # type: ignore[override]
        if getattr(self, "_source", None) is not None:
            return {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]
        return _stored(self)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)


Deferred = TypeVar("Deferred", bound=Deferring)


def changed(record: Deferred, **changes: Any) -> Deferred:
    """Like `dataclasses.replace`, but the fields that wait go on waiting."""
    return record._from_source(getattr(record, "_source", None), **_stored(record) | changes)


def postponed(record: Deferred, name: str, value: Callable[[], Any]) -> Deferred:
    """The record with this field as what `value` returns when the field is first read."""
    known = {key: held for key, held in _stored(record).items() if key != name}
    return record._from_source(_Postponed(record, name, value), **known)


class _Postponed:
    def __init__(self, record: Deferring, name: str, value: Callable[[], Any]) -> None:
        self._record, self._name, self._value = record, name, value

    def __getattr__(self, name: str) -> Any:
        return self._value() if name == self._name else getattr(self._record, name)


class _Waiting:
    """Stands in for a field until the record holds it."""

    def __init__(self, name: str, default: Any) -> None:
        self._name, self._default = name, default

    def __get__(self, record: Any, owner: type | None = None) -> Any:
        if (source := getattr(record, "_source", None)) is not None:
            with np.errstate(all="ignore"):
                return _stored(record).setdefault(self._name, getattr(source, self._name))
        # This is the class, or a pickle from an earlier release, which lacks the fields that were added since.
        if self._default is MISSING:
            raise AttributeError(self._name)
        return self._default


def deferring(record: Record) -> Record:
    """Lets each field of a `Deferring` dataclass wait."""
    for field in fields(record):
        setattr(record, field.name, _Waiting(field.name, field.default))
    return record
