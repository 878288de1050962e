"""The figures under loss, a load and noise, against a loop that is played from the definitions."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import polyopt_mcn as mcn
from polyopt_mcn.problem import Controller, WeightedLink
from polyopt_mcn.verify import expected_cost
from random_problems import random_links
from second_moments import JumpLoop

PLANTS = [
    ([1, 0.4], [1, -1.2, 0.35]),
    ([0.5], [1, -1]),
    ([2], [1, -1.1]),
    ([1], [1, -0.99999]),
    ([1, 0], [1, -1.6, 0.95]),
]


def lossy_problem(seed):
    """With given weights, on networks whose delays may merge."""
    rng = np.random.default_rng(seed)
    num, den = PLANTS[seed % len(PLANTS)]
    tries = int(rng.integers(1, 3))
    fields = {"plant": {"domain": "z", "num": num, "den": den}, "slot": 1, "period": 3 * tries, "tries": tries}
    for role in [("actuation", "sensing"), ("actuation",), ("sensing",)][seed % 3]:
        links = random_links(rng, 3, inner=1 if seed % 3 == 0 else 2)
        for link in links:
            link["slot"] = 1 + (link["slot"] - 1) * tries
            link["weight"] = 1 / sum(other["to"] == link["to"] for other in links)
            if link is links[0] or rng.random() < 0.8:
                link["pdr"] = float(rng.choice([0.3, 0.7, 0.9, 0.99]))
        fields[role] = {"source": "s", "sink": "t", "links": links}
    objective = {"move": float(rng.choice([0, 0.5, 20]))}
    return mcn.Problem(**fields, controller={"order": 3}, reference=float(rng.choice([1, -3])), objective=objective)


def test_the_expected_cost_is_that_of_the_second_moments():
    verdicts = []
    for seed in range(30):
        problem = lossy_problem(seed)
        result = mcn.solve(problem)
        truth = JumpLoop(problem, result.design).expected_cost()
        assert result.measures.mean_square_stable is bool(truth < math.inf), seed
        assert result.measures.expected_cost == (pytest.approx(truth, rel=1e-6) if truth < math.inf else None), seed
        verdicts.append(result.measures.mean_square_stable)
    assert 3 <= sum(verdicts) <= 27


@pytest.mark.parametrize("seed", [0, 1, 2, 4, 9])
def test_a_load_and_noise_do_what_the_plain_loop_shows(seed):
    problem = lossy_problem(seed)
    result = mcn.solve(problem)
    loop, measures = JumpLoop(problem, result.design), result.measures
    errors, inputs = loop.play(500, load=1)[0], np.cumsum(loop.play(40, first_noise=1)[1])
    assert (measures.load_peak, measures.load_energy) == pytest.approx((np.abs(errors).max(), errors @ errors))
    assert measures.noise_gain == pytest.approx(np.linalg.norm(inputs))


@pytest.mark.parametrize("poles", [[0.99999, 0.99999], [0.99998, 0.9999, 0.5]])
def test_a_load_is_followed_to_a_peak_that_comes_late(poles):
    problem = mcn.Problem(plant={"domain": "z", "poles": poles, "gain": 1e-9}, slot=1, period=1)
    measures = mcn.solve(problem).measures
    errors = np.append(np.full(len(poles), 1e-9), np.zeros(1_500_000))
    for pole in poles:
        errors = signal.lfilter([1], [1, -pole], errors)
    assert (measures.load_peak, measures.load_energy) == pytest.approx((errors.max(), errors @ errors), rel=1e-6)


ANTENNA = mcn.load("antenna")


@pytest.fixture(scope="module")
def antenna():
    return mcn.solve(ANTENNA)


def test_a_costly_loss_is_named_with_its_cure(antenna):
    assert antenna.measures.expected_cost == pytest.approx(89.97, abs=0.005)
    assert any("89.97" in text and "objective.under_loss" in text for text in antenna.warnings)
    reliable = mcn.verify(ANTENNA.replace({"actuation.links.1.pdr": 0.999, "sensing.links.0.pdr": 1}), antenna.design)
    assert not any("under_loss" in text for text in reliable.warnings)


def test_under_loss_the_expected_cost_is_the_cost_and_an_unstable_design_fails(antenna):
    verdict = mcn.verify(ANTENNA.replace({"objective.under_loss": True}), antenna.design)
    assert verdict.ok
    assert (verdict.cost, verdict.measures.error_norm) == (antenna.measures.expected_cost, antenna.measures.error_norm)
    worse = ANTENNA.replace({"actuation.links.1.pdr": 0.6})
    verdict = mcn.verify(worse, antenna.design)
    assert (verdict.ok, verdict.measures.mean_square_stable, verdict.measures.expected_cost) == (True, False, None)
    assert "not stable in the mean square" in verdict.warnings[-1]
    (failure,) = mcn.verify(worse.replace({"objective.under_loss": True}), antenna.design).failures
    assert "not stable in the mean square" in failure


def test_without_delivery_ratios_there_is_no_expected_cost():
    measures = mcn.solve(mcn.load("paper-4a")).measures
    assert (measures.mean_square_stable, measures.expected_cost) == (None, None)


def parallel_routes(role, ratios):
    """P = 1/z behind routes of two links that share the signal equally, and its one design."""
    routes = [
        [("s", f"n{k}", 1, 1 / len(ratios), ratio), (f"n{k}", "t", 2, 1.0, None)] for k, ratio in enumerate(ratios)
    ]
    links = [link for route in routes for link in route]
    network = [dict(zip(("from", "to", "slot", "weight", "pdr"), link, strict=True)) for link in links]
    fields = {role: {"source": "s", "sink": "t", "links": network}}
    problem = mcn.Problem(plant={"domain": "z", "num": [1], "den": [1, 0]}, slot=1, period=2, **fields)
    design = mcn.Design(2, Controller((1, 0, 0), (1, 0, -1)))
    return problem, replace(design, **{role: tuple(WeightedLink(*link[:4]) for link in links)})


@pytest.mark.filterwarnings("ignore:.*delivery ratio of 0")
@pytest.mark.parametrize(
    ("role", "ratios", "is_stable", "cost"),
    [
        ("actuation", [1, 1], True, 2),
        # Half the gain: the error halves every two frames.
        ("actuation", [1, 0], True, 8 / 3),
        ("actuation", [0, 0], False, None),
        ("sensing", [1, 0], True, None),
    ],
)
def test_links_that_always_or_never_deliver(role, ratios, is_stable, cost):
    measures = mcn.verify(*parallel_routes(role, ratios)).measures
    assert (measures.mean_square_stable, measures.expected_cost) == (is_stable, cost and pytest.approx(cost))


def test_many_routes_average_the_noise_away():
    few, many = (mcn.verify(*parallel_routes("actuation", [0.8] * count)).measures.expected_cost for count in (2, 300))
    # The mean loop: the error is -(1 - 0.2 x) / ((1 - x^2) (1 - 0.2 x) + 0.8 x^2) times 1 + x.
    errors = signal.lfilter(np.convolve([1, -0.2], [1, 1]), [1, -0.2, -0.2, 0.2], np.eye(1, 200)[0])
    assert 0 < many - errors @ errors < (few - errors @ errors) / 140


def test_too_many_lossy_links_are_refused_in_words(monkeypatch):
    monkeypatch.setattr(expected_cost, "_MOST_LOSSY_LINKS", 2)
    verdict = mcn.verify(*parallel_routes("actuation", [0.9] * 3))
    assert (verdict.ok, verdict.measures.mean_square_stable) == (True, None)
    assert "is not worked out" in verdict.warnings[-1]
