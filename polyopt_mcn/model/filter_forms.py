"""Filters in series as one state-space model or as second-order sections, without multiplying their factors out."""

import itertools
from typing import NamedTuple

import numpy as np

from .cascade import Section
from .series import Array, padded, trimmed


class StateSpace(NamedTuple):
    """The next state is A state + B input, and the output is C state + D input."""

    A: Array
    B: Array
    C: Array
    D: Array


def state_space(sections: list[Section]) -> StateSpace:
    """Each filter's states are the past values of one inner signal, so its coefficients enter as they are."""
    sizes = [max(len(num), len(den)) - 1 for num, den in sections]
    # Rows over the states and then the input.
    update, signal = np.zeros((sum(sizes), sum(sizes) + 1)), np.eye(1, sum(sizes) + 1, sum(sizes))[0]
    for (num, den), end, size in zip(sections, itertools.accumulate(sizes), sizes, strict=True):
        states = np.arange(end - size, end)
        signal[states] -= padded(den, size + 1)[1:]
        update[states[:1]] = signal
        update[states[1:], states[:-1]] = 1
        signal = signal * num[0]
        signal[states] += padded(num, size + 1)[1:]
    return StateSpace(update[:, :-1], update[:, -1:], signal[None, :-1], signal[None, -1:])


def closed(forward: StateSpace, back: StateSpace) -> StateSpace:
    """The loop with negative feedback. One of the two has no direct term."""
    error = np.hstack([-back.D @ forward.C, -back.C])
    output = np.hstack([forward.C, np.zeros_like(back.C)]) + forward.D @ error
    dynamics = np.vstack([forward.B @ error, back.B @ output])
    dynamics[: len(forward.A), : len(forward.A)] += forward.A
    dynamics[len(forward.A) :, len(forward.A) :] += back.A
    return StateSpace(dynamics, np.vstack([forward.B, back.B @ forward.D]), output, forward.D)


def second_order_sections(sections: list[Section]) -> Array:
    """Rows b0, b1, b2, 1, a1, a2, for `scipy.signal.sosfilt`. Only longer factors are split by their roots."""
    rows = []
    for num, den in sections:
        pairs = itertools.zip_longest(_quadratics(num), _quadratics(den), fillvalue=np.ones(1))
        rows += [np.concatenate([padded(top, 3), padded(bottom, 3)]) for top, bottom in pairs]
    return np.array(rows)


def _quadratics(polynomial: Array) -> list[Array]:
    polynomial = trimmed(polynomial)
    if len(polynomial) <= 3:
        return [polynomial]
    lag = int(np.argmax(polynomial != 0))
    factors = [np.eye(1, step + 1, step)[0] for step in [2] * (lag // 2) + [1] * (lag % 2)]
    roots = np.roots(polynomial[lag:]).astype(complex)
    roots = roots[roots.imag >= 0]
    # In Leja's order, each root as far from those before it as can be, no partial product grows huge.
    distances = np.log(np.abs(roots))
    for _ in roots:
        root = roots[index := int(np.nanargmax(distances))]
        factors.append(np.array([1, -2 * root.real, abs(root) ** 2] if root.imag else [1, -root.real]))
        for twin in {root, root.conjugate()}:
            distances += np.log(np.maximum(np.abs(roots - twin), np.finfo(float).tiny))
        distances[index] = np.nan
    return [factors[0] * polynomial[lag], *factors[1:]]
