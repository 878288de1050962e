"""Each step of the checker against a computation that shares nothing with it."""

import itertools
import math
import random

import mpmath
import networkx as nx
import numpy as np
import pytest
from flint import arb, ctx
from scipy.optimize import nnls

import polyopt_mcn as mcn
from certified import example
from polyopt_mcn.verify.certificate import UnprovedError, parse_certificate, proved_bound
from polyopt_mcn.verify.certificate.covering import uncovered
from polyopt_mcn.verify.certificate.forms import least
from polyopt_mcn.verify.certificate.junctions import Axes
from polyopt_mcn.verify.certificate.networks import Scheduled
from polyopt_mcn.verify.certificate.products import Factor
from random_problems import random_links
from support import BOUND_TOLERANCE, EXPECTED


@pytest.mark.parametrize("radius", [0, 1e-3])
def test_the_least_value_of_a_form_holds_for_every_matrix_in_its_balls(radius):
    rng = np.random.default_rng(0)
    root, slope = rng.integers(-5, 6, (9, 6)), rng.integers(-5, 6, 6).tolist()
    matrix = (root.T @ root).tolist()
    with ctx.workprec(200):
        form = [{j: arb(matrix[i][j], radius) for j in range(i, 6)} for i in range(6)]
        bound = float(least(form, [[arb(entry) for entry in slope]])[0][0].lower())
    values = []
    for _ in range(20):
        signs = np.triu(rng.choice([-1, 1], (6, 6)))
        moved = mpmath.matrix((matrix + radius * (signs + np.triu(signs, 1).T)).tolist())
        values.append(float(-(mpmath.matrix(slope).T * mpmath.lu_solve(moved, slope))[0] / 4))
    assert min(values) * (1 + 1e-12 + 5 * radius) <= bound <= min(values) * (1 - 1e-12)


def test_a_singular_form_has_no_least_value():
    assert least([{0: arb(1), 1: arb(2)}, {1: arb(4)}], []) is None


@pytest.mark.parametrize("degree", [2, 3, 6])
def test_the_fact_on_real_zeros_tells_them_from_complex_ones(degree):
    (fact,) = Factor(range(degree + 1), real_zeros=True).facts()

    def lowest(zeros):
        c, matrix = np.pad(np.poly(zeros).real[::-1], (0, degree - len(zeros))), np.zeros((fact.size, fact.size))
        for row, column, i, j, factor in fact.terms:
            matrix[row, column] += factor * c[i] * c[j]
        return np.linalg.eigvalsh(matrix)[0] / (c @ c)

    for zeros in np.random.default_rng(degree).normal(size=(20, degree)):
        assert min(lowest(zeros), lowest(zeros[1:]), lowest([zeros[0]] * degree)) > -1e-12
        assert lowest([zeros[0] + 1j, zeros[0] - 1j, *zeros[2:]]) < -1e-6


def test_a_gap_is_found_however_thin():
    rng, boxes = random.Random(0), [([0.0] * 3, [1.0] * 3)]
    for _ in range(60):
        (low, high), axis = boxes.pop(rng.randrange(len(boxes))), rng.randrange(3)
        cut = rng.uniform(low[axis], high[axis])
        boxes += [(low, [*high[:axis], cut, *high[axis + 1 :]]), ([*low[:axis], cut, *low[axis + 1 :]], high)]
    lows, highs = np.array(boxes).swapaxes(0, 1)
    assert uncovered(lows, highs, np.ones(3)) is None
    for box, axis in itertools.product(range(0, len(boxes), 5), range(3)):
        shrunk = highs.copy()
        shrunk[box, axis] = np.nextafter(shrunk[box, axis], 0)
        assert uncovered(lows, shrunk, np.ones(3)) is not None


def taps_by_paths(links, weights, length):
    graph = nx.DiGraph((link["from"], link["to"], link | {"weight": w}) for link, w in zip(links, weights, strict=True))
    taps = np.zeros(length)
    for path in nx.all_simple_edge_paths(graph, "s", "t"):
        slots = [graph.edges[edge]["slot"] for edge in path]
        taps[1 + sum(b <= a for a, b in itertools.pairwise(slots))] += math.prod(graph.edges[e]["weight"] for e in path)
    return taps


def cells(axes):
    """Every face, with each free share cut into thirds."""
    starts = {place.start for place in axes.places}
    edges = [np.arange(end + 1) if axis in starts else np.linspace(0, 1, 4) for axis, end in enumerate(axes.ends)]
    return [np.array(cell).T.tolist() for cell in itertools.product(*map(itertools.pairwise, edges))]


@pytest.mark.parametrize("seed", range(24))
def test_any_admissible_weights_give_taps_in_some_box(seed):
    rng, axes = np.random.default_rng(seed), None
    network = {"source": "s", "sink": "t", "weights": ["signed", "positive"][seed % 2]}
    kappa = [math.inf, 1.25, 2.5][seed % 3]
    if kappa < math.inf:
        network |= {"quantizer": {"range": 1, "step": kappa / 2}, "max_rate": 2}
    while axes is None or not 2 <= len(axes.ends) <= 5 or len(cells(axes)) > 200:
        links = random_links(rng, 3)
        plant = {"domain": "z", "num": [1], "den": [1, 0]}
        problem = mcn.Problem(plant=plant, slot=1, period=3, node_model=1, actuation=network | {"links": links})
        axes = Axes(Scheduled(problem, "actuation"))
    length = axes.network.delays[-1] + 1
    cones = [
        np.array([[float(taps[k]) for k in range(length)] for taps in axes.corners(*cell)]).T for cell in cells(axes)
    ]
    for _ in range(10):
        ends = rng.choice([1, min(kappa, 50)], len(links))
        gains = (ends + (ends.mean() - ends) * rng.uniform(0, 0.01)) * rng.choice([1, (-1) ** (seed + 1)], len(links))
        gains *= 1 + rng.uniform(0, 1e-6, len(links)) * np.where(ends == 1, 1, -1)
        held = [sum(g for g, arc in zip(gains, links, strict=True) if arc["to"] == link["from"]) or 1 for link in links]
        taps = taps_by_paths(links, gains / held, length)
        taps /= np.linalg.norm(taps)
        assert min(nnls(cone, sign * taps)[1] for cone in cones for sign in (1, -1)) < 1e-9


def numbers(data, place=()):
    if isinstance(data, float):
        yield place
    elif isinstance(data, dict | list):
        for key, value in data.items() if isinstance(data, dict) else enumerate(data):
            yield from numbers(value, (*place, key))


@pytest.mark.parametrize("name", ["paper-3-positive", "paper-4c", "unstable-pair", "motor-position"])
def test_no_change_of_its_numbers_proves_too_much(name):
    rng = random.Random(name)
    for _ in range(25):
        problem, data, _ = example(name)
        for *path, last in rng.choices(list(numbers(data)), k=2):
            holder = data
            for key in path:
                holder = holder[key]
            holder[last] = rng.choice([0.0, -1.0, 1e300, 1e-300, -holder[last], holder[last] * rng.gauss(1, 0.01)])
        try:
            proved = proved_bound(problem, parse_certificate(data))
        except UnprovedError:
            proved = 0.0
        assert proved <= EXPECTED[name]["cost"] * (1 + BOUND_TOLERANCE)
