"""How far `shor` and `moment` reach, held against the best known values, and what sparsity saves.

SUITE names the problems, `standard` by default.
"""

import os

import pytest

import polyopt_mcn as mcn
from measuring import medians
from polyopt_mcn.harness.known import Known, shipped
from polyopt_mcn.harness.suites import load_problem, load_suites
from polyopt_mcn_formulations.relaxations.moments.hierarchy import Level
from polyopt_mcn_formulations.relaxations.moments.loop.polynomials import LoopPolynomials
from polyopt_mcn_formulations.relaxations.moments.sparsity import Split
from polyopt_mcn_formulations.search.hierarchy.attempts import Attempts
from polyopt_mcn_formulations.solvers.semidefinite import solve_semidefinite

SECONDS = 2


@pytest.fixture(scope="module")
def instances():
    return load_suites([os.environ.get("SUITE", "standard")])


def solved(instances, method, **settings):
    results = [mcn.solve(instance.problem, method, time_limit=SECONDS, **settings) for instance in instances]
    for instance, result in zip(instances, results, strict=True):
        cost = (shipped(instance.content_hash) or Known()).cost
        assert result.status != "error", (result.problem, result.message)
        assert cost is None or result.status != "infeasible", result.problem
        assert cost is None or (result.lower_bound or 0) <= cost * (1 + 1e-6), result.problem
    return results


def percent(results, holds):
    return 100 * sum(map(holds, results)) / len(results)


def is_proved(result):
    return result.status in ("optimal", "infeasible")


def has_own_bound(result):
    """From a program of the last order that the problem has, and not from a lower one."""
    return result.status == "infeasible" or result.details.get("orders", [{}])[-1].get("own_bound") is not None


@pytest.mark.parametrize("assist", [True, False])
def test_share_proved(figure, instances, assist):
    for method in ("lifted", "shor", "moment") if assist else ("shor", "moment"):
        results, name = solved(instances, method, assist=assist), method + ", bare" * (not assist)
        figure(f"{name}: proved, %", percent(results, is_proved), at_least=85 if name == "moment" else None)
        figure(f"{name}: longest, s", max(result.seconds.total for result in results))


def test_each_order(figure, instances):
    first, second = (solved(instances, "moment", moment_order=order) for order in (1, 2))
    figure("moment, order 1: proved, %", percent(first, is_proved))
    figure("moment, order 2: proved, %", percent(second, is_proved))
    has_bound = percent(second, lambda result: result.lower_bound is not None or result.status == "infeasible")
    figure("moment, order 2: gives a bound, %", has_bound, at_least=90)
    figure("moment, order 2: gives a bound without order 1's, %", percent(second, has_own_bound), at_least=90)
    falls = (
        high.status != "infeasible" and (high.lower_bound or 0) < (low.lower_bound or 0)
        for low, high in zip(first, second, strict=True)
    )
    figure("bounds that fall from order 1 to order 2", sum(falls), at_most=0)


def test_what_sparsity_saves(figure):
    system = mcn.System(load_problem("order-06"))
    attempts = Attempts(system, run := mcn.Run(system, mcn.Settings(), "clarabel"))
    problem = LoopPolynomials(attempts.statement, attempts.ellipsoid, attempts.scale).problem()
    whole, split = Level(problem, 1), Split(problem, 1)
    slow, quick = medians(
        *(lambda level=level: solve_semidefinite(level.program, run) for level in (whole, split)), rounds=3
    )
    figure(f"order-06: {whole.sizes['rows']} rows whole / {split.sizes['blocks']} blocks, time", slow / quick)
