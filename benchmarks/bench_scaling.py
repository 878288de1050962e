"""`auto` against a bare solver call, and at ten times the size."""

import numpy as np
import pytest

import polyopt_mcn as mcn
from measuring import medians, with_peak_mb
from polyopt_mcn.harness.networks import layered
from polyopt_mcn_formulations.recovery.completion import Completion
from polyopt_mcn_formulations.relaxations.convex.program import lifted_program
from polyopt_mcn_formulations.relaxations.convex.subproblems import centred, least_squares
from polyopt_mcn_formulations.solvers.clarabel_direct import Clarabel
from polyopt_mcn_formulations.solvers.gram import Gram

TANKS = mcn.load("tanks-order-400")


def prove(problem):
    assert mcn.solve(problem).status == "optimal"


def test_overhead_over_clarabel(benchmark, figure):
    system = mcn.System(TANKS)
    run = mcn.Run(system, mcn.Settings(), None)
    program = lifted_program(Completion(system, run).statement)
    gram = Gram(program.residual.matrix)
    start = least_squares(program, gram, np.zeros(len(program.residual.offset)))[0]
    quadratic = centred(program, gram, start, max(program.cost(start), 1))
    benchmark(prove, TANKS)
    bare, whole = medians(lambda: Clarabel(run)(quadratic), lambda: prove(TANKS), rounds=31)
    figure("tanks-order-400: auto / a bare Clarabel call", whole / bare, at_most=5)


def with_links(width, depth):
    network = layered(width, depth) | {"quantizer": {"range": 500, "step": 0.1}, "max_rate": 1500}
    return mcn.load("paper-4a-model-2").replace(period=depth + 1, actuation=network)


@pytest.mark.parametrize("what", ["order", "links"])
def test_ten_times_the_size(benchmark, figure, what):
    if what == "order":
        small, large = TANKS, TANKS.replace({"controller.order": 4000})
    else:
        # 1,020 links with 10^11 paths, and 10,020 with 10^101.
        small, large = with_links(10, 11), with_links(10, 101)
    benchmark.pedantic(prove, (large,), rounds=3)
    before, after = medians(lambda: prove(small), lambda: prove(large), rounds=9)
    figure(f"ten times the {what}: ms before", 1000 * before)
    figure(f"ten times the {what}: ratio of times", after / before, at_most=15)
    figure(f"ten times the {what}: peak MB", with_peak_mb(mcn.solve, large)[1], at_most=500)


def servo_outcome(order, seconds):
    plant = {"domain": "s", "poles": [0, -3], "gain": 3}
    problem = mcn.Problem(plant=plant, slot=0.01, period=12, controller={"order": order}, limits={"sensitivity": 1.5})
    result = mcn.solve(problem, time_limit=seconds)
    return result.status, result.seconds.total


@pytest.mark.parametrize(
    ("order", "limit", "status"), [(800, 20, "optimal"), (5000, 2, "feasible"), (5000, 120, "optimal")]
)
def test_a_limit_on_the_sensitivity_at_a_high_order(figure, order, limit, status):
    (reached, seconds), megabytes = with_peak_mb(servo_outcome, order, limit)
    assert reached == status
    figure(f"sensitivity at order {order}, limit {limit} s, {status}: seconds", seconds, at_most=limit + 1)
    figure(f"sensitivity at order {order}, limit {limit} s: peak MB", megabytes, at_most=1000)
