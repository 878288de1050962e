"""Generated networks, as data in the problem file's schema."""

import math
from collections.abc import Sequence
from itertools import combinations, pairwise
from typing import Any

from ..problem import Problem
from .draws import Draws

Fields = dict[str, Any]


def _network(links: Sequence[tuple[str, str, int]]) -> Fields:
    return {"source": "src", "sink": "dst", "links": [{"from": a, "to": b, "slot": slot} for a, b, slot in links]}


def first_delays(count: int) -> list[int]:
    """1, 2, and so on."""
    return list(range(1, count + 1))


def parallel(delays: Sequence[int]) -> Fields:
    """A delay-disjoint network with a path of its own for each entry. It needs a period of 2 or more."""
    links = []
    for number, delay in enumerate(delays):
        nodes = ["src", *(f"p{number}n{hop}" for hop in range(delay)), "dst"]
        links += [(tail, head, 2 if head == "dst" else 1) for tail, head in pairwise(nodes)]
    return _network(links)


def cascade(lags: Sequence[int]) -> Fields:
    """Two-way splits in a row, so that delays merge: G(x) is a product of factors a + b x^lag.

    It needs two slots for each split.
    """
    links, joints = [], ["src", *(f"m{section}" for section in range(1, len(lags))), "dst"]
    for section, (lag, (first, last)) in enumerate(zip(lags, pairwise(joints), strict=True)):
        for branch, hops in (("a", 1), ("b", lag + 1)):
            nodes = [first, *(f"{branch}{section}n{hop}" for hop in range(hops)), last]
            links += [(tail, head, 2 * section + 1 + (head == last)) for tail, head in pairwise(nodes)]
    return _network(links)


def layered(width: int, depth: int, late: int = 1) -> Fields:
    """Fully linked layers, with width^depth paths. It needs a period of depth + 1.

    The last `late` links into the sink miss their frame, which gives a second delay.
    """
    layers = [["src"], *([f"l{level}n{node}" for node in range(width)] for level in range(depth))]
    links = [(a, b, slot) for slot, (tails, heads) in enumerate(pairwise(layers), 1) for a in tails for b in heads]
    return _network(links + [(node, "dst", depth + (place < width - late)) for place, node in enumerate(layers[-1])])


def mesh_links(nodes: int, seed: int, neighbours: float = 10.0) -> list[Fields]:
    """Radios scattered over a square, one to a cell. Delivery falls with distance, and links run both ways."""
    draws, width = Draws("mesh", nodes, seed), math.isqrt(nodes - 1) + 1
    places = [(n % width + draws.between(0.1, 0.9), n // width + draws.between(0.1, 0.9)) for n in range(nodes)]
    links = []
    for (first, (x0, y0)), (second, (x1, y1)) in combinations(enumerate(places), 2):
        reach = ((x0 - x1) * (x0 - x1) + (y0 - y1) * (y0 - y1)) * math.pi / neighbours
        for tail, head in ((first, second), (second, first)) if reach < 1 else ():
            links.append({"from": f"n{tail}", "to": f"n{head}", "pdr": round(1 - reach * draws.between(0.1, 0.4), 3)})
    return links


def mesh_problem(nodes: int, seed: int = 0, period: int = 6) -> Problem:
    """A DC motor's position, controlled from the middle of a mesh in which both networks share half-duplex radios."""
    width = math.isqrt(nodes - 1) + 1
    shared = {
        "links": mesh_links(nodes, seed),
        "min_pdr": 0.7,
        "quantizer": {"range": 500, "step": 0.1},
        "max_rate": 1500,
    }
    controller = f"n{nodes // width // 2 * width + width // 2}"
    return Problem(
        name=f"mesh-{nodes}",
        plant={"domain": "s", "num": [20], "den": [1, 4, 0]},
        slot=0.01,
        period=period,
        node_model=2,
        controller={"order": 4},
        limits={"input": 10},
        radio={"half_duplex": True, "channels": 16},
        actuation={"source": controller, "sink": "n0", **shared},
        sensing={"source": f"n{width - 1}", "sink": controller, **shared},
    )
