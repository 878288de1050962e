"""Margins where the sensitivity meets its line on a point of the grid, or only touches it."""

import itertools
import math

import numpy as np
import pytest
from numpy.polynomial import Chebyshev, Polynomial

import polyopt_mcn as mcn
from polyopt_mcn.verify.margins import stability_margins
from support import DATA


@pytest.mark.parametrize("frames", range(1, 18))
def test_a_pure_delay_has_the_same_margins_at_any_length(frames):
    gain, phase, delay = stability_margins(np.array([1, *[0] * (frames - 1), -1.0]), 0.1)
    assert (gain, phase) == pytest.approx((2, 60))
    # The loop's gain is of size 1 where frames x angle is 60 degrees either way of a whole turn.
    crossings = [(turn + sign / 6, (sign / 6) % 1) for turn in range(frames) for sign in (1, -1)]
    assert delay == pytest.approx(min(0.1 * frames * lag / at for at, lag in crossings if 0 < at <= frames / 2))


def test_the_margin_of_a_loop_with_two_frames_of_delay():
    assert mcn.solve(mcn.load(DATA / "contradictions" / "gain-margin.yaml")).measures.gain_margin == pytest.approx(2)


def meetings(polynomial):
    """The angles whose cosines are roots of a polynomial in the cosine."""
    cosines = [root.real for root in polynomial.trim().roots() if abs(root.imag) < 1e-6 and abs(root.real) < 1 + 1e-6]
    return np.arccos(np.clip(cosines, -1, 1))


def test_round_coefficients_meet_the_lines_on_grid_points_or_touch_them():
    for middle in itertools.product(np.arange(-4, 5) / 4, repeat=2):
        coefficients = np.array([1, *middle, -1 - sum(middle)])
        sensitivity, real_part = Polynomial(coefficients), Chebyshev(coefficients)
        # The sum of c sin(k angle) is sin(angle) times the derivative of the sum of c / k cos(k angle).
        real_at = [*meetings(Chebyshev(coefficients / [1, 1, 2, 3]).deriv()), math.pi]
        reals = sensitivity(np.exp(-1j * np.array(real_at))).real
        factors = [real / (real - 1) for real in reals if not -1e-6 < real < 1 + 1e-6]
        angles = meetings(real_part - 0.5)
        lags = np.angle(1 - 1 / sensitivity(np.exp(-1j * angles)))
        gain, phase, delay = stability_margins(coefficients, 1)
        assert abs(math.log(gain)) == pytest.approx(np.abs(np.log(factors)).min(), rel=1e-5), middle
        assert abs(phase) == pytest.approx(np.degrees(np.abs(lags).min()), rel=1e-5), middle
        assert delay == pytest.approx((lags % math.tau / angles).min(), rel=1e-5), middle


@pytest.mark.parametrize("excess", [0, 1e-7])
def test_a_crossing_that_turns_back_between_grid_points_counts(excess):
    """Im S = -sin(angle) ((cos(angle) - 0.3)^2 - excess) touches 0, or passes it twice within a step."""
    coefficients = np.array([3, 0.25 + 0.09 - excess, -0.3, 0.25])
    real = Chebyshev(coefficients)(0.3)
    assert stability_margins(coefficients, 1)[0] == pytest.approx(real / (real - 1), rel=1e-4)
