"""The closed loop, played frame by frame in batches of runs."""

import itertools
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..model.cascade import Section
from ..model.series import Array
from ..problem.parts import Objective
from .filters import Cascade
from .network import Channel, PlayedNetwork

_CEILING = 1e50
"""Signals are held within this many times the step, so that the squares of a diverging run stay finite."""
_HIGHEST_CEILING = 1e145
_MOST_IN_A_BATCH = 2500
"""Enough runs to hide Python's overhead, and few enough to stay in the processor's cache."""
_MOST_BATCH_VALUES = 2**22
"""The states of one batch take 32 MB at most."""
_ENDING = 10
"""A run's ending is the last tenth of its frames."""


class Load(NamedTuple):
    """A constant that is added to the plant's input from a frame on."""

    size: float
    frame: int


@dataclass(frozen=True)
class World:
    """The loop as it is simulated."""

    reference: float
    controller: Sequence[Section]
    plant: Sequence[Section]
    channels: Mapping[str, Channel]
    """By role. A network that is absent is a wire."""
    saturation: tuple[float, float] | None = None
    load: Load | None = None
    noise: float = 0.0
    """The standard deviation of what is added to the measured output."""
    prices: Mapping[str, float] = field(default_factory=lambda: Objective().prices)
    """The factor on each signal's sum of squares in a run's cost."""

    @property
    def is_random(self) -> bool:
        chances = [channel.loss for channel in self.channels.values()]
        return self.noise > 0 or any(((loss > 0) & (loss < 1)).any() for loss in chances)


@dataclass(frozen=True)
class Runs:
    """An entry for each run."""

    costs: Array
    early_errors: Array
    """The largest |e| in the first half of the frames."""
    final_errors: Array
    """The largest |e| in the run's ending."""
    outputs: Array
    """By run and frame, for the first runs only."""
    inputs: Array


def play(world: World, runs: int, frames: int, seed: int, recorded: int = 0) -> Runs:
    """Play the step response `runs` times, and keep the signals of the first `recorded` runs."""
    if runs > 1 and not world.is_random:
        one = play(world, 1, frames, seed, min(recorded, 1))
        return Runs(*(np.repeat(rows, runs if rows.ndim == 1 else recorded, axis=0) for rows in vars(one).values()))
    generator = np.random.Generator(np.random.SFC64(seed))
    states = sum(len(num) + len(den) for num, den in (*world.controller, *world.plant))
    states += sum(len(channel.links) for channel in world.channels.values())
    size = min(max(_MOST_BATCH_VALUES // states, 1), _MOST_IN_A_BATCH)
    result = Runs(np.zeros(runs), np.zeros(runs), np.zeros(runs), *np.zeros((2, recorded, frames)))
    with np.errstate(all="ignore"):
        for start in range(0, runs, size):
            _play_batch(world, Runs(*(rows[start : start + size] for rows in vars(result).values())), generator)
    return result


def _play_batch(world: World, into: Runs, generator: np.random.Generator) -> None:
    runs, (recorded, frames) = len(into.costs), into.outputs.shape
    blocks = _blocks(world, runs, generator)
    # The loop is cut behind a block whose output is known from earlier frames.
    cut = next(place for place, block in enumerate(blocks) if block.pending)
    delayed, others = blocks[cut], blocks[cut + 1 :] + blocks[:cut]
    actuator, _, plant = blocks[-3:]
    last_input = actuator.output
    priced: dict[str, Callable[[], Array]] = {
        "error": lambda: plant.output - world.reference,
        "move": lambda: actuator.output - last_input,
    }
    for frame in range(frames):
        signal = delayed.emit()
        for block in others:
            block.take(signal)
            signal = block.emit()
        delayed.take(signal)
        for name, price in world.prices.items():
            into.costs[:] += price * priced[name]() ** 2
        last_input = actuator.output
        error = np.abs(plant.output - world.reference)
        if frame < frames // 2:
            np.maximum(into.early_errors, error, out=into.early_errors)
        elif frame >= frames - 1 - frames // _ENDING:
            np.maximum(into.final_errors, error, out=into.final_errors)
        if recorded:
            into.outputs[:, frame], into.inputs[:, frame] = plant.output[:recorded], actuator.output[:recorded]


class _Block:
    """A part of the loop, whose answer to an input comes out `lag` frames later."""

    def __init__(self, step: Callable[[Array], Array], lag: int, runs: int) -> None:
        self._step, self.output = step, np.zeros(runs)
        self.pending = deque([self.output] * lag)

    def take(self, value: Array) -> None:
        self.pending.append(self._step(value))

    def emit(self) -> Array:
        self.output = self.pending.popleft()
        return self.output


def _blocks(world: World, runs: int, generator: np.random.Generator) -> list[_Block]:
    """Round the loop, from the plant's output to the plant. The last three are the actuator, the load and the plant."""
    ceiling = min(_CEILING * abs(world.reference), _HIGHEST_CEILING)

    def network(role: str) -> list[PlayedNetwork]:
        return [PlayedNetwork(world.channels[role], runs, generator)] if role in world.channels else []

    def as_blocks(*parts: PlayedNetwork | Cascade) -> list[_Block]:
        return [_Block(part.step, part.lag, runs) for part in parts]

    # The noise has a stream of its own, so that a seed loses the same packets with and without it.
    (noise,), frames = generator.spawn(1), itertools.count()

    def measure(output: Array) -> Array:
        return output + noise.normal(0, world.noise, runs) if world.noise else output

    def add_load(value: Array) -> Array:
        return value + world.load.size if world.load and next(frames) >= world.load.frame else value

    return [
        _Block(measure, 0, runs),
        *as_blocks(*network("sensing")),
        _Block(lambda measured: world.reference - measured, 0, runs),
        *as_blocks(Cascade(world.controller, runs, ceiling), *network("actuation")),
        _Block(lambda value: value if world.saturation is None else np.clip(value, *world.saturation), 0, runs),
        _Block(add_load, 0, runs),
        *as_blocks(Cascade(world.plant, runs, ceiling)),
    ]
