"""The search against the exhaustive one, and on meshes."""

import os

import pytest

import polyopt_mcn as mcn
from measuring import medians, with_peak_mb
from polyopt_mcn.harness.networks import mesh_problem

GROUPS = mcn.load("schedule-groups-2")


def prove(problem, method="search", top=3):
    result = mcn.schedule(problem, method, top=top)
    assert result.status == "optimal"
    return result


def test_against_the_exhaustive_search(benchmark, figure):
    benchmark(prove, GROUPS)
    calls = lambda: prove(GROUPS, "exhaustive"), lambda: prove(GROUPS, top=1), lambda: prove(GROUPS)
    exhaustive, best, ranking = medians(*calls, rounds=9)
    figure("schedule-groups-2: exhaustive, s", exhaustive)
    figure("schedule-groups-2: exhaustive / search for the best schedule", exhaustive / best, at_least=100)
    figure("schedule-groups-2: exhaustive / search with a ranking of 3", exhaustive / ranking)


def test_the_measured_mesh(benchmark, figure):
    if "POLYOPT_MCN_GRENOBLE" not in os.environ:
        pytest.skip("set POLYOPT_MCN_GRENOBLE to the problem file of the Grenoble mesh")
    problem = mcn.load(os.environ["POLYOPT_MCN_GRENOBLE"])
    result = benchmark.pedantic(prove, (problem,), rounds=3)
    exhaustive, mesh = medians(lambda: prove(GROUPS, "exhaustive"), lambda: prove(problem), rounds=5)
    figure(f"Grenoble mesh, period {problem.period}: s to the proof", result.details["search_seconds"])
    figure(f"Grenoble mesh, period {problem.period}: s in all", mesh, at_most=10)
    figure("Grenoble mesh / exhaustive on schedule-groups-2", mesh / exhaustive, at_most=1)


@pytest.mark.parametrize("has_reserved_slots", [False, True])
def test_a_long_frame(benchmark, figure, has_reserved_slots):
    def at_period(period):
        """The frame keeps its length, and so the plant. The controller may be busy in every fourth slot."""
        problem = mesh_problem(50).replace({"actuation.max_rate": None, "sensing.max_rate": None})
        reserved = {problem.actuation.source: list(range(1, period, 4))} if has_reserved_slots else None
        return problem.replace({"radio.reserved": reserved}, period=period, slot=problem.frame / period)

    short, long = at_period(20), at_period(2000)
    benchmark.pedantic(prove, (long,), rounds=1)
    at_20, at_2000 = medians(lambda: prove(short), lambda: prove(long), rounds=3)
    name = "50 nodes" + ", reserved slots" * has_reserved_slots
    figure(f"{name}, period 2,000: s", at_2000)
    figure(f"{name}: period 2,000 / period 20", at_2000 / at_20, at_most=2)


def test_a_mesh_of_500_nodes(benchmark, figure):
    problem = mesh_problem(500)
    result, megabytes = benchmark.pedantic(with_peak_mb, (mcn.schedule, problem), rounds=1)
    assert mcn.verify(problem, result.design)
    figure(f"500 nodes, period {problem.period}: s", result.seconds.total, at_most=60)
    figure("500 nodes: gap", result.gap)
    figure("500 nodes: peak MB", megabytes, at_most=500)
