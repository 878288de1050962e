"""`auto`'s whole time, from a loaded problem to a verified result, against SCIP's own time on the `taps` form.

With BASELINE_PYTHON set to the interpreter of another checkout, it is also held against that checkout's `auto`.
With ALL_SOLVERS set, the reference cases also go to MAiNGO and to `nlp`, which takes some minutes more.
"""

import importlib.util
import json
import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

import polyopt_mcn as mcn
from auto_times import generated_problems
from polyopt_mcn.harness.metrics import shifted_geometric_mean
from support import COST_TOLERANCE, FIXED_SCHEDULE, assert_true_status

LIMITS = {"global:scip": 4, "global:maingo": 10, "nlp": 60}
"""In seconds. An unfinished case counts as its limit, so a short one favours a baseline."""
BASELINE = "the other checkout's auto"
TARGETS = {"global:scip": 10, BASELINE: 2.5}
"""How many times faster `auto` should be on the generated problems."""


@contextmanager
def timer_of_auto(python):
    """A function from a problem's name to `auto`'s seconds, status and cost, in a process of that interpreter."""
    command = [python, Path(__file__).with_name("auto_times.py")]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:

        def timed(name):
            print(name, file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield timed


def solver_seconds(method, result):
    """A global solver's own time, if it claims to have finished. Its claim counts even where it is refuted."""
    if method == "nlp":
        return LIMITS[method] if result.stopped else result.seconds.total
    if result.claimed is None and not result.stopped:
        # The problem was seen to be infeasible before the solver was called.
        return 0.0
    has_finished = result.claimed is not None and result.claimed.status in ("optimal", "infeasible")
    return result.claimed.seconds if has_finished else LIMITS[method]


def side_by_side(problems, methods, *, only_feasible):
    """Each method's seconds on each problem. They take turns, so that a change in the machine's load falls on all."""
    seconds = {method: [] for method in ("auto", *methods)}
    with ExitStack() as stack:
        ours, other = stack.enter_context(timer_of_auto(sys.executable)), None
        if "BASELINE_PYTHON" in os.environ:
            other, seconds[BASELINE] = stack.enter_context(timer_of_auto(os.environ["BASELINE_PYTHON"])), []
        for name, problem in problems.items():
            spent, status, cost = ours(name)
            assert status in ("optimal", "infeasible"), name
            if only_feasible and cost is None:
                continue
            seconds["auto"].append(spent)
            if other:
                spent, *answer = other(name)
                assert answer == [status, cost and pytest.approx(cost, rel=COST_TOLERANCE)], name
                seconds[BASELINE].append(spent)
            for method in methods:
                form = "taps" if method.startswith("global") else None
                result = mcn.solve(problem, method, form=form, time_limit=LIMITS[method])
                assert result.status != "error", result.message
                if name in FIXED_SCHEDULE:
                    assert_true_status(result, name)
                seconds[method].append(solver_seconds(method, result))
    return seconds


def report(figure, title, seconds, targets):
    means = {method: shifted_geometric_mean(times) for method, times in seconds.items()}
    figure(f"{title}: problems", len(seconds["auto"]))
    for method, mean in means.items():
        figure(f"{title}: {method}: shifted geometric mean, ms", 1000 * mean)
        if method in LIMITS:
            figure(f"{title}: {method}: unfinished", seconds[method].count(LIMITS[method]))
        if method != "auto":
            figure(f"{title}: {method} / auto", mean / means["auto"], at_least=targets.get(method))


def test_generated_problems(figure):
    report(figure, "poles and signs", side_by_side(generated_problems(), ["global:scip"], only_feasible=True), TARGETS)


def test_reference_cases(figure):
    methods = ["global:scip"]
    if "ALL_SOLVERS" in os.environ:
        methods += ["global:maingo", "nlp"] if importlib.util.find_spec("maingopy") else ["nlp"]
    problems = {name: mcn.load(name) for name in FIXED_SCHEDULE}
    report(figure, "reference cases", side_by_side(problems, methods, only_feasible=False), {})
