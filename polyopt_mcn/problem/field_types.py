"""The kinds of value that a problem's fields hold, each with its reader and its JSON Schema."""

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import BeforeValidator, WithJsonSchema, WrapValidator

from . import values
from .bounds import MAX_LINKS, MAX_PERIOD, MAX_PLANT_DEGREE
from .expansion import Expanded
from .readers.plants.matlab_text import vector

_INTERVAL = {"type": "array", "items": {"type": ["number", "null"]}, "minItems": 2, "maxItems": 2}


def reader(read: Callable[[Any], Any], *json_types: str) -> tuple[BeforeValidator, WithJsonSchema]:
    """The annotations of a field that this function reads."""
    return BeforeValidator(read), WithJsonSchema({"type": list(json_types)})


def link_list(value: Any) -> tuple[Any, ...]:
    """A network's links, not yet read."""
    links = values.sequence(value)
    if len(links) > MAX_LINKS:
        raise ValueError(f"{len(links):,} links are over the limit of {MAX_LINKS:,}")
    return links


def _coefficients(value: Any, read_numbers: Callable[[Any], tuple[float, ...]]) -> tuple[float, ...]:
    if isinstance(value, Expanded):
        return tuple(value)
    entries = vector(value)
    if len(entries) > MAX_PLANT_DEGREE + 1:
        raise ValueError(f"the degree {len(entries) - 1} is over the limit of {MAX_PLANT_DEGREE}")
    numbers = read_numbers(entries)
    if not any(numbers):
        raise ValueError("needs a coefficient that is not zero")
    return numbers[next(place for place, number in enumerate(numbers) if number) :]


def _signal_limit(value: Any) -> float | tuple[float | None, float | None] | None:
    if value is None:
        return None
    if isinstance(value, dict):
        raise ValueError("must be one number or a pair [lowest, highest], not a mapping")
    ends = vector(value)
    if len(ends) == 1 and not isinstance(value, list | tuple):
        try:
            return values.ranged(0, above=True)(ends[0])
        except ValueError as error:
            raise ValueError(f"{error}; write [0, null] to limit one end, or leave the key out for no limit") from None
    if len(ends) != 2:
        raise ValueError(f"must be one number or a pair [lowest, highest], not a list of {len(ends)}")
    try:
        low, high = (None if str(end) == "null" or end is None else values.number(end) for end in ends)
    except ValueError as error:
        raise ValueError(f"each end {error}; null leaves an end free") from None
    if low is not None and high is not None and low >= high:
        raise ValueError(f"the interval [{low:g}, {high:g}] is empty: its first end must lie below its second")
    return None if low is None and high is None else (low, high)


Name = Annotated[str, *reader(values.name, "string", "integer")]
Number = Annotated[float, *reader(values.number, "number")]
Positive = Annotated[float, *reader(values.ranged(0, above=True), "number")]
Duration = Annotated[float, *reader(values.ranged(0, above=True, units=values.SECONDS), "number", "string")]
Rate = Annotated[float, *reader(values.ranged(0, above=True, units=values.BITS_PER_SECOND), "number", "string")]
Ratio = Annotated[float, *reader(values.ranged(0, 1, units=values.PERCENT), "number", "string")]
Count = Annotated[int, *reader(values.whole(1, MAX_PERIOD), "integer")]
Coefficients = Annotated[tuple[Number, ...], WrapValidator(_coefficients)]
SignalLimit = Annotated[
    float | tuple[float | None, float | None] | None,
    BeforeValidator(_signal_limit),
    WithJsonSchema({"anyOf": [{"type": "number", "exclusiveMinimum": 0}, _INTERVAL, {"type": "null"}]}),
]
Flag = Annotated[bool, *reader(values.flag, "boolean")]
Names = Annotated[tuple[Name, ...], BeforeValidator(values.sequence)]
Slots = Annotated[tuple[Count, ...], BeforeValidator(values.sequence)]
