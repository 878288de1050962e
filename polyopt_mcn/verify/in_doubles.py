"""The quick proof: in doubles, with a bound on their rounding, the loop is as good as exactly deadbeat.

Let the controller's numerator be A_s d + miss, and the characteristic polynomial A_s + stray. The sum of magnitudes of
a product is at most the product of those sums, and that of 1 / A_s is at most 1 / product(1 - |pole|). So small `miss`
and `stray` make the loop stable, and keep its response near that of the ideal loop for all time.
"""

import numpy as np
from scipy.linalg.blas import dtbsv

from .loop import CANCELLATION_TOLERANCE, Behaviour, Deadbeat, Parts, Trace, allowed_error
from .playback import WIRE
from .rounded import ONE, ROUNDOFF, Rounded, peak_of
from .signals import TOLERANCE

_SHARP = TOLERANCE / 2
"""The doubt, against a signal's peak, up to which doubles give its measures. A verdict in doubt is still retried."""
_SHARP_ERROR = 0.05
"""The same for the error, against what it may have left. The cost is a sum over frames, so this is tighter."""


def run_in_doubles(parts: Parts) -> Behaviour | None:
    """The loop's behaviour, at the working precision. None where this proof does not reach, though another may."""
    plant = parts.plant.rounded
    poles = plant.cancelled_poles
    if any(factor[0] != 1 for factor in parts.den_factors) or parts.num_degree > len(poles) + parts.order:
        return None
    num, den = Rounded.product(parts.num_factors), Rounded.product(parts.den_factors)
    if parts.actuation is WIRE:
        forward, reaching = plant.num, plant.den
    else:
        forward = Rounded.from_balls(parts.actuation.taps * parts.plant.num)
        reaching = Rounded.from_balls(parts.actuation.taps * parts.plant.den)
    length, cancelled = min(parts.free_degree(poles), parts.order) + 1, plant.cancelled.values
    free = Rounded(dtbsv(len(cancelled) - 1, cancelled[None].repeat(length, 0).T, num.values[:length], lower=1))
    miss = num - free * plant.cancelled
    sensitivity, output = den * plant.kept, free * forward
    sensing = ONE if parts.sensing is WIRE else Rounded.from_balls(parts.sensing.taps)
    # The characteristic polynomial over A_s is 1 + excess + (miss / A_s) forward sensing.
    excess = sensitivity + output * sensing - ONE
    leak = miss.most * plant.cancelled_gain
    stray = excess.most + leak * forward.most * sensing.most
    if not (stray < _SHARP and miss.most <= CANCELLATION_TOLERANCE * peak_of(num.values)):
        return None

    deadline = parts.deadline(poles)
    frames = parts.frames(deadline)

    def trace(pulse: Rounded, kernel: Rounded, reference: float = 0.0) -> Trace:
        samples = np.zeros(max(frames, len(pulse.values)))
        samples[: len(pulse.values)] = pulse.values
        np.add.accumulate(samples, out=samples)
        summing = (stray + len(pulse.values) * ROUNDOFF) * peak_of(samples)
        if reference:
            samples -= reference
        return Trace(samples, samples.item(-1), (pulse.error + leak * kernel.most + summing) / (1 - stray))

    drive = free * reaching
    error, received = trace(output, forward, 1.0), trace(drive, reaching)
    is_sharp = received.doubt <= _SHARP * peak_of(received.samples)
    if not (is_sharp and error.doubt <= _SHARP_ERROR * allowed_error(peak_of(error.samples))):
        return None
    return Behaviour(
        traces={"error": error, "input": received},
        command=(drive if parts.actuation is WIRE else free * plant.den).values,
        deadline=deadline,
        frames=frames,
        has_order=True,
        deadbeat=Deadbeat(free.values, den.values, poles),
        sensitivity=(sensitivity.values, None),
        # S is 1 on average round the circle, so its rounding is relative to at least that.
        sensitivity_doubt=(stray + sensitivity.error) / (1 - stray),
    )
