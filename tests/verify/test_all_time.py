"""The verifier's claims for all time and all round the unit circle, against brute force and python-control."""

from dataclasses import replace

import control
import numpy as np
import pytest
from flint import acb, arb_poly, ctx
from scipy import signal

import polyopt_mcn as mcn
from polyopt_mcn.problem import Controller
from polyopt_mcn.verify.decay import Decay
from polyopt_mcn.verify.frequency import polynomial_peak


@pytest.mark.parametrize(
    "poles", [[0.999], [0.99] * 3, [0.99j, -0.99j, 0.5], [0.6 + 0.79j, 0.6 - 0.79j] * 2 + [0], [1e-30, -0.9]]
)
@pytest.mark.parametrize("terms", [1, 12])
def test_bounds_on_a_tail_hold_and_are_near(poles, terms):
    top = np.random.default_rng(terms).normal(size=terms)
    series = np.abs(signal.lfilter(top, np.poly(poles).real, np.eye(1, 50_000)[0]))
    with ctx.workprec(256):
        size = Decay(list(map(acb, poles))).size(arb_poly(top.tolist()))
    assert series.max() * (1 - 1e-7) <= size.peak <= 300 * series.max()
    assert series.sum() * (1 - 1e-7) <= size.total <= 30 * series.sum()


@pytest.mark.parametrize(("miss", "passes"), [(3e-13, True), (3e-11, False)])
def test_a_slow_tail_is_judged_by_its_height(miss, passes):
    """A zero that misses one of two poles at 1 - 1e-3 leaves a tail that peaks only after a thousand frames."""
    plant = {"domain": "z", "zeros": [], "poles": [0.999, 0.999, 0.999], "gain": 1}
    problem = mcn.Problem(plant=plant, slot=1, period=1)
    num = np.poly([0.999] * 3) + np.array([0, 0, 0, miss / 10])
    closed = np.polyadd(np.polymul([1, 0, 0, -1], np.poly([0.999] * 3)), num)
    tail = np.abs(signal.lfilter(np.append([0, 0, 0], num), closed, np.ones(20_000))[10:] - 1).max()
    assert (tail < 1e-6) == passes
    assert mcn.verify(problem, mcn.Design(1, Controller(tuple(num), (1, 0, 0, -1)))).ok == passes


def test_a_loop_that_diverges_only_after_a_million_frames_is_unstable():
    problem = mcn.Problem(plant={"domain": "z", "num": [1], "den": [1, -1.000001]}, slot=1, period=1)
    assert mcn.verify(problem, mcn.Design(1, Controller((1, -1.000001), (1, -1)))).stable is False


def test_a_high_peak_earns_at_most_a_thousand_steps_of_tolerance():
    problem = mcn.Problem(
        plant={"domain": "z", "num": [1], "den": [1, -1e5]}, slot=1, period=1, controller={"order": 1}
    )
    for drift, passes in ((1e-9, True), (1e-7, False)):
        design = mcn.Design(1, Controller((1e5 + 1, -1e5 + drift), (1, -1)))
        assert mcn.verify(problem, design).ok == passes


@pytest.mark.parametrize("seed", range(5))
def test_the_peak_is_found_between_grid_points(seed):
    coefficients = np.random.default_rng(seed).normal(size=25)
    true_peak = np.abs(np.fft.rfft(coefficients, 1 << 21)).max()
    peak, doubt = polynomial_peak(coefficients, strict=True)
    assert peak == pytest.approx(true_peak, rel=doubt + 1e-9)
    assert doubt < 2e-8


def test_the_sensitivity_limit_is_held_to_its_tolerance():
    problem = mcn.load("unstable-pair")
    result = mcn.solve(problem)
    peak = result.measures.sensitivity_peak
    assert any("limits.sensitivity" in warning for warning in result.warnings)
    assert mcn.verify(problem.replace({"limits.sensitivity": peak * (1 - 5e-7)}), result.design)
    failures = mcn.verify(problem.replace({"limits.sensitivity": peak * (1 - 2e-6)}), result.design).failures
    assert "the sensitivity peaks at" in failures[0]


@pytest.mark.parametrize("reference", [1, -1])
def test_each_end_of_an_interval_is_checked(reference):
    problem = mcn.load("motor-speed").replace(reference=reference)
    design = mcn.solve(problem).design
    drive = mcn.verify(problem, design).response.input
    assert mcn.verify(problem.replace({"limits.input": [drive.min(), drive.max()]}), design)
    for low, high in ((drive.min() + 1e-3, drive.max()), (drive.min(), drive.max() - 1e-3)):
        assert "outside its limit" in mcn.verify(problem.replace({"limits.input": [low, high]}), design).failures[0]


@pytest.mark.parametrize("name", ["motor-speed", "maglev", "paper-4a", "unstable-pair", "fractional-dead-time"])
def test_margins_agree_with_python_control(name):
    problem = mcn.load(name)
    result = mcn.solve(problem)
    loop, measures = mcn.Loop(problem, result.design), result.measures
    parts = [loop.controller(), loop.network("actuation"), loop.plant(), loop.network("sensing")]
    rates = np.linspace(1e-3, np.pi, 4000) / problem.frame
    gain = np.prod([part(np.exp(1j * rates * problem.frame)) for part in parts], axis=0)
    factors, lags, _, _, crossings, _ = control.stability_margins(control.frd(gain, rates, smooth=True), returnall=True)
    factors = [*factors, *([-1 / gain[-1].real] if gain[-1].real < 0 else [])]
    assert measures.gain_margin == pytest.approx(min(factors, key=lambda factor: abs(np.log(factor))), rel=1e-5)
    assert measures.phase_margin == pytest.approx(min(lags, key=abs), rel=1e-4)
    assert measures.delay_margin == pytest.approx((np.radians(lags % 360) / crossings).min(), rel=1e-4)
    assert measures.sensitivity_peak == pytest.approx(np.abs(1 / (1 + gain)).max(), rel=1e-4)


def test_the_gain_margin_is_where_the_loop_turns_unstable():
    problem = mcn.load("motor-speed")
    result = mcn.solve(problem)
    for factor, stable in ((0.999, True), (1.001, False)):
        num = tuple(np.multiply(result.design.controller.num, result.measures.gain_margin * factor))
        design = replace(result.design, controller=replace(result.design.controller, num=num))
        assert mcn.verify(problem, design).stable is stable
