"""A loop's behaviour, measured and held against what the problem asks of it."""

import math
from collections.abc import Iterator

import numpy as np

from ..problem import Problem
from ..problem.parts import limit_text
from .frequency import Spectrum, grid_peak
from .loop import TOLERANCE, Behaviour, allowed_error
from .report import Measures, StepResponse

_STILL = 1e-10
"""A change of the output by less than this share of its largest change is rounding."""
_FRAGILE = 2.0
"""Practice asks for a sensitivity peak of 1.4 to 2."""


class Demands:
    """What one stable loop shows on the problem's step."""

    def __init__(self, problem: Problem, behaviour: Behaviour, frame: float, frames: int) -> None:
        self.problem, self.behaviour, self.frame = problem, behaviour, frame
        step = problem.reference
        error, received, command = (
            step * own[:frames] for own in (behaviour.error.samples, behaviour.input.samples, behaviour.command)
        )
        self.response = StepResponse(np.arange(frames) * frame, error + step, received, error, command)
        self.cost = step * step * float(behaviour.error.samples @ behaviour.error.samples)
        low, high = sorted(step * value for value in behaviour.error.extremes())
        self._ranges = {
            "input": sorted(step * value for value in behaviour.input.extremes()),
            "output": [low + step, high + step],
            "error": [low, high],
        }
        self._sensitivity_doubt = 0.0
        self.is_in_doubt = False
        """Whether `failures` has named one that a sharper error bound might take back."""

    def measures(self, taps: dict[str, list[float]], rates: dict[str, dict[str, float | None]]) -> Measures:
        """For a response that has not overflowed."""
        behaviour, (num, den) = self.behaviour, self.behaviour.sensitivity
        if len(den) == 1:
            spectrum = Spectrum(num, strict=self.problem.limits.sensitivity is not None)
            peak, margins = spectrum.peak, spectrum.margins(self.frame)
            self._sensitivity_doubt = spectrum.doubt + behaviour.sensitivity_doubt
        else:
            peak, margins = grid_peak(num, den), (None, None, None)
        output = self.response.output[: behaviour.deadline + 1]
        moves = np.abs(output - np.concatenate([[0.0], output[:-1]]))
        settling_time = int(np.flatnonzero(moves > _STILL * moves.max()).max(initial=0))
        drive, top, miss = (max(-low, high) + 0.0 for low, high in self._ranges.values())
        return Measures(self.cost, math.sqrt(self.cost), drive, top, miss, settling_time, peak, taps, rates, *margins)

    def failures(self, measures: Measures) -> Iterator[str]:
        """Each demand that the loop does not meet, or cannot be shown to meet for all time."""
        problem, behaviour = self.problem, self.behaviour
        if not behaviour.has_order:
            yield (
                "the controller's numerator is not the plant's cancelled poles times a polynomial of "
                f"order {problem.controller.order}"
            )
        yield from self._settling_failures(measures)
        for name, (least, most) in problem.limits.intervals.items():
            (low, high), limit = self._ranges[name], getattr(problem.limits, name)
            doubt = abs(problem.reference) * (behaviour.input if name == "input" else behaviour.error).doubt
            slack = TOLERANCE * max(-least, most)
            excess = max(least - low, high - most)
            if not excess <= slack:
                worst = low if least - low > high - most else high
                if isinstance(limit, tuple):
                    yield f"the {name} reaches {worst:.8g}, outside its limit of {limit_text(limit)}"
                else:
                    yield f"the {name} peaks at {abs(worst):.8g}, over its limit of {limit:g}"
            elif behaviour.is_deadbeat and not excess + doubt <= slack:
                self.is_in_doubt = True
                yield f"the {name} cannot be shown to stay within its limit: a slow tail may add {doubt:.3g}"
        peak, most_sensitive = measures.sensitivity_peak, problem.limits.sensitivity
        if most_sensitive is not None and not peak * (1 + self._sensitivity_doubt) <= most_sensitive * (1 + TOLERANCE):
            if peak <= most_sensitive * (1 + TOLERANCE):
                self.is_in_doubt = True
                yield f"the sensitivity peaks at about {peak:.8g}, and cannot be shown to stay within its limit"
            else:
                yield f"the sensitivity peaks at {peak:.8g}, over its limit of {most_sensitive:g}"

    def _settling_failures(self, measures: Measures) -> Iterator[str]:
        error, deadline, step = self.behaviour.error, self.behaviour.deadline, abs(self.problem.reference)
        low, high = error.extremes(deadline)
        left, allowed = max(-low, high), allowed_error(measures.peak_error / step)
        settling = f"after the settling time of {deadline} frames"
        if not left <= allowed:
            frame = deadline + int(np.abs(error.samples[deadline:]).argmax())
            when = "for good" if abs(error.final) >= left * (1 - TOLERANCE) else f"at frame {frame}"
            yield f"the error is not gone {settling}: {left * step:.3g} remains {when}"
        elif not self.behaviour.is_deadbeat:
            yield "the loop is not deadbeat: it has poles besides the plant's cancelled ones"
        elif not left + error.doubt <= allowed:
            self.is_in_doubt = True
            yield f"the error cannot be shown to stay gone {settling}: a slow tail may reach {error.doubt * step:.3g}"

    def warnings(self, measures: Measures) -> Iterator[str]:
        """What an engineer should know before installing the design."""
        if self.behaviour.cancels_hidden_modes:
            yield (
                "the controller was made for the plant with its hidden modes in. For the plant in lowest terms its "
                "order is higher than the problem's, so a bound on the problem does not apply to it"
            )
        for role, network in self.problem.networks.items():
            if network.quantizer is None:
                continue
            peak = np.abs(self.response.command).max() if role == "actuation" else measures.peak_output
            if peak > network.quantizer.range * (1 + TOLERANCE):
                yield (
                    f"{role}: the signal that enters the network peaks at {peak:.6g}, "
                    f"beyond its quantizer's range of {network.quantizer.range:g}"
                )
        if self.problem.limits.sensitivity is None and measures.sensitivity_peak > _FRAGILE * (1 + TOLERANCE):
            yield (
                f"the sensitivity peaks at {measures.sensitivity_peak:.4g}, so a small error in the model can make "
                "the loop unstable; limits.sensitivity holds it down, and 1.4 to 2 is usual"
            )
