"""How the simulated world differs from the model: read, checked and put into words."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self, TypeVar

import numpy as np

from ..errors import InputError
from ..model.cascade import controller_sections
from ..model.losses import loss_chance
from ..model.plant import sample_plant
from ..problem import Controller, Design, Problem, values
from ..problem.bounds import MAX_MAGNITUDE
from ..problem.faults import printable
from ..problem.graph import on_route
from ..problem.parts import limit_text
from ..verify import Measures
from .link_names import LinkKey, find_link, link_name, problem_links
from .loop import Load, World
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
    """A verified design, and what is done to it. The defaults leave it undisturbed."""

    problem: Problem
    design: Design
    measures: Measures
    loss: Mapping[LinkKey, float] | None = None
    """The chance that a transmission is lost, for the links where it is above zero."""
    failures: Mapping[LinkKey, int] | None = None
    quantize: bool = False
    saturate: bool = False
    gain: float = 1.0
    actual: Problem | None = None
    """The problem with the plant that stands in."""
    load: Load | None = None
    noise: float = 0.0
    controller: Controller | None = None
    """The user's controller, which runs in place of the design's."""

    @property
    def links(self) -> list[LinkKey]:
        return [(role, link.tail, link.head) for role in self.problem.networks for link in getattr(self.design, role)]

    def with_losses(self, loss: object, link_loss: object, fail: object, frames: int) -> Self:
        """A link's own entry comes first, then the loss for all links, and then its delivery ratio."""
        given = problem_links(self.problem)
        chances = {key: loss_chance(given[key], self.problem.tries) for key in self.links}
        if loss is not None:
            chances = dict.fromkeys(chances, read("loss", _chance, loss))
        chances |= self._by_link("link_loss", _chance, link_loss)
        failures = self._by_link("fail", partial(_frame_within, frames), fail)
        return replace(self, loss={key: chance for key, chance in chances.items() if chance}, failures=failures)

    def _by_link(self, name: str, reader: Callable[[Any], Value], given: object) -> dict[LinkKey, Value]:
        if not isinstance(given, Mapping | None):
            raise InputError(f"{name}: must map links to values, as in {{'a->b': 0}}")
        find = partial(find_link, self.problem, self.design)
        by_key = {read(name, find, link): value for link, value in (given or {}).items()}
        return {key: read(f"{name}: {link_name(key)}", reader, value) for key, value in by_key.items()}

    def with_hardware(self, quantize: object, saturate: object) -> Self:
        quantize, saturate = read("quantize", values.flag, quantize), read("saturate", values.flag, saturate)
        if quantize and not any(network.quantizer for network in self.problem.networks.values()):
            raise InputError(f"quantize: no network of {self.problem.name} has a quantizer")
        if saturate and not any(map(math.isfinite, self.problem.limits.intervals.get("input", ()))):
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

    def with_signals(self, load: object, noise: object, frames: int) -> Self:
        step = None if load is None else read("load", partial(_load_within, frames), load)
        return replace(self, load=step if step and step.size else None, noise=read("noise", values.ranged(0), noise))

    def world(self) -> World:
        """What the loop is played in."""
        (num, den), *others = sample_plant(self.actual or self.problem, self.design.period).sections
        plant = [(num * self.gain, den), *others] if self.gain else [(num, den), (np.zeros(1), np.ones(1)), *others]
        channels = {role: self._channel(role) for role in self.problem.networks}
        saturation = self.problem.limits.intervals["input"] if self.saturate else None
        controller, prices = (
            controller_sections(self.controller or self.design.controller),
            self.problem.objective.prices,
        )
        return World(self.problem.reference, controller, plant, channels, saturation, self.load, self.noise, prices)

    def _channel(self, role: str) -> Channel:
        network = self.problem.networks[role]
        links = on_route(getattr(self.design, role), network.source, network.sink)
        # Links into one node lie together, so that their sum is quick.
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
            lowest, highest = (f"{100 * extreme(self.loss.values()):.4g}%" for extreme in (min, max))
            where = (
                "every link" if len(self.loss) == len(self.links) else f"{len(self.loss)} of {len(self.links)} links"
            )
            yield f"a loss of {lowest if lowest == highest else f'{lowest} to {highest}'} on {where}"
        yield from (f"{link_name(key)} fails at frame {frame}" for key, frame in (self.failures or {}).items())
        if self.load:
            yield f"a load of {self.load.size:g} from frame {self.load.frame}"
        if self.noise:
            yield f"sensor noise of {self.noise:g}"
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


def _load_within(frames: int, value: object) -> Load:
    """From "0.5@40", from the pair (0.5, 40), or from a size alone, which acts from frame 0."""
    parts = value.split("@") if isinstance(value, str) else value if isinstance(value, list | tuple) else [value]
    if len(parts) not in (1, 2):
        raise ValueError(f"must be a size and a frame, as in 0.5@40, not {printable(value)}")
    size, frame = (*parts, 0)[:2]
    return Load(values.number(size), _frame_within(frames, frame))


def _frame_within(frames: int, value: object) -> int:
    frame = values.whole(0, int(MAX_MAGNITUDE))(value)
    if frame >= frames:
        raise ValueError(f"a run ends with frame {frames - 1}, before frame {frame}; give more frames")
    return frame
