"""Margins, the sweep over the sensitivity, and limits in plots, as the manual's page on robustness uses them."""

import json
import math
import re
from pathlib import Path

import control
import numpy as np
import pytest
from matplotlib.figure import Figure

import polyopt_mcn as mcn
from support import ROOT


def loop_gain(problem, result):
    """From the problem's own numbers, sampled by python-control."""
    frame, plant = problem.frame, control.tf(problem.plant.num, problem.plant.den)
    plant = control.c2d(plant, frame) if problem.plant.domain == "s" else control.tf(plant.num, plant.den, frame)
    controller = control.tf(result.design.controller.num, result.design.controller.den, frame)
    networks = [control.tf(taps, [1] + [0] * (len(taps) - 1), frame) for taps in result.measures.taps.values()]
    speeds = np.linspace(1e-3, math.pi - 1e-9, 3000) / frame
    values = np.prod([part(np.exp(1j * speeds * frame)) for part in (plant, controller, *networks)], axis=0)
    return control.frd(values, speeds, smooth=True)


@pytest.mark.parametrize("name", ["antenna", "antenna-robust", "heater", "motor-position", "unstable-pair"])
def test_the_margins_are_python_controls(name):
    problem = mcn.load(name)
    result = mcn.solve(problem)
    gains, phases, distances, _, speeds, _ = control.stability_margins(loop_gain(problem, result), returnall=True)
    measures = result.measures
    assert measures.gain_margin == pytest.approx(min(gains, key=lambda gain: abs(math.log(gain))), rel=1e-4)
    assert measures.phase_margin == pytest.approx(min(phases, key=abs), rel=1e-4)
    assert measures.delay_margin == pytest.approx(min(np.radians(phases % 360) / speeds), rel=1e-4)
    assert measures.sensitivity_peak == pytest.approx(1 / min(distances), rel=1e-4)


@pytest.mark.parametrize("name", ["antenna", "unstable-pair"])
def test_the_simulated_loop_breaks_at_its_gain_margin(name):
    problem = mcn.load(name)
    result = mcn.solve(problem)
    gains = [result.measures.gain_margin**power for power in (0.9, 1.1)]
    assert [mcn.simulate(problem, result, loss=0, gain=gain, frames=800).diverged for gain in gains] == [0, 1]


def test_solve_prints_the_margins_and_names_the_cure(cli):
    _, output, errors = cli("solve", "antenna")
    assert all(text in output for text in ("gain margin       1.893", "47.38 degrees", "delay margin      0.09494 s"))
    assert "limits.sensitivity" in errors
    _, output, errors = cli("solve", "antenna-robust")
    assert ("1.5  (limit 1.5)" in output, "limits.sensitivity" in errors) == (True, False)


def test_the_sweep_shows_the_price_of_a_limit_and_what_it_buys(cli):
    output = cli("sweep", "antenna", "--over", "sensitivity=1.2,1.5,2,3", "--json", "--plot", "price.svg")[1]
    impossible, *points = json.loads(output)
    assert (impossible["status"], impossible["gain_margin"]) == ("infeasible", None)
    assert points[0]["cost"] > points[1]["cost"] > points[2]["cost"] == pytest.approx(3.076758)
    for point in points:
        assert point["sensitivity_peak"] <= (limit := point["sensitivity"]) * (1 + 1e-6)
        assert point["gain_margin"] >= limit / (limit - 1)
    assert "limit on the sensitivity peak" in Path("price.svg").read_text()


def test_a_sweep_says_when_it_drops_a_one_sided_limit():
    with pytest.warns(UserWarning, match=r"sweep limits\.input\.1"):
        (both_ways,) = mcn.sweep(mcn.load("heater"), "input", [20])
    (one_way,) = mcn.sweep(mcn.load("heater"), "limits.input.1", [20])
    assert both_ways.result.cost < one_way.result.cost


def test_the_plots_draw_both_ends_of_an_interval():
    problem = mcn.load("heater").replace({"limits.error": [-31, 0.25]})
    design = mcn.solve(problem).design
    for drawn in (mcn.Loop(problem, design), mcn.simulate(problem, design)):
        for plot, ends in ((drawn.plot_input, {0, 24}), (drawn.plot_output, {0, 30.5, -1, 30.25})):
            plot(axes := Figure().add_subplot())
            assert {level for line in axes.lines if line.get_linestyle() == "--" for level in line.get_ydata()} == ends


def test_the_bundled_servo_lies_on_the_bundled_mesh():
    mesh = mcn.load("schedule-mesh").replace(
        {"objective.under_loss": True, "controller.order": 20, "limits.sensitivity": 1.7, "tries": 2}
    )
    result = mcn.solve(mcn.load("mesh-servo"))
    assert mcn.verify(mesh, result.design).cost == pytest.approx(result.cost)


def test_the_manuals_comparison_is_what_the_controllers_do():
    page, servo = (ROOT / "docs/robustness.md").read_text(encoding="utf-8"), mcn.load("mesh-servo")
    design = mcn.solve(servo).design
    pids = {name: json.loads(gains) for name, gains in re.findall(r'"(PID[\w ]+)": (\{.*\}),', page)}
    assert len(pids) == 2
    for name, controller in {"the design": None, **pids}.items():
        stated = re.search(rf"\| {name} \| \d+% \| (.*) \| (.*) \|", page).groups()
        costs = [mcn.simulate(servo, design, controller=controller, load=load).cost.mean for load in (None, (1, 100))]
        assert costs == pytest.approx([float(cell.strip("*")) for cell in stated], rel=0.05)
    assert mcn.simulate(servo, design, runs=50, fail={"n11->n16": 50}, load=(1, 100)).diverged == 1
