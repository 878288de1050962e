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
from .controllers import read_controller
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
    load: float | str | tuple[float, int] | None = None,
    noise: float = 0.0,
    controller: Any = None,
) -> Simulation:
    """Play a design's step response slot by slot, in a world that differs from the model.

    Links are named "a->b", or "sensing:a->b". Bad input, such as a design for another problem, raises InputError.

    Args:
        problem: What the design was made for.
        design: A design, or a result that holds one.
        runs: How many times the response is played.
        frames: The length of a run; by default 200, or twice the settling time if that is more.
        seed: The same seed gives the same figures.
        loss: The chance that a transmission is lost, on every link; by default (1 - pdr)^tries.
        link_loss: That chance for single links.
        fail: For single links, the frame from which they lose everything. Frames count from 0.
        quantize: Whether values are clipped and rounded before they are sent, at the design's own rates.
        saturate: Whether the plant's input is clipped at `limits.input`.
        gain: A factor on the plant's gain.
        delay: The plant's dead time in seconds, in place of its own.
        plant: A plant that stands in: whatever `Problem` takes for one, or a problem.
        worst_link: Whether to let each lossy link lose packets alone too, and rank them. If none is lossy, each is
            tried at a loss of 10%.
        load: A constant that is added to the plant's input, and the frame from which it is: `(0.5, 40)` or "0.5@40".
        noise: The standard deviation of white Gaussian noise on the measured output.
        controller: A linear controller that runs on the design's routes in place of its own, and is not verified:
            a PID's `{"kp": 2, "ki": 1, "kd": 0.1, "tf": 0.05}`, whatever `Problem` takes for a plant, a design's
            `controller`, or the path of a YAML or JSON file that holds such a mapping.
    """
    ideal = Disturbances(problem, *_verified(problem, design))
    measures, runs = ideal.measures, read("runs", values.whole(1, _MOST_RUNS), runs)
    if frames is None:
        frames = max(LEAST_FRAMES, 2 * measures.settling_time)
    frames, seed = read("frames", values.whole(1, _MOST_FRAMES), frames), int(Settings(seed=seed).seed)
    actual = ideal.with_losses(loss, link_loss, fail, frames).with_hardware(quantize, saturate)
    actual = actual.with_plant(gain, delay, plant).with_signals(load, noise, frames)
    if controller is not None:
        actual = replace(actual, controller=read_controller(controller, ideal.design.period * problem.slot))
    played = play(actual.world(), runs, frames, seed, min(runs, _MOST_RECORDED, _MOST_RECORDED_VALUES // frames))
    nominal = play(replace(ideal, controller=actual.controller).world(), 1, frames, seed, 1)
    peak = _ordinary_peak(ideal, actual, frames, seed)
    return Simulation(
        problem=problem,
        runs=runs,
        frames=frames,
        seed=seed,
        disturbances=tuple(actual.phrases()),
        nominal_cost=measures.cost if controller is None else float(nominal.costs[0]),
        cost=CostSummary.of(played.costs),
        diverged=_diverged(played, peak),
        unsettled=float(np.mean(played.final_errors > _SETTLED * abs(problem.reference))),
        links=_ranked_links(actual, runs, frames, seed, peak) if worst_link else (),
        warnings=tuple(_warnings(actual, frames, loss is not None or worst_link)),
        costs=played.costs,
        outputs=played.outputs,
        inputs=played.inputs,
        time=np.arange(frames) * ideal.design.period * problem.slot,
        nominal_output=nominal.outputs[0],
        nominal_input=nominal.inputs[0],
        settling_time=measures.settling_time,
        verified=controller is None,
    )


def _verified(problem: Problem, design: Design | Result) -> tuple[Design, Measures]:
    require_problem(problem)
    made_for = ""
    if isinstance(design, Result):
        if design.sense is not None:
            raise InputError("the result is for a general program, so it has no design to simulate")
        if design.design is None:
            raise InputError(f"the result has no design to simulate: its status is {design.status.value}")
        made_for = f", which was made for {design.problem}," * (design.problem != problem.name)
        design = design.design
    if not isinstance(design, Design):
        raise InputError(f"simulate takes a Design or a Result, not {type(design).__name__}")
    # A design that fails under loss is worth playing, and its nominal cost is that without loss.
    lossless = problem.replace({"objective.under_loss": False}) if problem.objective.under_loss else problem
    verification = verify(lossless, design)
    if not verification.ok or verification.measures is None:
        raise InputError(f"the design{made_for} is not one for {problem.name}: {verification.failures[0]}")
    return design, verification.measures


def _ordinary_peak(ideal: Disturbances, actual: Disturbances, frames: int, seed: int) -> float:
    """The peak error of the verified design under the load and the noise alone, which cannot make it diverge."""
    reference = ideal.problem.reference
    peak = max(ideal.measures.peak_error, abs(reference))
    if not (actual.load or actual.noise):
        return peak
    outputs = play(replace(ideal, load=actual.load, noise=actual.noise).world(), 1, frames, seed, 1).outputs
    return max(peak, float(np.abs(outputs - reference).max()))


def _diverged(played: Runs, peak: float) -> float:
    final = played.final_errors
    is_bounded = (final <= np.maximum(_LARGE * peak, _GROWTH * played.early_errors)) & (final <= _HUGE * peak)
    return float(np.mean(~is_bounded))


def _ranked_links(actual: Disturbances, runs: int, frames: int, seed: int, peak: float) -> tuple[LinkHarm, ...]:
    """Every link gets the same seed, so that chance falls alike on those that are compared."""
    world, harms = actual.world(), []
    for key, chance in (actual.loss or dict.fromkeys(actual.links, _PROBING_LOSS)).items():
        channels = {
            role: replace(channel, loss=np.array([chance * ((role, *link[:2]) == key) for link in channel.links]))
            for role, channel in world.channels.items()
        }
        played = play(replace(world, channels=channels), runs, frames, seed)
        harms.append(LinkHarm(link_name(key), chance, CostSummary.of(played.costs).mean, _diverged(played, peak)))
    return tuple(sorted(harms, key=lambda harm: (-harm.diverged, -harm.mean_cost)))


def _warnings(actual: Disturbances, frames: int, asks_for_loss: bool) -> Iterator[str]:
    settling_time = actual.measures.settling_time
    if actual.controller is not None:
        yield "this controller is not verified: nothing checks that its loop is stable or that it keeps the limits"
    elif frames <= settling_time:
        yield f"a run of {frames} frames ends before the design settles, after {settling_time} frames"
    if asks_for_loss and not actual.links:
        yield f"{actual.problem.name} has no network, so nothing can be lost"
    if actual.failures and min(actual.failures.values()) > settling_time and not (actual.load or actual.noise):
        yield "a link fails after the design has settled, when little is left to send; add a later load to see the harm"
