"""The data rates that a played network needs."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

from flint import fmpq

from ..problem import Network, Problem, WeightedLink
from .playback import Playback
from .signals import TOLERANCE
from .transfer import rational

_ROUNDING = 2e-12
"""Weights are doubles, so gains that are meant to be equal, such as 3 x (1/3) and 1, may differ by this fraction."""


class Traffic:
    """The bits that each rated link or node sends in its slot. Build it at the working precision."""

    def __init__(self, problem: Problem, network: Network, links: Sequence[WeightedLink], played: Playback) -> None:
        assert network.quantizer is not None
        self._slot, self._network_limit = problem.slot, network.max_rate
        if problem.node_model == 1:
            self._names, items = [f"{link[0]}->{link[1]}" for link in links], [played.rated[link] for link in links]
            given = {(link.tail, link.head): link.max_rate for link in network.links if link.max_rate}
            self._limits = [given.get(link[:2]) for link in links] if given else [None] * len(links)
        else:
            self._names = list(dict.fromkeys([network.source, *(link.tail for link in links)]))
            items, self._limits = (
                [played.rated[node] for node in self._names],
                list(map(network.node_max_rate.get, self._names)),
            )
        gains, are_idle, self._swings = zip(*items, strict=True)
        self._gains = list(map(abs, gains))
        least = min((gain.mid() for gain, is_idle in zip(self._gains, are_idle, strict=True) if not is_idle), default=0)
        steps = 2 * network.quantizer.range / network.quantizer.step
        self._bits = [
            0 if is_idle else _whole_bits(steps * float(gain / least))
            for gain, is_idle in zip(self._gains, are_idle, strict=True)
        ]

    def failures(self) -> Iterator[str]:
        """The rate limits that are broken."""
        if self._network_limit is None and not any(self._limits):
            return
        if any(are_zero := [gain.is_zero() for gain in self._gains]):
            yield f"{self._names[are_zero.index(True)]} has a gain of zero, which no rate limit admits"
            return
        for name, bits, item_limit in zip(self._names, self._bits, self._limits, strict=True):
            limit = item_limit or self._network_limit
            if limit is not None and bits > _bits_allowed(limit, self._slot):
                yield f"{name} needs {bits / self._slot:g} bit/s, over its limit of {limit:g}"

    def rates(self) -> dict[str, float | None]:
        """Each item's bit/s; None where the formula has no value."""
        by_bits = {bits: float(f"{bits / self._slot:.14g}") if bits < math.inf else None for bits in set(self._bits)}
        return {name: by_bits[bits] for name, bits in zip(self._names, self._bits, strict=True)}

    def warnings(self) -> Iterator[str]:
        """Where the formula for the rates misleads."""
        if math.inf in self._bits:
            yield "an item carries a signal but has a gain of zero, so the rate formula has no value"
            return
        items = zip(self._swings, map(float, self._gains), self._names, strict=True)
        ratios = ((swing / gain, name) for swing, gain, name in items if swing and gain)
        ratio, name = max(ratios, key=lambda pair: pair[0], default=(0.0, ""))
        if ratio > 1 + TOLERANCE:
            yield (
                f"delays merge with mixed signs: on a step, {name} swings to {ratio:.3g} times the "
                "steady-state gain that its rate allows for"
            )


def _whole_bits(levels: float) -> float:
    return max(math.ceil(math.log2(levels) - _ROUNDING), 0) if 0 < levels < math.inf else math.inf


@lru_cache(maxsize=256)
def _bits_allowed(rate: float, slot: float) -> int:
    return int((rational(rate) * rational(slot) * (fmpq(1) + rational(_ROUNDING))).floor())
