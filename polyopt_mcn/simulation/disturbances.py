"""How the simulated world differs from the model: read, checked and put into words."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self, TypeVar

import numpy as np

from ..errors import InputError
from ..model.cascade import controller_sections
from ..model.plant import sample_plant
from ..problem import Design, Problem, values
from ..problem.bounds import MAX_MAGNITUDE
from ..problem.graph import on_route
from ..problem.parts import limit_text
from ..verify import Measures
from .link_names import LinkKey, find_link, link_name
from .loop import World
from .network import Channel
from .quantizers import link_quantizers

Value = TypeVar("Value")

_chance = values.ranged(0, 1, units=values.PERCENT)


def read(name: str, reader: Callable[[Any], Value], value: object) -> Value:
    """The value as the reader takes it. Raises InputError, with the argument's name."""
    try:
        return reader(value)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


@dataclass(frozen=True)
class Disturbances:
    """A verified design, and what is done to it. As constructed, nothing is."""

    problem: Problem
    design: Design
    measures: Measures
    loss: Mapping[LinkKey, float] | None = None
    """For the links that lose packets."""
    failures: Mapping[LinkKey, int] | None = None
    quantize: bool = False
    saturate: bool = False
    gain: float = 1.0
    actual: Problem | None = None
    """The problem with the plant that stands in."""

    @property
    def links(self) -> list[LinkKey]:
        return [(role, link.tail, link.head) for role in self.problem.networks for link in getattr(self.design, role)]

    def with_losses(self, loss: object, link_loss: object, fail: object, frames: int) -> Self:
        """A link's own entry comes first, then the loss for all links, and then its delivery ratio."""
        networks = self.problem.networks
        ratios = {(role, link.tail, link.head): link.pdr for role, own in networks.items() for link in own.links}
        chances = {key: 0.0 if (ratio := ratios[key]) is None else 1 - ratio for key in self.links}
        if loss is not None:
            chances = dict.fromkeys(chances, read("loss", _chance, loss))
        chances |= self._by_link("link_loss", _chance, link_loss)
        failures = self._by_link("fail", partial(_frame_within, frames), fail)
        return replace(self, loss={key: chance for key, chance in chances.items() if chance}, failures=failures)

    def _by_link(self, name: str, reader: Callable[[Any], Value], given: object) -> dict[LinkKey, Value]:
        if not isinstance(given, Mapping | None):
            raise InputError(f"{name}: must map links to values, as in {{'a->b': 0}}")
        keys = {link: read(name, lambda own: find_link(self.problem, self.design, own), link) for link in given or ()}
        return {
            keys[link]: read(f"{name}: {link_name(keys[link])}", reader, own) for link, own in (given or {}).items()
        }

    def with_hardware(self, quantize: object, saturate: object) -> Self:
        quantize, saturate = read("quantize", values.flag, quantize), read("saturate", values.flag, saturate)
        if quantize and not any(network.quantizer for network in self.problem.networks.values()):
            raise InputError(f"quantize: no network of {self.problem.name} has a quantizer")
        if saturate and self.problem.limits.input is None:
            raise InputError(f"saturate: {self.problem.name} has no limits.input to clip the input at")
        return replace(self, quantize=quantize, saturate=saturate)

    def with_plant(self, gain: object, delay: object, plant: object) -> Self:
        if isinstance(plant, Problem):
            if plant.plant.domain == "z" and not math.isclose(plant.frame, self.design.period * self.problem.slot):
                raise InputError(f"plant: that of {plant.name} is sampled every {plant.frame:g} s, not once a frame")
            plant = plant.to_dict()["plant"]
        actual = None if plant is None else self.problem.replace(plant=plant, period=self.design.period)
        if delay is not None:
            seconds = read("delay", values.ranged(0, units=values.SECONDS), delay)
            actual = (actual or self.problem).replace({"plant.delay": seconds, "period": self.design.period})
        return replace(self, gain=read("gain", values.number, gain), actual=actual)

    def world(self) -> World:
        """What the loop is played in."""
        (num, den), *others = sample_plant(self.actual or self.problem, self.design.period).sections
        plant = [(num * self.gain, den), *others] if self.gain else [(num, den), (np.zeros(1), np.ones(1)), *others]
        channels = {role: self._channel(role) for role in self.problem.networks}
        saturation = self.problem.limits.intervals["input"] if self.saturate else None
        return World(self.problem.reference, controller_sections(self.design.controller), plant, channels, saturation)

    def _channel(self, role: str) -> Channel:
        network = self.problem.networks[role]
        links = on_route(getattr(self.design, role), network.source, network.sink)
        # Links into one node lie side by side, so that their sum is quick.
        links.sort(key=lambda link: (link.slot, link.head))
        keys = [(role, link.tail, link.head) for link in links]
        loss = np.array([(self.loss or {}).get(key, 0.0) for key in keys])
        fails_at = np.array([(self.failures or {}).get(key, math.inf) for key in keys])
        channel = Channel(network.source, network.sink, links, loss, fails_at)
        if not (self.quantize and network.quantizer):
            return channel
        steps, ranges = link_quantizers(self.problem, role, links, self.measures)
        return replace(channel, steps=steps, ranges=ranges)

    def phrases(self) -> Iterator[str]:
        """Each disturbance in words."""
        if self.loss:
            lowest, highest = (f"{100 * own(self.loss.values()):.4g}%" for own in (min, max))
            where = (
                "every link" if len(self.loss) == len(self.links) else f"{len(self.loss)} of {len(self.links)} links"
            )
            yield f"a loss of {lowest if lowest == highest else f'{lowest} to {highest}'} on {where}"
        yield from (f"{link_name(key)} fails at frame {frame}" for key, frame in (self.failures or {}).items())
        if self.quantize:
            yield "quantization"
        if self.saturate and self.problem.limits.input is not None:
            yield f"the input saturates at {limit_text(self.problem.limits.input)}"
        if self.gain != 1:
            yield f"the plant's gain times {self.gain:g}"
        if self.actual is not None:
            ours, theirs = self.problem.plant, self.actual.plant
            if (ours.domain, ours.num, ours.den) != (theirs.domain, theirs.num, theirs.den):
                yield "another plant"
            if ours.delay != theirs.delay:
                yield f"a dead time of {theirs.delay:g} s in place of {ours.delay:g} s"


def _frame_within(frames: int, value: object) -> int:
    frame = values.whole(0, int(MAX_MAGNITUDE))(value)
    if frame >= frames:
        raise ValueError(f"a run ends with frame {frames - 1}, before frame {frame}; give more frames")
    return frame
