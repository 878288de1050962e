"""`auto` against the general solvers, from a loaded problem to a verified result."""

import pytest

import polyopt_mcn as mcn
from polyopt_mcn.harness.metrics import shifted_geometric_mean
from support import FIXED_SCHEDULE, assert_true_status

LIMIT = 60
SECONDS = {"auto": {}, "global": {}, "nlp": {}}


@pytest.mark.parametrize("method", SECONDS)
@pytest.mark.parametrize("name", FIXED_SCHEDULE)
def test_reference_case(benchmark, name, method):
    problem = mcn.load(name)
    mcn.solve(mcn.load("paper-3-free"), method, starts=1)
    benchmark.group = name
    rounds = 9 if method == "auto" else 1
    result = benchmark.pedantic(mcn.solve, (problem, method), {"time_limit": LIMIT}, rounds=rounds)
    assert_true_status(result, name)
    unfinished = result.stopped or (method != "nlp" and result.status not in ("optimal", "infeasible"))
    # Our audit of SCIP's claim is not SCIP's time.
    SECONDS[method][name] = LIMIT if unfinished else benchmark.stats["median"] - result.details.get("audit_seconds", 0)


def test_ratios(figure):
    assert all(len(own) == len(FIXED_SCHEDULE) for own in SECONDS.values())
    means = {method: shifted_geometric_mean(own.values()) for method, own in SECONDS.items()}
    for method, mean in means.items():
        figure(f"{method}: shifted geometric mean, ms", 1000 * mean)
        figure(f"{method}: unfinished cases", list(SECONDS[method].values()).count(LIMIT))
    figure("global / auto", means["global"] / means["auto"], at_least=100)
    figure("nlp / auto", means["nlp"] / means["auto"], at_least=50)
