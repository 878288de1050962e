"""Random draws that are the same on every machine and release."""

import random
from collections.abc import Sequence
from typing import TypeVar

Option = TypeVar("Option")


class Draws:
    """Everything comes from `random.random`, the one stream that Python promises to keep, by exact arithmetic."""

    def __init__(self, *key: object) -> None:
        self._random = random.Random("/".join(map(str, key))).random

    def between(self, low: float, high: float, digits: int = 2) -> float:
        """A number with few digits."""
        return round(low + (high - low) * self._random(), digits)

    def one_of(self, options: Sequence[Option]) -> Option:
        """Each is as likely as the others."""
        return options[int(self._random() * len(options))]
