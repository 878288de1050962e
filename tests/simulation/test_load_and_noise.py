"""A load, sensor noise, tries, priced moves, and a controller of the user's."""

import functools
import json
from pathlib import Path

import control
import numpy as np
import pytest
from scipy import signal

import polyopt_mcn as mcn
from plain_loop import plain_outputs
from polyopt_mcn import simulate
from polyopt_mcn.problem import Controller

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@functools.cache
def antenna():
    problem = mcn.load("antenna-robust")
    return problem, mcn.solve(problem).design


def delay_line():
    """P = x behind wires, with C = 1 / (1 - x). So y(k) = r - noise(k - 1) + load(k - 1) - load(k - 2)."""
    problem = mcn.Problem(plant={"domain": "z", "num": [1], "den": [1, 0]}, slot=1, period=1)
    return problem, mcn.solve(problem).design


@pytest.mark.parametrize("load", ["0.5@4", " 0.5 @ 4", (0.5, 4), [0.5, "4"]])
def test_a_load_acts_from_its_frame(load):
    simulation = simulate(*delay_line(), load=load, frames=8)
    assert simulation.outputs[0] == pytest.approx([0, 1, 1, 1, 1, 1.5, 1, 1])
    assert simulation.inputs[0] == pytest.approx([1, 1, 1, 1, 1, 0.5, 0.5, 0.5])
    assert (simulation.cost.mean, simulation.disturbances) == (1.25, ("a load of 0.5 from frame 4",))


def test_a_load_comes_after_the_saturation():
    problem, design = antenna()
    simulation = simulate(problem, design, loss=0, load=-4, saturate=True, frames=30)
    assert simulation.outputs[0] == pytest.approx(plain_outputs(problem, design, 30, clip=(-3, 3), load=(-4, 0)))
    assert simulation.outputs[0, -1] < -1


def test_a_large_load_or_noise_is_no_divergence():
    assert simulate(*antenna(), loss=0, load=(100, 190)).diverged == 0
    assert simulate(*antenna(), loss=0, noise=50, runs=100).diverged == 0


def test_a_link_that_dies_late_does_harm_under_a_load():
    quiet, loaded = (simulate(*antenna(), loss=0, fail={"mast->drive": 60}, load=load) for load in (None, "0.5@80"))
    assert (quiet.unsettled, loaded.diverged, loaded.warnings) == (0, 1, ())
    assert "add a later load" in quiet.warnings[0]


def test_noise_adds_its_variance_to_every_later_frame():
    cost = simulate(*delay_line(), noise=0.1, runs=4000, frames=51).cost
    assert cost.mean == pytest.approx(1 + 50 * 0.1**2, abs=4 * cost.standard_error)
    assert 0 < cost.standard_error < 0.002


def test_noise_leaves_a_seeds_losses_alone():
    without, faint = (simulate(*antenna(), runs=20, frames=40, noise=noise).costs for noise in (0, 1e-12))
    assert faint == pytest.approx(without, rel=1e-6)


def test_a_transmission_is_lost_only_if_every_try_is():
    problem, _ = antenna()
    slots = {f"{role}.links.{index}.slot": 1 + 2 * index for role in problem.networks for index in (0, 1)}
    twice = problem.replace(slots | {"tries": 2})
    design = mcn.solve(twice).design
    chances = {"ctl->mast": 0.01**2, "mast->drive": 0.15**2, "encoder->mast": 0.1**2, "mast->ctl": 0.01**2}
    ours, given = (simulate(twice, design, runs=200, frames=50, link_loss=loss) for loss in (None, chances))
    assert ours.costs == pytest.approx(given.costs)
    assert simulate(twice, design, loss=0.3, runs=1).disturbances == ("a loss of 30% on every link",)


def test_moves_are_priced_after_the_saturation():
    problem, design = delay_line()
    problem = problem.replace({"objective.move": 2, "limits.input": [None, 1.25]})
    assert simulate(problem, design).cost.mean == simulate(problem, design).nominal_cost == pytest.approx(3)
    simulation = simulate(problem, design, load=(-1, 2), saturate=True, frames=5)
    assert simulation.inputs[0] == pytest.approx([1, 1, 1, 1.25, 1.25])
    assert simulation.cost.mean == pytest.approx(1 + 1 + 0.75**2 + 2 * (1 + 0.25**2))
    assert simulate(problem, design, load=(9, 0), saturate=True, frames=5).inputs.min() == -8


def test_a_pid_is_the_textbook_recursion():
    problem, design = antenna()
    kp, ki, kd, tf, frame = 0.5, 0.1, 0.12, 0.05, 0.1
    simulation = simulate(problem, design, loss=0, frames=40, controller={"kp": kp, "ki": ki, "kd": kd, "tf": "50 ms"})
    errors = 1 - np.append(0, simulation.outputs[0, :-1])
    integral = derivative = last = 0.0
    for error, applied in zip(errors, simulation.inputs[0, 1:], strict=False):
        integral, derivative, last = integral + frame * error, (tf * derivative + error - last) / (tf + frame), error
        assert applied == pytest.approx(kp * error + ki * integral + kd * derivative)
    assert simulation.nominal_cost == simulation.cost.mean
    assert (simulation.verified, "not verified" in simulation.warnings[0]) == (False, True)


LEAD = control.c2d(control.tf([1, 4], [1, 10]), 0.1, "tustin")


@pytest.mark.parametrize(
    "controller",
    [
        LEAD,
        control.ss(LEAD),
        control.tf([1, 4], [1, 10]),
        signal.lti([-4], [-10], 1),
        {"domain": "z", "zeros": [2 / 3], "poles": [1 / 3], "gain": 0.8},
        Controller((0.8, -1.6 / 3), (1, -1 / 3)),
    ],
    ids=lambda controller: type(controller).__name__,
)
def test_a_controller_may_have_any_form(controller):
    problem, design = antenna()
    theirs = mcn.Design(design.period, Controller(LEAD.num[0][0], LEAD.den[0][0]), design.actuation, design.sensing)
    simulation = simulate(problem, design, loss=0, frames=30, controller=controller)
    assert simulation.outputs[0] == pytest.approx(plain_outputs(problem, theirs, 30))


def test_an_unstable_controller_is_played_and_diverges():
    simulation = simulate(*antenna(), runs=10, controller={"kp": 50})
    assert simulation.diverged == 1
    json.dumps(simulation.to_dict(), allow_nan=False)


def test_the_command_plays_a_controller_and_says_that_it_is_unverified(cli):
    Path("r.json").write_text(cli("solve", "antenna", "--json")[1])
    Path("mine.yaml").write_text("domain: s\nnum: [0.5]\nden: [1]\n")
    common = "simulate", "antenna", "r.json", "--load", "-0.1@40", "--noise", "0.01", "--runs", 20
    first, second = (cli(*common, "--json", *given) for given in (("--pid", "0.5"), ("--controller", "mine.yaml")))
    assert first == second
    assert (first[0], json.loads(first[1])["verified"], "not verified" in first[2]) == (0, False, True)
    assert "with an unverified controller" in cli(*common, "--pid", "0.5", "--plot", "pid.svg")[1]
    assert "with an unverified controller" in Path("pid.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "file", "message"),
    [
        ("--load 1@200", "", "load: a run ends with frame 199"),
        ("--load 1@2@3", "", "load: must be a size and a frame"),
        ("--load big@3", "", "load: must be a number"),
        ("--noise -1", "", "noise: must be at least 0"),
        ("--pid 1,2,3,4,5", "", "at most 4 numbers"),
        ("--pid 1,x", "", "controller.ki: must be a number"),
        ("--pid 0", "", "controller: its numerator or its denominator is zero"),
        ("--pid 1 --controller c.yaml", "", "not both"),
        ("--controller absent.yaml", "", "absent.yaml"),
        ("--controller absent.mat", "", "absent.mat"),
        ("--controller c.yaml", "", "must be {kp, ki, kd, tf}"),
        ("--controller c.yaml", "kp: 1\nti: 3", "c.yaml, line 2: ti: unknown key"),
        ("--controller c.yaml", "{num: [1], den: [1]}", "domain: is missing"),
        ("--controller c.yaml", "{domain: z, num: [1, 0], den: [1]}", "it would need future samples"),
        ("--controller c.yaml", "{domain: s, num: [1, 0], den: [1]}", "filter its derivative"),
        ("--controller c.yaml", "{domain: s, num: [1], den: [1], delay: 1}", "delay: a controller has no dead time"),
        ("--controller c.yaml", "{domain: z, num: [1], den: [1], sample_time: 1}", "but a frame lasts 0.1 s"),
        ("--controller c.yaml", "{domain: z, poles: [1]}", "gain: is missing"),
    ],
)
def test_bad_input_gets_one_message(cli, arguments, file, message):
    Path("r.json").write_text(cli("solve", "antenna", "--json")[1])
    Path("c.yaml").write_text(file)
    status, output, errors = cli("simulate", "antenna", "r.json", *arguments.split())
    assert (status, output, len(errors.splitlines())) == (2, "", 1)
    assert message in errors


def test_a_pids_keys_may_have_capitals_as_a_problems_may():
    problem = mcn.load("antenna")
    design = mcn.solve(problem).design
    lower, upper = (
        mcn.simulate(problem, design, runs=1, controller=gains).nominal_cost
        for gains in ({"kp": 0.2, "ki": 0.1}, {"Kp": 0.2, "KI": 0.1})
    )
    assert lower == upper
    with pytest.raises(mcn.InputError, match="kp is given twice"):
        mcn.simulate(problem, design, controller={"kp": 1, "Kp": 2})
