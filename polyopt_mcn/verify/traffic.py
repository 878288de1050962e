"""The data rates that a played network needs."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..problem import Network, Problem, WeightedLink
from .playback import Playback

# Equal gains such as 3 x (1/3) and 1 cannot be told apart more finely in floating point.
_ROUNDING = 2e-12


@dataclass
class Traffic:
    rates: dict[str, float | None] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def measure_traffic(problem: Problem, network: Network, links: Sequence[WeightedLink], played: Playback) -> Traffic:
    """Each rated item's bit/s, and the limits that they break."""
    traffic = Traffic()
    if network.quantizer is None:
        return traffic
    if problem.node_model == 1:
        given = {(link.tail, link.head): link.max_rate for link in network.links if link.max_rate is not None}
        names = [f"{link.tail}->{link.head}" for link in links]
        own, signals = [given.get(link[:2]) for link in links], played.sent
    else:
        names = [node for node in played.nodes if node != network.sink]
        own = [network.node_max_rate.get(node) for node in names]
        signals = played.held[:, [node != network.sink for node in played.nodes]]
    limits = np.array([rate or network.max_rate or np.inf for rate in own])

    levels = np.cumsum(signals, axis=0)
    gains, active = np.abs(levels[-1]), signals.any(axis=0)
    if np.isfinite(limits).any() and not gains.all():
        traffic.failures.append(f"{names[int(gains.argmin())]} has a gain of zero, which no rate limit admits")
    steps = 2 * network.quantizer.range / network.quantizer.step
    needed = np.log2(steps * gains / gains[active].min(initial=np.inf))
    bits = np.where(active, np.maximum(np.ceil(needed - _ROUNDING), 0), 0)
    for name, count, limit in zip(names, bits.tolist(), limits.tolist(), strict=True):
        rate = float(f"{count / problem.slot:.14g}")
        traffic.rates[name] = rate if rate < np.inf else None
        if rate > limit * (1 + _ROUNDING):
            traffic.failures.append(f"{name} needs {rate:g} bit/s, over its limit of {limit:g}")

    if not np.isfinite(bits).all():
        traffic.warnings.append("an item carries a signal but has a gain of zero, so the rate formula has no value")
    elif active.any():
        swings = np.abs(levels[:, active]).max(axis=0) / gains[active]
        if swings.max() > 1 + 1e-6:
            name = names[np.flatnonzero(active)[swings.argmax()]]
            traffic.warnings.append(
                f"delays merge with mixed signs: on a step, {name} swings to {swings.max():.3g} times the "
                "steady-state gain that its rate allows for"
            )
    return traffic
