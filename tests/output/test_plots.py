"""What is drawn stays legible."""

from itertools import combinations, pairwise

import networkx as nx

import polyopt_mcn as mcn
from polyopt_mcn.output.plots.files import new_figure
from polyopt_mcn.output.plots.networks import draw_routes


def test_the_names_and_weights_of_a_long_route_do_not_overlap():
    graph, figure = nx.DiGraph(), new_figure(6, 3.7)
    graph.add_edges_from(pairwise(f"n{number}" for number in range(10, 24)), slot=1, weight=1.0)
    draw_routes(axes := figure.add_subplot(), "sensing", graph)
    figure.draw_without_rendering()
    boxes = [text.get_bbox_patch().get_window_extent() for text in axes.texts]
    assert len(boxes) == 14 + 13
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))


def test_a_method_with_the_same_costs_does_not_hide_the_one_before():
    axes = new_figure(6, 4).add_subplot()
    mcn.sweep(mcn.load("paper-4a"), "order", [0, 1], ["auto", "lifted"]).plot(axes)
    below, above = (line for line in axes.lines if line.get_linestyle() == "-" and len(line.get_xdata()) == 2)
    assert below.get_linewidth() > above.get_linewidth()
    assert below.get_markersize() > above.get_markersize()
