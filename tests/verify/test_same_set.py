"""The verifier accepts only designs that the bounds are about."""

import json
from dataclasses import replace

import numpy as np
import pytest

import polyopt_mcn as mcn
from polyopt_mcn.problem import Controller, WeightedLink
from polyopt_mcn.problem.design import Factors
from polyopt_mcn.verify import signals
from support import DATA, changed_link, without_slots


def failures(problem, design):
    return "; ".join(mcn.verify(problem, design).failures)


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        ("no-integrator", "no integrator"),
        ("no-integrator-antenna", "no integrator"),
        ("kept-stable-pole", "denominator is too long"),
        ("one-sided-limit", "the output reaches 2"),
        ("rates-in-doubles", "m->t needs 1100 bit/s"),
        ("weights-decimal", "no signal through"),
        ("obstacle-gain", "gain is 1.000005"),
    ],
)
def test_a_design_that_would_beat_a_proof_fails(case, cause):
    folder = DATA / "contradictions" / case
    design = mcn.Design.from_dict(json.loads((folder / "results.json").read_text())[1]["design"])
    assert cause in failures(mcn.load(folder / "problem.yaml"), design)


def test_a_route_that_carries_nothing_gives_c_no_room():
    """It would hold the series of a pole that must be kept."""
    idle = [("s", "n0", 1, 0.0), *((f"n{k}", f"n{k + 1}", 1, 1.0) for k in range(45)), ("n45", "t", 1, 1.0)]
    links = tuple(WeightedLink(*link) for link in [("s", "t", 1, 1.0), *idle])
    network = [dict(zip(("from", "to", "slot", "weight"), link, strict=True)) for link in links]
    problem = mcn.Problem(
        plant={"domain": "z", "num": [1], "den": [1, -0.5]},
        slot=1,
        period=1,
        controller={"cancel_below": 0.4},
        sensing={"source": "s", "sink": "t", "links": network},
    )
    den = np.convolve([1, 0, -1], 0.5 ** np.arange(40))
    design = mcn.Design(1, Controller(tuple(np.eye(1, len(den))[0]), tuple(den)), sensing=links)
    (failure,) = mcn.verify(problem, design).failures
    assert "denominator is too long" in failure


def test_a_pole_that_is_moved_to_zero_is_a_common_factor_of_the_form():
    problem = mcn.Problem(
        plant={"domain": "z", "num": [1], "den": [1, -0.5]}, slot=1, period=1, controller={"order": 1}
    )
    assert mcn.verify(problem, mcn.Design(1, Controller((1.5, -0.5), (1, -1))))


def test_a_far_too_large_controller_is_not_simulated():
    problem, long = mcn.load("motor-speed"), (1.0,) * 300_000
    design = mcn.solve(problem).design
    hidden_in_factors = replace(design.controller, factors=Factors((long, long), (long, long)))
    for controller in (Controller(long, long), hidden_in_factors):
        verdict = mcn.verify(problem, replace(design, controller=controller))
        assert verdict.stable is None
        assert "far too large" in verdict.failures[0]


@pytest.mark.parametrize("gain", [1e-9, 1, 1e12])
@pytest.mark.parametrize("name", ["input", "output", "error", "move"])
@pytest.mark.parametrize("far", [1e30, None])
def test_no_other_end_widens_an_ends_tolerance(gain, name, far):
    plant = {"domain": "s", "poles": [-1, -3], "gain": gain}
    problem = mcn.Problem(plant=plant, slot=0.2, period=1, controller={"order": 5}, reference=-2)
    design = mcn.solve(problem).design
    response = mcn.verify(problem, design).response
    values = np.diff(response.input, prepend=0) if name == "move" else getattr(response, name)
    low, high, size = values.min(), values.max(), np.abs(values).max()

    def passes(*limit):
        return mcn.verify(problem.replace(limits={name: list(limit)}), design).ok

    assert passes(low + 5e-7 * abs(low), far)
    assert passes(far and -far, high - 5e-7 * abs(high))
    assert not passes(low + 3e-6 * size, far)
    assert not passes(far and -far, high - 3e-6 * size)


@pytest.mark.parametrize("gain", [1, 1e12])
@pytest.mark.parametrize(("dip", "passes"), [(1e-9, True), (1e-5, False)])
def test_an_end_at_zero_has_a_tolerance_that_follows_the_plants_gain(gain, dip, passes):
    plant = {"domain": "z", "num": [gain], "den": [1, 0]}
    problem = mcn.Problem(plant=plant, slot=1, period=1, controller={"order": 1}, limits={"input": [0, None]})
    controller = Controller((-dip / gain, (1 + dip) / gain, 0), (1, dip, -1 - dip))
    assert mcn.verify(problem, mcn.Design(1, controller)).ok == passes


def test_moves_are_measured_and_priced():
    problem = mcn.load("heater")
    design = mcn.solve(problem).design
    verdict = mcn.verify(problem.replace({"objective.move": 0.3}), design)
    errors, moves = verdict.response.error, np.diff(verdict.response.input, prepend=0)
    assert verdict.cost == pytest.approx(errors @ errors + 0.3 * moves @ moves)
    assert verdict.measures.error_norm == pytest.approx(np.linalg.norm(errors))
    assert verdict.measures.peak_move == pytest.approx(np.abs(moves).max())


@pytest.mark.parametrize(("key", "kind"), [("limits.move", "limit"), ("objective.move", "objective")])
def test_a_signal_without_a_row_is_refused(monkeypatch, key, kind):
    problem = mcn.load("heater")
    design = mcn.solve(problem).design
    monkeypatch.delitem(signals.SIGNALS, "move")
    assert failures(problem.replace({key: 1e9}), design) == f"the verifier does not know the {kind} 'move'"


@pytest.mark.parametrize(
    ("slot", "cause"), [(3, ""), (2, "1 more than a multiple of 2"), (5, "do not fit in the frame")]
)
def test_a_slot_must_fit_its_tries(slot, cause):
    network = {"source": "s", "sink": "t", "links": [{"from": "s", "to": "t", "slot": 1}]}
    problem = mcn.Problem(
        plant={"domain": "z", "num": [1], "den": [1, 0]}, slot=1, period=5, tries=2, actuation=network
    )
    found = failures(without_slots(problem), changed_link(mcn.solve(problem).design, "actuation", 0, slot=slot))
    assert cause in found if cause else not found
