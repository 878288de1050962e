"""Stored JSON data read into typed records."""

from functools import cache
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from .faults import DescriptionError, Fault

Record = TypeVar("Record")


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def read_record(kind: type[Record], data: Any, *place: str) -> Record:
    """The dataclass for this data. Unknown keys are ignored, so that later releases can add some."""
    try:
        record: Record = _adapter(kind).validate_python(data)  # type: ignore[arg-type]
    except ValidationError as error:
        faults = (Fault((*place, *item["loc"]), item["msg"].lower()) for item in error.errors(include_url=False))
        raise DescriptionError(faults) from None
    return record
