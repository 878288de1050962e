"""`simulate`: a verified design, played in many seeded runs."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..engine.solving import require_problem
from ..errors import InputError
from ..problem import Design, Problem, values
from ..result import Result
from ..settings import Settings
from ..verify import Measures, verify
from .disturbances import Disturbances, read
from .link_names import link_name
from .loop import Runs, play
from .report import CostSummary, LinkHarm, Simulation

RUNS = 1000
LEAST_FRAMES = 200
_MOST_RUNS = 10_000_000
_MOST_FRAMES = 1_000_000
_MOST_RECORDED = 1000
_MOST_RECORDED_VALUES = 2_000_000
_PROBING_LOSS = 0.1
"""What `worst_link` tries on each link where none has a loss of its own."""
_SETTLED = 0.05
"""Of the step."""
_LARGE, _GROWTH, _HUGE = 2.0, 1.5, 10.0
"""A run diverges if it ends with an error that is large against the nominal peak and has grown since its first half,
or with one that is huge."""


def simulate(
    problem: Problem,
    design: Design | Result,
    *,
    runs: int = RUNS,
    frames: int | None = None,
    seed: int = 0,
    loss: float | str | None = None,
    link_loss: Mapping[str, float | str] | None = None,
    fail: Mapping[str, int | str] | None = None,
    quantize: bool = False,
    saturate: bool = False,
    gain: float = 1.0,
    delay: float | str | None = None,
    plant: Any = None,
    worst_link: bool = False,
) -> Simulation:
    """Play a design's step response slot by slot, in a world that differs from the model.

    Links are named "a->b", or "sensing:a->b". Bad input, such as a design for another problem, raises InputError.

    Args:
        problem: What the design was made for.
        design: A design, or a result that holds one.
        runs: How many times the response is played.
        frames: The length of a run; by default 200, or twice the settling time if that is more.
        seed: The same seed gives the same figures.
        loss: The chance that a transmission is lost, on every link; by default 1 - pdr where a link has a pdr.
        link_loss: That chance for single links.
        fail: For single links, the frame from which they lose everything. Frames count from 0.
        quantize: Whether values are clipped and rounded before they are sent, at the design's own rates.
        saturate: Whether the plant's input is clipped at `limits.input`.
        gain: A factor on the plant's gain.
        delay: The plant's dead time in seconds, in place of its own.
        plant: A plant that stands in: whatever `Problem` takes for one, or a problem.
        worst_link: Whether to let each lossy link lose packets alone too, and rank them. If none is lossy, each is
            tried at a loss of 10%.
    """
    ideal = Disturbances(problem, *_verified(problem, design))
    measures, runs = ideal.measures, read("runs", values.whole(1, _MOST_RUNS), runs)
    if frames is None:
        frames = max(LEAST_FRAMES, 2 * measures.settling_time)
    frames, seed = read("frames", values.whole(1, _MOST_FRAMES), frames), int(Settings(seed=seed).seed)
    actual = ideal.with_losses(loss, link_loss, fail, frames).with_hardware(quantize, saturate)
    actual = actual.with_plant(gain, delay, plant)
    played = play(actual.world(), runs, frames, seed, min(runs, _MOST_RECORDED, _MOST_RECORDED_VALUES // frames))
    nominal = play(ideal.world(), 1, frames, seed, 1)
    return Simulation(
        problem=problem,
        runs=runs,
        frames=frames,
        seed=seed,
        disturbances=tuple(actual.phrases()),
        nominal_cost=measures.cost,
        cost=CostSummary.of(played.costs),
        diverged=_diverged(played, ideal),
        unsettled=float(np.mean(played.final_errors > _SETTLED * abs(problem.reference))),
        links=_ranked_links(actual, runs, frames, seed) if worst_link else (),
        warnings=tuple(_warnings(ideal, frames, loss is not None or worst_link)),
        costs=played.costs,
        outputs=played.outputs,
        inputs=played.inputs,
        time=np.arange(frames) * ideal.design.period * problem.slot,
        nominal_output=nominal.outputs[0],
        nominal_input=nominal.inputs[0],
        settling_time=measures.settling_time,
    )


def _verified(problem: Problem, design: Design | Result) -> tuple[Design, Measures]:
    require_problem(problem)
    made_for = ""
    if isinstance(design, Result):
        if design.design is None:
            raise InputError(f"the result has no design to simulate: its status is {design.status.value}")
        made_for = f", which was made for {design.problem}," * (design.problem != problem.name)
        design = design.design
    if not isinstance(design, Design):
        raise InputError(f"simulate takes a Design or a Result, not {type(design).__name__}")
    verification = verify(problem, design)
    if not verification.ok or verification.measures is None:
        raise InputError(f"the design{made_for} is not one for {problem.name}: {verification.failures[0]}")
    return design, verification.measures


def _diverged(played: Runs, ideal: Disturbances) -> float:
    final, peak = played.final_errors, max(ideal.measures.peak_error, abs(ideal.problem.reference))
    is_bounded = (final <= np.maximum(_LARGE * peak, _GROWTH * played.early_errors)) & (final <= _HUGE * peak)
    return float(np.mean(~is_bounded))


def _ranked_links(actual: Disturbances, runs: int, frames: int, seed: int) -> tuple[LinkHarm, ...]:
    """Every link gets the same seed, so that chance falls alike on those that are compared."""
    world, harms = actual.world(), []
    for key, chance in (actual.loss or dict.fromkeys(actual.links, _PROBING_LOSS)).items():
        channels = {
            role: replace(own, loss=np.array([chance * ((role, *link[:2]) == key) for link in own.links]))
            for role, own in world.channels.items()
        }
        played = play(replace(world, channels=channels), runs, frames, seed)
        harms.append(LinkHarm(link_name(key), chance, CostSummary.of(played.costs).mean, _diverged(played, actual)))
    return tuple(sorted(harms, key=lambda harm: (-harm.diverged, -harm.mean_cost)))


def _warnings(ideal: Disturbances, frames: int, asks_for_loss: bool) -> Iterator[str]:
    if frames <= ideal.measures.settling_time:
        yield f"a run of {frames} frames ends before the design settles, after {ideal.measures.settling_time} frames"
    if asks_for_loss and not ideal.links:
        yield f"{ideal.problem.name} has no network, so nothing can be lost"
