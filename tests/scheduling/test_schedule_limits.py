"""`schedule` under a limit on the sensitivity, under one-sided limits, and on plants that are hard for doubles."""

import numpy as np
import pytest

import polyopt_mcn as mcn
from support import BOUND_TOLERANCE, COST_TOLERANCE

LINKS = [{"from": "s", "to": "a", "slot": 1}, {"from": "a", "to": "t"}, {"from": "s", "to": "t"}]
NETWORK = {"source": "s", "sink": "t", "links": LINKS}
PLANT = {"domain": "z", "num": [1, 0.6], "den": [1, -1.2, 0.35]}


def problem_with(role="actuation", **fields):
    return mcn.Problem(
        **{"plant": PLANT, "slot": 0.01, "period": 2, "controller": {"order": 5}, role: NETWORK} | fields
    )


@pytest.mark.parametrize(
    ("role", "limits"),
    [
        ("actuation", {"sensitivity": 1.6}),
        ("actuation", {"input": [0, 1]}),
        ("sensing", {"error": [-1, 0], "sensitivity": 1.7}),
        ("actuation", {"move": 0.5}),
        ("actuation", {"input": [0, None]}),
    ],
)
def test_the_limits_hold_and_the_bound_covers_every_schedule(role, limits):
    problem = problem_with(role, limits=limits)
    result = mcn.schedule(problem, top=1)
    # Three schedules differ in their delays: 1, 2, or both.
    given = [[("s", "t", 1)], [("s", "a", 1), ("a", "t", 1)], [("s", "a", 1), ("a", "t", 1), ("s", "t", 1)]]
    each = [[dict(zip(("from", "to", "slot"), link, strict=True)) for link in links] for links in given]
    best = min(mcn.solve(problem.replace({f"{role}.links": links})).cost or np.inf for links in each)
    assert (result.status, result.cost) == ("optimal", pytest.approx(best, rel=COST_TOLERANCE))
    assert mcn.schedule(problem.replace(limits=None), top=1).cost < result.lower_bound <= best * (1 + BOUND_TOLERANCE)

    response = mcn.Loop(problem, result.design).step_response()
    signals = {"input": response.input, "error": response.error, "move": np.diff(response.input, prepend=0)}
    for name, (low, high) in problem.limits.intervals.items():
        assert low - 1e-6 <= signals[name].min() <= signals[name].max() <= high + 1e-6
    z, controller = np.exp(1j * np.linspace(1e-3, np.pi, 4000)), result.design.controller
    gain = np.polyval(controller.num, z) / np.polyval(controller.den, z) * np.polyval(PLANT["num"], z)
    gain *= np.polyval(result.measures.taps[role][::-1], 1 / z) / np.polyval(PLANT["den"], z)
    assert np.abs(1 / (1 + gain)).max() <= limits.get("sensitivity", np.inf) * (1 + 1e-6)


def test_the_bound_covers_every_schedule_under_a_price_on_moves():
    problem = problem_with(objective={"move": 0.3}, controller={"order": 1})
    ours, theirs = (mcn.schedule(problem, method, top=1) for method in ("search", "exhaustive"))
    assert (ours.status, ours.cost) == ("optimal", pytest.approx(theirs.cost, rel=COST_TOLERANCE))
    response = mcn.Loop(problem, ours.design).step_response()
    moves = np.diff(response.input, prepend=0)
    assert ours.cost == pytest.approx(response.error @ response.error + 0.3 * moves @ moves)


def test_a_limit_that_no_schedule_meets_is_named():
    result = mcn.schedule(problem_with(limits={"sensitivity": 1.01}))
    assert result.status == "infeasible"
    assert "limits.sensitivity" in result.message


@pytest.mark.parametrize("method", ["search", "exhaustive"])
def test_a_plant_beyond_doubles_ends_open_and_says_what_would_help(method):
    plant = {"domain": "s", "zeros": [], "poles": [1400, -1], "gain": 1}
    result = mcn.schedule(problem_with(plant=plant), method, time_limit=2)
    assert result.status in ("bound", "no_solution")
    assert result.message.count("would help") == 1


def test_a_dropped_mode_is_reported():
    problem = problem_with(plant={"domain": "z", "zeros": [0.99], "poles": [0.99, 0.5], "gain": 1})
    result = mcn.schedule(problem, top=1)
    assert result.cost == pytest.approx(2)
    assert any("0.99" in text for text in result.warnings)
