"""A deadbeat loop's error after a step at the plant's input. It is the series B c / A_s, which never quite ends."""

import math

import numpy as np
from scipy.linalg.blas import ztbsv

from .loop import Deadbeat
from .plant import RoundedPlant
from .report import Array

_TIME_CONSTANTS = 25
"""After so many of the slowest pole's, and two more for each pole, what is left is below 1e-10 of the peak."""
_DOUBLINGS = 15
"""The tail is run frame by frame for 2 to this power."""
_SAMPLE_DOUBLINGS = 11
"""After that, it is sampled 2 to this power times while the time doubles."""


def load_response(plant: RoundedPlant, controller: Deadbeat) -> tuple[float, float]:
    """The peak of the error, and the sum of its squares."""
    pulse = np.convolve(np.trim_zeros(plant.num.values), np.cumsum(controller.den))
    poles = np.array(controller.cancelled, dtype=complex)
    decay = 1 - np.abs(poles).max(initial=0)
    if not decay > 0:
        return math.inf, math.inf
    lasting = math.ceil((_TIME_CONSTANTS + 2 * len(poles)) / decay)
    # One filter for each pole, since their product in doubles has other poles.
    series = np.concatenate([pulse[:-1], np.zeros(min(lasting, 2**_DOUBLINGS))]).astype(complex)
    band, state = np.ones((2, len(series)), dtype=complex, order="F"), np.empty_like(poles)
    for index, pole in enumerate(poles):
        band[1] = -pole
        series = ztbsv(1, band, series, lower=1, diag=1, overwrite_x=1)
        state[index] = series[-1]
    peak, energy = float(np.abs(series.real).max()), float(series.real @ series.real)
    if lasting <= 2**_DOUBLINGS:
        return peak, energy
    later_peak, later_energy = _slow_tail(poles, state, lasting)
    return max(peak, later_peak), energy + later_energy


def _slow_tail(poles: Array, state: Array, frames: int) -> tuple[float, float]:
    """The peak and the energy of what filters in series still give from this state, by squaring their state matrix."""
    jumps = [np.tril(np.tile(poles, (len(poles), 1)))]
    while 2 ** len(jumps) < 2 * frames:
        jumps.append(jumps[-1] @ jumps[-1])
    state = jumps[0] @ state
    gram = np.outer(state, state.conj())
    for jump in jumps:
        gram += jump @ gram @ jump.conj().T
    peak = 0.0
    for stretch in range(_DOUBLINGS, len(jumps)):
        states = state[:, None]
        for jump in jumps[stretch - _SAMPLE_DOUBLINGS : stretch]:
            states = np.hstack([states, jump @ states])
        peak, state = max(peak, float(np.abs(states[-1].real).max())), jumps[stretch] @ state
    return peak, float(gram[-1, -1].real)
