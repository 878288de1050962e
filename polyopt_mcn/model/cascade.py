"""A controller as filters in series, which keeps the accuracy of its factors."""

import itertools

import numpy as np

from ..problem import Controller
from .series import Array, trimmed

Section = tuple[Array, Array]
"""A filter's numerator and denominator in the one-frame delay x, lowest power first. The denominator starts with 1."""


def controller_sections(controller: Controller) -> list[Section]:
    """Filters whose product is the controller."""
    parts = controller.parts
    nums, dens = ([np.trim_zeros(np.array(factor), "f") for factor in part] for part in (parts.num, parts.den))
    lag = sum(len(den) - 1 for den in dens) - sum(len(num) - 1 for num in nums)
    nums[0] = np.concatenate([np.zeros(lag), nums[0]])
    nums, dens = ([factor for factor in map(trimmed, part) if factor.tolist() != [1.0]] for part in (nums, dens))
    pairs = itertools.zip_longest(nums or [np.ones(1)], dens, fillvalue=np.ones(1))
    return [(num / den[0], den / den[0]) for num, den in pairs]
