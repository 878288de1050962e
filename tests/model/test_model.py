import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import polyopt_mcn as mcn
from polyopt_mcn.harness.networks import layered
from polyopt_mcn.model.divisibility import quotient
from polyopt_mcn.model.plant import sample_plant
from polyopt_mcn.model.rates import gain_ratio_limit, rated_gains, ratio_limits
from polyopt_mcn.model.realization import TapSet
from polyopt_mcn.model.recovery import minimum_rate_weights, weights_from_gains
from polyopt_mcn.model.routes import Routes
from polyopt_mcn.model.series import divide, padded, with_poles
from polyopt_mcn.problem import Network, Quantizer
from polyopt_mcn.verify.conformance import Wiring
from polyopt_mcn.verify.playback import play
from random_problems import random_links

seeds = st.integers(0, 2**32)


def played_taps(routes, weights):
    in_order = Wiring(routes.network, routes.weighted(weights), period=100, tries=1, given_schedule=True).in_order
    return [float(tap) for tap in play(routes.network, in_order, node_model=2).taps.coeffs()]


def random_routes(seed, node_model=2):
    rng = np.random.default_rng(seed)
    network = Network(source="s", sink="t", links=random_links(rng, rng.integers(1, 5), rng.integers(0, 7)))
    routes = Routes(network, node_model)
    return routes, rng.uniform(0.3, 2, len(routes.links)) * rng.choice([-1, 1], len(routes.links))


def plant_of(num, den, domain="s", frame=0.1, delay=0, **fields):
    plant = {"domain": domain, "num": num, "den": den, "delay": delay}
    return sample_plant(mcn.Problem(plant=plant, slot=frame, period=1, **fields))


def test_example_1_taps():
    late = mcn.load("paper-4a").actuation
    slots = {"v1": 1, "v2": 2, "v3": 2, "v4": 2, "v5": 3, "v6": 3}
    prompt = late.with_links([link.model_copy(update={"slot": slots[link.tail]}) for link in late.links])
    for network, taps in ((prompt, [0, 1]), (late, [0, 0.6, 0.4])):
        routes = Routes(network, 2)
        weights = minimum_rate_weights(routes)
        assert routes.taps(weights) == pytest.approx(taps)
        assert played_taps(routes, weights) == pytest.approx(taps)


@pytest.mark.parametrize(("name", "delays"), [("paper-4a", (1, 2)), ("paper-4b", (2,)), ("paper-4c", (1, 2, 3))])
def test_example_4_delay_sets(name, delays):
    system = mcn.System(mcn.load(name))
    assert (system.actuation.delays, system.sensing.delays) == (delays, (2, 3))
    assert system.actuation.disjoint


def test_merging_delays_are_not_disjoint():
    assert not mcn.System(mcn.load("merging-delays")).actuation.disjoint


@given(seeds)
def test_algebra_and_simulator_agree_on_taps(seed):
    routes, weights = random_routes(seed)
    played = played_taps(routes, weights)
    assert routes.taps(weights) == pytest.approx(played, abs=1e-12)
    assert tuple(np.flatnonzero(played)) == routes.delays


@given(seeds)
def test_weights_from_gains_give_the_gains_back(seed):
    routes, gains = random_routes(seed)
    assert routes.gains(weights_from_gains(routes, gains))[0] == pytest.approx(gains)


def test_gains_that_cancel_at_a_node_have_no_weights():
    pairs = ["sa", "sb", "ab", "bt"]
    routes = Routes(Network(source="s", sink="t", links=[{"from": a, "to": b, "slot": 1} for a, b in pairs]), 1)
    assert weights_from_gains(routes, np.array([1.0, 1.0, -1.0, 1.0])) is None


@given(seeds, st.sampled_from([1, 2]))
def test_weights_from_taps_give_the_taps_back(seed, node_model):
    routes, weights = random_routes(seed, node_model)
    taps = routes.taps(weights if routes.disjoint else np.abs(weights))
    recovered = TapSet(routes, ratio_limits(routes, 0.01)).weights(taps[list(routes.delays)])
    assert routes.taps(recovered) == pytest.approx(taps / taps.sum(), abs=1e-6)


@given(seeds, st.sampled_from([1, 2]))
def test_minimum_rate_weights_give_equal_gains(seed, node_model):
    routes, _ = random_routes(seed, node_model)
    assert rated_gains(routes, minimum_rate_weights(routes)) == pytest.approx(1)


def test_billions_of_paths_are_not_listed():
    routes = Routes(Network(**layered(10, 12)), 2)
    assert routes.taps(minimum_rate_weights(routes)) == pytest.approx([0, 0.9, 0.1])


@pytest.mark.parametrize(("rate", "bits"), [(1500, 15), (1599, 15), (2900, 29), (5700, 57)])
def test_kappa_keeps_the_floor_through_rounding(rate, bits):
    assert gain_ratio_limit(Quantizer(range=500, step=0.1), rate, 0.01) == pytest.approx(2**bits / 10_000)


@given(seeds)
def test_sampling_agrees_with_python_control(seed):
    rng = np.random.default_rng(seed)
    den = np.poly(rng.uniform(-8, 2, rng.integers(1, 5)))
    num = rng.normal(size=rng.integers(1, len(den)))
    ours, theirs = plant_of(num, den), control.c2d(control.ss(control.tf(num, den)), 0.1)
    steps = control.step_response(theirs, np.arange(12) * 0.1).outputs
    assert np.cumsum(divide(padded(ours.num, 12), ours.den)) == pytest.approx(steps, rel=1e-7, abs=1e-13)


@pytest.mark.parametrize("delay", [0.03, 0.1, 0.25, 0.3])
def test_fractional_dead_time_is_sampled_exactly(delay):
    plant = plant_of([2], [1, 2], delay=delay)
    exact = 1 - np.exp(-2 * np.maximum(np.arange(10) * 0.1 - delay, 0))
    assert np.cumsum(divide(padded(plant.num, 10), plant.den)) == pytest.approx(exact, abs=1e-13)


@pytest.mark.parametrize(
    ("domain", "den", "kept"),
    [
        ("s", [1, 1, 0, 0, 0], 3),
        ("z", np.poly([1, 1, 1, 0.5]), 3),
        ("s", [1, 0, 4], 2),
        ("s", np.polymul([1, 0, 4], [1, 0, 4]), 4),
        ("z", np.poly([0.999999, 0.2]), 0),
    ],
)
def test_poles_on_the_circle_are_kept(domain, den, kept):
    assert len(plant_of([1], den, domain).kept_poles) == kept


def test_cancel_below_keeps_slow_poles():
    assert plant_of([1], np.poly([0.9, 0.5]), "z", controller={"cancel_below": 0.8}).kept_poles == pytest.approx([0.9])


@pytest.mark.parametrize(("num", "cause"), [([1, -1], "steady-state gain"), ([1, -2], "also a zero")])
def test_hopeless_plants_are_infeasible(num, cause):
    result = mcn.solve(mcn.Problem(plant={"domain": "z", "num": num, "den": np.poly([2, 0.5])}, slot=1, period=1))
    assert result.status == "infeasible"
    assert cause in result.message


@pytest.mark.parametrize("poles", [[3.0], [1.0, 1.0, 1.0], [0.5, -4.0], [1.1 + 1j, 1.1 - 1j]])
def test_quotient_is_stable_at_high_degree(poles):
    rest, poles = np.random.default_rng(0).normal(size=300), np.array(poles, dtype=complex)
    assert quotient(np.convolve(with_poles(poles), rest), poles) == pytest.approx(rest, abs=1e-7)
