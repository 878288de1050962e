"""`auto` where the convex relaxation is loose: proofs within 10 s, two jobs against one, and memory."""

import json
import statistics
from functools import partial
from pathlib import Path

import pytest

import polyopt_mcn as mcn
from measuring import medians, with_peak_mb
from polyopt_mcn.harness.families import HARD_FAMILIES, generate
from support import BOUND_TOLERANCE, COST_TOLERANCE

DATA = Path(__file__).parents[1] / "tests" / "data"
LONG_PROOFS = [("hard-both", 3), ("hard-poles", 7), ("robust", 20)]
"""Candidates: those count that one job proves in over 2 s."""
LARGEST_PROBLEMS = [("hard-both", 4), ("hard-poles", 7)]
"""One that fills the search with boxes, and one whose product relaxation is about the largest that is tried."""


@pytest.mark.parametrize(("folder", "least"), [("hard", 13), ("robust", 7)])
def test_proofs_within_ten_seconds(figure, folder, least):
    expected = json.loads((DATA / folder / "expected.json").read_text())
    results = {name: mcn.solve(mcn.load(DATA / folder / f"{name}.yaml"), time_limit=10) for name in expected}
    costs = {name: known["cost"] for name, known in expected.items() if "cost" in known}
    for name, result in results.items():
        assert (result.status == "infeasible") <= (name not in costs) <= (result.design is None)
        assert name not in costs or result.lower_bound <= costs[name] * (1 + BOUND_TOLERANCE)
    best = sum((results[name].cost or float("inf")) <= cost * (1 + COST_TOLERANCE) for name, cost in costs.items())
    seconds = [result.seconds.total for result in results.values()]
    figure(f"{folder}: best known designs", best, at_least=len(costs))
    figure(
        f"{folder}: proved",
        sum(result.status in ("optimal", "infeasible") for result in results.values()),
        at_least=least,
    )
    figure(f"{folder}: median seconds", statistics.median(seconds))
    figure(f"{folder}: most seconds", max(seconds), at_most=10)


@pytest.mark.parametrize("seed", [0, 7])
def test_the_hard_suite_within_ten_seconds(figure, seed):
    problems = [generate(family, number, seed) for family, (_, size) in HARD_FAMILIES.items() for number in range(size)]
    results = [mcn.solve(problem, time_limit=10) for problem in problems]
    figure(f"hard:{seed}: proved", sum(result.status == "optimal" for result in results), at_least=20)
    figure(f"hard:{seed}: most seconds", max(result.seconds.total for result in results), at_most=11)


def test_the_robust_suite_within_ten_seconds(figure):
    results = [mcn.solve(problem, time_limit=10) for problem in mcn.suite("robust")]
    proved = sum(result.status in ("optimal", "infeasible") for result in results)
    figure("the suite robust: proved", proved, at_least=len(results))
    figure("the suite robust: most seconds", max(result.seconds.total for result in results), at_most=10)


def test_two_jobs(figure):
    def prove(problem, jobs, costs):
        result = mcn.solve(problem, time_limit=120, jobs=jobs)
        assert result.status == "optimal"
        costs.append(result.cost)

    ratios = []
    for family, number in LONG_PROOFS:
        problem, costs = generate(family, number), []
        one, two = medians(*(partial(prove, problem, jobs, costs) for jobs in (1, 2)), rounds=3)
        assert max(costs) == pytest.approx(min(costs), rel=COST_TOLERANCE)
        if one > 2:
            ratios.append(one / two)
            figure(f"{problem.name}: seconds with one job", one)
            figure(f"{problem.name}: one job / two", one / two)
    assert ratios, "every proof took under 2 s; choose other problems"
    figure("one job / two, geometric mean", statistics.geometric_mean(ratios), at_least=1.6)


def seconds_at_the_limit(family, number):
    return mcn.solve(generate(family, number), time_limit=60).seconds.total


@pytest.mark.parametrize(("family", "number"), LARGEST_PROBLEMS)
def test_memory_and_time_at_a_limit_of_sixty_seconds(figure, family, number):
    seconds, megabytes = with_peak_mb(seconds_at_the_limit, family, number)
    figure(f"{family}-{number:02}: seconds", seconds, at_most=66)
    figure(f"{family}-{number:02}: peak memory, MB", megabytes, at_most=1000)
