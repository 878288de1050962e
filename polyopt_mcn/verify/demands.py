"""A stable loop, held against what the problem asks of it."""

from collections.abc import Iterator

import numpy as np

from .limits import Failure, SignalLimits
from .loop import Behaviour, allowed_error
from .measuring import Measuring
from .rounded import peak_of
from .signals import TOLERANCE

_FRAGILE = 2.0
"""Practice asks for a sensitivity peak of 1.4 to 2."""
_COSTLY_LOSS = 2.0
"""From this many times the cost without loss, that cost misleads."""


def loop_failures(measured: Measuring, limits: SignalLimits) -> Iterator[Failure]:
    """Each demand that the loop does not meet, or cannot be shown to meet for all time."""
    problem, behaviour = measured.problem, measured.behaviour
    yield from _settling_failures(behaviour, abs(problem.reference))
    for failure in limits.failures(behaviour.traces):
        if behaviour.deadbeat or not failure.is_in_doubt:
            yield failure
    if (limit := problem.limits.sensitivity) is not None:
        peak, doubt = measured.sensitivity
        if not peak <= limit * (1 + TOLERANCE):
            yield Failure(f"the sensitivity peaks at {peak:.8g}, over its limit of {limit:g}")
        elif not peak * (1 + doubt) <= limit * (1 + TOLERANCE):
            text = f"the sensitivity peaks at about {peak:.8g}, and cannot be shown to stay within its limit"
            yield Failure(text, is_in_doubt=True)
    if problem.objective.under_loss and (loss := measured.loss) is not None and loss.fault:
        yield Failure(loss.fault)


def _settling_failures(behaviour: Behaviour, step: float) -> Iterator[Failure]:
    error, deadline = behaviour.traces["error"], behaviour.deadline
    left = max(peak_of(error.samples[deadline:]), abs(error.final))
    allowed = allowed_error(max(peak_of(error.samples), abs(error.final)))
    settling = f"after the settling time of {deadline} frames"
    if not left <= allowed:
        frame = deadline + int(np.abs(error.samples[deadline:]).argmax())
        when = "for good" if abs(error.final) >= left * (1 - TOLERANCE) else f"at frame {frame}"
        yield Failure(f"the error is not gone {settling}: {left * step:.3g} remains {when}")
    elif not behaviour.deadbeat:
        yield Failure("the loop is not deadbeat: it has poles besides the plant's cancelled ones")
    elif not left + error.doubt <= allowed:
        text = f"the error cannot be shown to stay gone {settling}: a slow tail may reach {error.doubt * step:.3g}"
        yield Failure(text, is_in_doubt=True)


def loop_warnings(measured: Measuring) -> Iterator[str]:
    """What an engineer should know before installing the design."""
    problem = measured.problem
    if measured.behaviour.cancels_hidden_modes:
        yield (
            "the controller was made for the plant with its hidden modes in. For the plant in lowest terms its "
            "order is higher than the problem's, so a bound on the problem does not apply to it"
        )
    for role, network in problem.networks.items():
        if network.quantizer is None:
            continue
        peak = measured.peak_command if role == "actuation" else measured.peak_output
        if peak > network.quantizer.range * (1 + TOLERANCE):
            yield (
                f"{role}: the signal that enters the network peaks at {peak:.6g}, "
                f"beyond its quantizer's range of {network.quantizer.range:g}"
            )
    if problem.limits.sensitivity is None and measured.sensitivity_peak > _FRAGILE * (1 + TOLERANCE):
        yield (
            f"the sensitivity peaks at {measured.sensitivity_peak:.4g}, so a small error in the model can make "
            "the loop unstable; limits.sensitivity holds it down, and 1.4 to 2 is usual"
        )
    if not problem.objective.under_loss:
        yield from _loss_warnings(measured)


def _loss_warnings(measured: Measuring) -> Iterator[str]:
    if (loss := measured.loss) is None:
        return
    cure = "objective.under_loss: true designs for that loss, and tries repeats each packet"
    if loss.fault:
        yield loss.fault if loss.is_stable is None else f"{loss.fault}; {cure}"
    elif loss.cost > _COSTLY_LOSS * measured.cost_without_loss:
        yield (
            f"under the links' delivery ratios the expected cost is {loss.cost:.4g}, against "
            f"{measured.cost_without_loss:.4g} without loss; {cure}"
        )
