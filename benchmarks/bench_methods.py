"""`auto` against the general solvers, from a loaded problem to a verified result.

With BASELINE_PYTHON set to the interpreter of another checkout, it is also held against that checkout's `auto`.
"""

import importlib.util
import json
import os
import statistics
import subprocess
import sys
from pathlib import Path

import pytest

import polyopt_mcn as mcn
from polyopt_mcn.harness.metrics import shifted_geometric_mean
from support import FIXED_SCHEDULE, assert_true_status

LIMITS = {"auto": 60, "global:scip": 60, "global:maingo": 10, "nlp": 60}
"""In seconds. An unfinished case counts as its limit, so a short one favours a baseline."""
LEADS = {"global:scip": 60, "global:maingo": None, "nlp": None}
"""For each baseline, how many times faster `auto` should be."""
if importlib.util.find_spec("maingopy") is None:
    del LEADS["global:maingo"]
SECONDS = {method: {} for method in ("auto", *LEADS)}


def has_finished(method, result):
    """MAiNGO proves only within a box of its own choosing. That counts, in its favour."""
    if method == "global:maingo" and result.claimed is not None:
        return not result.stopped and result.claimed.status in ("optimal", "infeasible")
    return not result.stopped and (method == "nlp" or result.status in ("optimal", "infeasible"))


@pytest.mark.parametrize("method", SECONDS)
@pytest.mark.parametrize("name", FIXED_SCHEDULE)
def test_reference_case(benchmark, name, method):
    problem = mcn.load(name)
    mcn.solve(mcn.load("paper-3-free"), method, starts=1)
    benchmark.group = name
    rounds = 9 if method == "auto" else 1
    result = benchmark.pedantic(mcn.solve, (problem, method), {"time_limit": LIMITS[method]}, rounds=rounds)
    assert_true_status(result, name)
    # Our audit of a solver's claim is not the solver's time.
    seconds = benchmark.stats["median"] - result.details.get("audit_seconds", 0)
    SECONDS[method][name] = seconds if has_finished(method, result) else LIMITS[method]


def test_ratios(figure):
    whole = {method: own for method, own in SECONDS.items() if len(own) == len(FIXED_SCHEDULE)}
    assert "auto" in whole
    means = {method: shifted_geometric_mean(own.values()) for method, own in whole.items()}
    for method, mean in means.items():
        figure(f"{method}: shifted geometric mean, ms", 1000 * mean)
        figure(f"{method}: unfinished cases", list(whole[method].values()).count(LIMITS[method]))
        if method in LEADS:
            figure(f"{method} / auto", mean / means["auto"], at_least=LEADS[method])


@pytest.mark.skipif("BASELINE_PYTHON" not in os.environ, reason="BASELINE_PYTHON names no other checkout")
def test_against_another_checkout(figure):
    script, means = Path(__file__).with_name("auto_times.py"), ([], [])
    # The two take turns, so that a change in the machine's load falls on both.
    for _ in range(3):
        for python, own in zip((os.environ["BASELINE_PYTHON"], sys.executable), means, strict=True):
            printed = subprocess.run([python, script, *FIXED_SCHEDULE], capture_output=True, check=True).stdout
            own.append(shifted_geometric_mean(json.loads(printed)))
    other, this = map(statistics.median, means)
    figure("the other checkout's auto: shifted geometric mean, ms", 1000 * other)
    figure("this checkout's auto / the other's", this / other, at_most=1)
