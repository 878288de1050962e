"""`schedule` for the least expected cost."""

import pytest

import polyopt_mcn as mcn
from polyopt_mcn.harness.networks import mesh_links

PLANT = {"domain": "z", "num": [1], "den": [1, -0.8]}


def through(ratios, **fields):
    """Each relay hears the controller perfectly, and reaches the valve with its ratio."""
    links = [
        {"from": tail, "to": head, "pdr": pdr}
        for relay, ratio in ratios.items()
        for tail, head, pdr in (("ctl", relay, 1), (relay, "valve", ratio))
    ]
    usual = {"plant": PLANT, "slot": 0.01, "period": 8, "controller": {"order": 2}, "objective": {"under_loss": True}}
    return mcn.Problem(**usual | fields, actuation={"source": "ctl", "sink": "valve", "links": links, "max_delay": 1})


def relays(result):
    return {link.tail for link in result.design.actuation} - {"ctl"}


def test_parallel_routes_are_taken_where_they_pay():
    problem = through(dict.fromkeys("abcdef", 0.8) | {"g": 0.1})
    result = mcn.schedule(problem, top=1)
    assert relays(result) >= set("abcdef")
    one_route = mcn.schedule(through({"a": 0.8}), top=1)
    assert result.lower_bound <= result.cost < 0.95 * one_route.cost
    assert result.cost == pytest.approx(mcn.verify(problem, result.design).measures.expected_cost)


def test_a_perfect_route_needs_no_other():
    result = mcn.schedule(through(dict.fromkeys("abcdef", 0.8) | {"g": 1}), top=1)
    assert (result.status, result.cost, relays(result)) == ("optimal", pytest.approx(2), {"g"})


def test_on_a_small_network_it_is_as_good_as_trying_everything():
    problem = through({"a": 0.9, "b": 0.7}, period=2).replace({"actuation.max_delay": 2})
    ours, theirs = (mcn.schedule(problem, method) for method in ("search", "exhaustive"))
    costs = [entry["cost"] for entry in ours.details["ranking"]]
    assert costs == sorted(costs) == pytest.approx([entry["cost"] for entry in theirs.details["ranking"]], rel=1e-4)
    assert ours.lower_bound <= theirs.cost


def test_on_a_mesh_it_beats_the_optimum_on_paper():
    network = {"source": "n0", "sink": "n8", "links": mesh_links(9, 0)}
    problem = through({"a": 1}, node_model=2, radio={"half_duplex": True}).replace(actuation=network)
    on_paper = mcn.schedule(problem.replace(objective=None), top=1)
    result = mcn.schedule(problem, top=1)
    assert result.lower_bound <= result.cost < on_paper.measures.expected_cost
    assert mcn.verify(problem, result.design).cost == pytest.approx(result.cost)


def test_parallel_routes_steady_a_loop_that_no_single_route_does():
    problem = mcn.load("schedule-mesh").replace({"objective.under_loss": True})
    result = mcn.schedule(problem, top=1)
    assert result.measures.mean_square_stable
    assert len({link.head for link in result.design.actuation}) < len(result.design.actuation)


def test_limits_that_no_schedule_meets_are_infeasible_under_loss_too():
    assert mcn.schedule(through(dict.fromkeys("abcdef", 0.8), limits={"input": 0.1})).status == "infeasible"
