"""`auto` against a bare solver call, and at ten times the size."""

import numpy as np
import pytest

import polyopt_mcn as mcn
from measuring import medians, with_peak_mb
from polyopt_mcn.harness.networks import layered
from polyopt_mcn_formulations.recovery.completion import Completion
from polyopt_mcn_formulations.relaxations.convex.subproblems import centred, least_squares
from polyopt_mcn_formulations.relaxations.convex.program import lifted_program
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
