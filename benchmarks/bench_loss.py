"""The figures of the manual's page on robustness: designs for the bundled mesh, and the best PID beside them."""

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
LOAD = (1.0, 100)
PENALTY = 100.0
"""On the relative excess over a limit. It exceeds every limit's multiplier, so the best PID keeps the limits."""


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

    def cost(roots):
        gains = dict(zip(PID_KEYS, roots**2, strict=True))
        pid = read_controller(gains, problem.frame)
        peak = np.abs(1 / (1 + rest * np.polyval(pid.num, circle) / np.polyval(pid.den, circle))).max()
        simulation = mcn.simulate(problem, design, controller=gains, load=load, runs=500, seed=1)
        ratios = peak / problem.limits.sensitivity, np.abs(simulation.nominal_input).max() / problem.limits.input
        return np.log(simulation.cost.mean) + PENALTY * max(max(ratios) - 1, 0)

    # A search without gradients stalls on a limit's edge, so each start is taken up again once.
    ends = []
    for start in ([0.5, 0.01, 0.1, 0.01], [1.0, 1.0, 0.25, 0.05]):
        roots = np.sqrt(start)
        for _ in range(2):
            found = minimize(cost, roots, method="Nelder-Mead", options={"xatol": 2e-3, "fatol": 2e-4})
            roots = found.x
        ends.append(found)
    return dict(zip(PID_KEYS, min(ends, key=lambda end: end.fun).x ** 2, strict=True))


@pytest.mark.parametrize("load", [None, LOAD], ids=["step", "load"])
@pytest.mark.parametrize("problem", [SERVO, PLAIN_SERVO], ids=["same links", "one route"])
def test_the_best_pid(problem, load, benchmark, figure, request):
    design = mcn.solve(problem).design
    gains = benchmark.pedantic(best_pid, (problem, design, load), rounds=1)
    costs = {
        f"{who}: {what}": mcn.simulate(problem, design, controller=controller, load=played, runs=10_000).cost.mean
        for who, controller in (("PID", gains), ("design", None))
        for what, played in (("step", None), ("step and load", LOAD))
    }
    for name, value in (gains | costs).items():
        figure(f"mesh-servo, {request.node.callspec.id}: {name}", value)
