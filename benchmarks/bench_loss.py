"""The figures of the manual's page on robustness: designs for the bundled mesh, and the best PID beside them."""

import functools

import numpy as np
import pytest
from scipy.optimize import minimize

import polyopt_mcn as mcn
from polyopt_mcn.simulation.controllers import PID_KEYS, read_controller

FOR_LOSS = {"objective.under_loss": True, "controller.order": 20, "limits.sensitivity": 1.7}
SERVO = mcn.load("mesh-servo")
EARLIEST = {("n5", "n11"), ("n11", "n16"), ("n16", "n15")}
PLAIN_SERVO = SERVO.replace(
    {"sensing.links": [link.as_data() for link in SERVO.sensing.links if (link.tail, link.head) in EARLIEST]}
)
LOAD, RUNS = (1.0, 100), 40_000


@pytest.mark.parametrize(
    ("label", "changes"), [("as bundled", {}), ("for loss", FOR_LOSS), ("two tries", FOR_LOSS | {"tries": 2})]
)
def test_the_mesh(label, changes, benchmark, figure):
    problem = mcn.load("schedule-mesh").replace(changes)
    result = benchmark.pedantic(mcn.schedule, (problem,), {"top": 1}, rounds=1)
    simulation, design = mcn.simulate(problem, result), result.design
    figures = {
        "s": result.seconds.total,
        "links": len(design.actuation) + len(design.sensing),
        "cost without loss": simulation.nominal_cost,
        "expected cost": result.measures.expected_cost or np.inf,
        "95th percentile": simulation.cost.p95,
        "diverged": simulation.diverged,
    }
    for name, value in figures.items():
        figure(f"schedule-mesh, {label}: {name}", value)


def best_pid(problem, design, load):
    """The gains with the least simulated cost, within the design's limits on the input and the sensitivity."""
    loop, circle = mcn.Loop(problem, design), np.exp(1j * np.geomspace(1e-3, np.pi, 1000))
    rest = loop.plant()(circle) * loop.network("actuation")(circle) * loop.network("sensing")(circle)

    @functools.cache
    def played(*numbers):
        """One seed for all gains makes the cost a smooth function of them."""
        gains = dict(zip(PID_KEYS, numbers, strict=True))
        pid = read_controller(gains, problem.frame)
        sensitivity = 1 / (1 + rest * np.polyval(pid.num, circle) / np.polyval(pid.den, circle))
        simulation = mcn.simulate(problem, design, controller=gains, load=load, runs=1000, seed=1)
        ratios = np.abs(sensitivity) / problem.limits.sensitivity, simulation.nominal_input / problem.limits.input
        return np.log(simulation.cost.mean), 1 - np.abs(np.concatenate(ratios))

    ends = [
        minimize(
            lambda numbers: played(*numbers)[0],
            start,
            method="SLSQP",
            bounds=[(0, 5), (0, 10), (0, 1), (0, 0.5)],
            constraints={"type": "ineq", "fun": lambda numbers: played(*numbers)[1]},
            options={"eps": 1e-6, "ftol": 1e-5},
        )
        for start in ([0.3, 0.1, 0.1, 0.05], [1.0, 1.0, 0.2, 0.01])
    ]
    best = min((end for end in ends if end.success), key=lambda end: end.fun)
    return dict(zip(PID_KEYS, best.x, strict=True))


@pytest.mark.parametrize("load", [None, LOAD], ids=["step", "load"])
@pytest.mark.parametrize("problem", [SERVO, PLAIN_SERVO], ids=["same links", "one route"])
def test_the_best_pid(problem, load, benchmark, figure, request):
    design = mcn.solve(problem).design
    gains = benchmark.pedantic(best_pid, (problem, design, load), rounds=1)
    for name, value in gains.items():
        figure(f"mesh-servo, {request.node.callspec.id}: PID's {name}", value)
    record_costs(figure, f"mesh-servo, {request.node.callspec.id}: PID", problem, design, gains)


@pytest.mark.parametrize(
    ("label", "problem"),
    [("same links", SERVO), ("one route", PLAIN_SERVO), ("order 40", SERVO.replace({"controller.order": 40}))],
)
def test_the_design(label, problem, benchmark, figure):
    result = benchmark.pedantic(mcn.solve, (problem,), rounds=3)
    figure(f"mesh-servo, {label}: solve: s", result.seconds.total)
    figure(f"mesh-servo, {label}: expected cost", result.cost)
    record_costs(figure, f"mesh-servo, {label}: design", problem, result.design, None)


def record_costs(figure, label, problem, design, controller):
    step, loaded = (mcn.simulate(problem, design, controller=controller, load=load, runs=RUNS) for load in (None, LOAD))
    figure(f"{label}: overshoot", step.nominal_output.max() - 1)
    for name, simulation in (("step", step), ("step and load", loaded)):
        figure(f"{label}: {name}", simulation.cost.mean)
        figure(f"{label}: {name}, standard error", simulation.cost.standard_error)
