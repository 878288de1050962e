"""A plant's numerator behind a zero-order hold, from its partial fractions in ball arithmetic."""

import math
from collections import Counter
from typing import Any

from flint import acb, acb_poly, arb_poly

from ..deadline import check_time
from .exact_plant import Root


def from_poles(poles: list[Any]) -> Any:
    """The product of (1 - p x) over balls that come in conjugate pairs."""
    return arb_poly([coefficient.real for coefficient in reversed(acb_poly.from_roots(poles).coeffs())])


def held_numerator(zeros: list[Root], poles: list[Root], frame: Any, offset: Any, den: Any) -> Any:
    """B for the plant with a gain of 1, the sampled denominator `den`, and samples taken `offset` frames late."""
    order = len(poles)
    origin = next((pole for pole in poles if pole.ball.is_zero()), None) or Root(acb(0), 0j)
    counts = Counter([*poles, origin])
    steps = [acb(0)] * (order + 1)
    for pole, times in counts.items():
        check_time()
        weights = _principal_part(pole, times, zeros, counts)
        decay, mode = (pole.ball * frame).exp(), (pole.ball * frame * offset).exp() if offset else acb(1)
        for k in range(order + 1):
            steps[k] += mode * (weights[0] if times == 1 else acb_poly(weights)(acb((k + offset) * frame)))
            mode *= decay
    if not offset:
        steps[0] = acb(int(len(zeros) == order))
    pulse = arb_poly([(step - before).real for step, before in zip(steps, [0, *steps], strict=False)])
    return (pulse * den).truncate(order + 1)


def _principal_part(pole: Root, times: int, zeros: list[Root], counts: Counter[Root]) -> list[Any]:
    """The polynomial in time, lowest power first, by which this pole's exponential is multiplied in a step response."""
    series = [acb(1)] + [acb(0)] * (times - 1)
    for zero in zeros:
        gap = pole.ball - zero.ball
        series = [gap * term + before for term, before in zip(series, [0, *series], strict=False)]
    for other in counts.elements():
        if other is not pole:
            gap, before = pole.ball - other.ball, 0
            for k in range(times):
                before = series[k] = (series[k] - before) / gap
    return [term / math.factorial(power) for power, term in enumerate(reversed(series))]
