"""Ties go to the larger product of delivery ratios, to fewer links, and to the shorter sensing delay."""

import itertools
import math

import networkx as nx
import pytest

import polyopt_mcn as mcn
from polyopt_mcn.harness.networks import mesh_links
from random_schedules import random_schedule_problem, with_delivery_ratios

TIE = mcn.load("schedule-lossy-tie")


def with_routes(*routes):
    """Each route is a list of delivery ratios, one for each hop."""
    links = []
    for name, ratios in zip("abcdef", routes, strict=False):
        nodes = ["ctl", *(f"{name}{hop}" for hop in range(1, len(ratios))), "valve"]
        hops = zip(itertools.pairwise(nodes), ratios, strict=True)
        links += [{"from": tail, "to": head, "pdr": ratio} for (tail, head), ratio in hops]
    return TIE.replace({"actuation.links": links})


def relays(result):
    return {link.head for link in result.design.actuation} - {"valve"}


@pytest.mark.parametrize(
    ("problem", "through"),
    [
        (TIE, {"b"}),
        (with_routes([0.5], [0.9, 0.9, 0.9]), {"b1", "b2"}),
        (with_routes([0.99, 0.7], [0.85, 0.85]), {"b1"}),
        (with_routes([0.9, 0.9], [0.9, 0.9001]), {"b1"}),
        (with_routes([0.9, 0.9], [0.81]), set()),
        (with_routes([0.9], [None, None]), {"b1"}),
        (with_routes([1, 1, 1, 1], [0.2]), set()),
    ],
    ids=["example", "longer", "product", "close", "fewer links", "unknown", "cost comes first"],
)
def test_the_route_that_delivers_best_wins_a_tie(problem, through):
    result = mcn.schedule(problem, top=1)
    assert (result.status, result.cost, relays(result)) == ("optimal", pytest.approx(2), through)


@pytest.mark.parametrize("seed", range(20, 36))
def test_ties_fall_as_in_the_exhaustive_search(seed):
    problem = with_delivery_ratios(random_schedule_problem(seed, links=5), seed)
    ours, theirs = (mcn.schedule(problem, method, top=1) for method in ("search", "exhaustive"))
    assert ours.status == theirs.status
    for found, other in zip(ours.details["ranking"], theirs.details["ranking"], strict=True):
        assert (found["delivery"], found["links"]) == (pytest.approx(other["delivery"]), other["links"])
        assert max(found["delays"].get("sensing", [0])) == max(other["delays"].get("sensing", [0]))


@pytest.mark.parametrize("ratio", [None, 0.9])
def test_the_shorter_sensing_delay_breaks_the_last_tie(ratio):
    # The two routes differ only in the order that their given slots force.
    slots = {("y", "a"): 2, ("a", "c"): None, ("y", "b"): None, ("b", "c"): None}
    links = [{"from": tail, "to": head, "slot": slot, "pdr": ratio} for (tail, head), slot in slots.items()]
    problem = TIE.replace(period=2, actuation=None, sensing={"source": "y", "sink": "c", "links": links})
    for method in ("search", "exhaustive"):
        first, second = mcn.schedule(problem, method, top=2).details["ranking"]
        assert (first["cost"], first["links"]) == (pytest.approx(second["cost"]), second["links"])
        assert (first["delays"]["sensing"], second["delays"]["sensing"]) == ([1], [2])


def test_on_a_mesh_the_tie_goes_to_dijkstras_route():
    links = mesh_links(36, 0)
    graph = nx.DiGraph((link["from"], link["to"], {"loss": -math.log(link["pdr"])}) for link in links)
    loss, route = nx.single_source_dijkstra(graph, "n0", "n35", weight="loss")
    problem = TIE.replace(period=len(route), actuation={"source": "n0", "sink": "n35", "links": links})
    assert mcn.schedule(problem, top=1).details["ranking"][0]["delivery"] == pytest.approx(math.exp(-loss))


def test_the_command_shows_the_delivery(cli):
    assert "0.9801" in cli("schedule", "schedule-lossy-tie")[1]
