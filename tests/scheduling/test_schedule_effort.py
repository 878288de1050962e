"""A design at once, work that does not grow with the period, and the same answer from the same call."""

import itertools
import time

import pytest

import polyopt_mcn as mcn
from polyopt_mcn.harness.networks import mesh_links, mesh_problem
from polyopt_mcn.scheduling import budget, rules

LINKS = mesh_links(16, 0)


def mesh(period, **radio):
    """The frame lasts a second at any period."""
    return mcn.Problem(
        plant={"domain": "s", "num": [1], "den": [5, 1]},
        slot=1 / period,
        period=period,
        node_model=2,
        controller={"order": 3},
        radio={"half_duplex": True, **radio},
        actuation={"source": "n0", "sink": "n15", "links": LINKS},
        sensing={"source": "n14", "sink": "n0", "links": LINKS},
    )


def test_the_first_design_has_one_route_in_each_network():
    seen = []
    mcn.schedule(mesh(10), top=1, progress=seen.append)
    for links in (seen[0].design.actuation, seen[0].design.sensing):
        assert len({link.head for link in links}) == len({link.tail for link in links}) == len(links)
    assert mcn.verify(mesh(10), seen[0].design).cost == pytest.approx(seen[0].cost)


@pytest.mark.parametrize("reserved", [None, {"n0": range(1, 2000, 2), "n15": range(2, 1500, 2)}])
def test_a_long_frame_is_searched_on_few_slots(reserved, monkeypatch):
    widths, build = [], rules.NetworkClauses
    monkeypatch.setattr(rules, "NetworkClauses", lambda *given: widths.append(given[1].width) or build(*given))
    problem = mesh(2000, reserved=reserved and {node: list(slots) for node, slots in reserved.items()})
    assert mcn.schedule(problem, top=1).status == "optimal"
    assert max(widths) <= 40


def test_three_free_taps_are_found_in_a_long_frame():
    problem = mesh_problem(50).replace({"actuation.max_rate": None, "sensing.max_rate": None}, period=2000, slot=3e-5)
    result = mcn.schedule(problem, top=1)
    assert (result.status, result.details["ranking"][0]["delays"]["actuation"]) == ("optimal", [1, 2, 3])
    assert result.details["ranking"][0]["links"] < 20


def test_the_answer_does_not_depend_on_the_clock(monkeypatch):
    first = mcn.schedule(mesh(4), top=2, time_limit=1e6)
    ticks = itertools.count()
    monkeypatch.setattr(budget, "time", type("Slow", (), {"perf_counter": lambda: time.perf_counter() + next(ticks)}))
    second = mcn.schedule(mesh(4), top=2, time_limit=1e6)
    assert (first.stopped, second.stopped) == (False, False)
    assert first.details["ranking"] == second.details["ranking"]


def test_a_proved_answer_says_when_time_cut_its_ties_short(monkeypatch):
    def run_out_once_proved(progress):
        if progress.gap is not None and progress.gap < 1e-5:
            monkeypatch.setattr(budget, "time", type("Late", (), {"perf_counter": lambda: float("inf")}))

    result = mcn.schedule(mesh(4), progress=run_out_once_proved)
    assert (result.status, result.stopped) == ("optimal", True)
    assert "another call may choose another schedule" in result.message


def test_too_few_channels_are_shown_by_counting():
    result = mcn.schedule(mesh(3, channels=1))
    assert (result.status, result.details["solves"]) == ("infeasible", 0)
