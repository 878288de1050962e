"""One input and one output of a larger model."""

from collections.abc import Sequence
from typing import Any

from ... import values
from ...bounds import MAX_CHANNELS
from ...faults import plant_error


def pick_channel(fields: dict[str, Any], inputs: int, outputs: int) -> tuple[int, int]:
    """The output's and the input's index from 0. It takes the keys `input` and `output` out of the plant's fields."""
    counts = {"output": outputs, "input": inputs}
    size = f"{inputs} input(s) and {outputs} output(s)"
    if max(inputs, outputs) > MAX_CHANNELS:
        raise plant_error(None, f"the model's {size} are over the limit of {MAX_CHANNELS:,}")
    chosen = {key: fields.pop(key, None) for key in counts}
    if open_keys := [key for key in sorted(counts) if counts[key] > 1 and chosen[key] is None]:
        advice = f"choose one channel with {' and '.join(f'plant.{key}' for key in open_keys)}, counted from 1"
        raise plant_error(None, f"the plant is MIMO, with {size}; {advice}")
    row, column = (_index(key, chosen[key], count) for key, count in counts.items())
    return row, column


def resolve_label(fields: dict[str, Any], key: str, labels: Sequence[str]) -> None:
    """Put a signal's number in place of its name."""
    if isinstance(fields.get(key), str) and fields[key] in labels:
        fields[key] = labels.index(fields[key]) + 1


def _index(key: str, value: Any, count: int) -> int:
    try:
        number = 1.0 if value is None else values.number(value)
    except ValueError as error:
        raise plant_error(key, str(error)) from None
    if not number.is_integer() or not 1 <= number <= count:
        raise plant_error(key, f"is {number:g}, but the model has {count} {key}(s), counted from 1")
    return int(number) - 1
