"""Seeded small scheduling problems, on which the exhaustive search is quick."""

from itertools import pairwise

import numpy as np

import polyopt_mcn as mcn

PLANTS = [
    {"domain": "z", "num": [1, 1.2], "den": [1, -0.9, 0.2]},
    {"domain": "z", "num": [1, 0.8, 1.5], "den": [1, -0.5, 0.1, 0]},
    {"domain": "z", "num": [1], "den": [1, 3]},
    {"domain": "z", "num": [1, -2], "den": [1, -1.4, 0.4]},
    {"domain": "z", "num": [1, 0.5], "den": [1, -1.5, -0.3]},
]


def random_radio(rng, nodes):
    radio = {"half_duplex": bool(rng.random() < 0.4)}
    if rng.random() < 0.3:
        radio["channels"] = int(rng.integers(1, 4))
    if rng.random() < 0.3:
        radio["together"] = [[node for node in nodes if rng.random() < 0.6] or nodes[:1] for _ in range(2)]
    return radio


def random_candidates(rng, nodes, count, period, node_model):
    last = len(nodes) - 1
    route = [0, *sorted(rng.choice(range(1, last), rng.integers(0, min(last, 3)), replace=False)), last]
    pairs = dict.fromkeys(pairwise(route))
    while len(pairs) < count:
        low, high = sorted(rng.choice(len(nodes), 2, replace=False))
        pairs[(high, low) if rng.random() < 0.15 else (low, high)] = None
    links = [{"from": nodes[tail], "to": nodes[head]} for tail, head in pairs]
    network = {"source": nodes[0], "sink": nodes[-1], "links": links}
    network["weights"] = "positive" if rng.random() < 0.3 else "signed"
    if rng.random() < 0.25:
        links[rng.integers(count)]["slot"] = int(rng.integers(1, period + 1))
    if rng.random() < 0.6:
        network |= {"quantizer": {"range": 500, "step": 0.1}, "max_rate": float(rng.choice([1400, 1500, 2000]))}
        if node_model == 1 and rng.random() < 0.3:
            links[rng.integers(count)]["max_rate"] = float(rng.choice([1000, 1700]))
    if rng.random() < 0.05:
        for link in links:
            link["weight"] = float(rng.choice([1, 1, 0.5]))
    if rng.random() < 0.3:
        network["max_delay"] = int(rng.integers(1, 4))
    if rng.random() < 0.35:
        network["radio"] = random_radio(rng, nodes)
    return network


def with_delivery_ratios(problem, seed):
    """Ratios that often tie, and some links without one."""
    rng, data = np.random.default_rng(seed), problem.to_dict()
    for role in problem.networks:
        for link in data[role]["links"]:
            if rng.random() < 0.9:
                link["pdr"] = float(rng.choice([0.5, 0.9, 0.99, 0.991, 1, rng.uniform(0.05, 1)]))
    return mcn.Problem.from_dict(data)


def random_schedule_problem(seed, links=6):
    rng = np.random.default_rng(seed)
    period, node_model = int(rng.choice([1, 2, 2, 3])), int(rng.integers(1, 3))
    nodes = ["s", "a", "b", "c", "t"] if links > 6 or rng.random() < 0.5 else ["s", "a", "b", "t"]
    kind = rng.choice(["actuation", "sensing", "both"], p=[0.5, 0.2, 0.3])
    if kind == "both":
        networks = {
            "actuation": random_candidates(rng, ["s", "a", "b", "t"], links - 2, period, node_model),
            "sensing": random_candidates(rng, ["y", "a", "s"], 3, period, node_model),
        }
    else:
        networks = {str(kind): random_candidates(rng, nodes, links, period, node_model)}
    try:
        return mcn.Problem(
            name=f"schedule-{seed}",
            plant=PLANTS[rng.integers(2) if kind == "actuation" and rng.random() < 0.7 else rng.integers(len(PLANTS))],
            slot=0.01,
            period=period,
            node_model=node_model,
            controller={"order": int(rng.choice([0, 0, 0, 1]))},
            limits={"input": float(rng.choice([1, 4, 10]))} if rng.random() < 0.25 else {},
            radio=random_radio(rng, nodes) if rng.random() < 0.35 else None,
            **networks,
        )
    except mcn.InputError:
        # A given slot can make a path over max_delay.
        return random_schedule_problem([*np.atleast_1d(seed).tolist(), 1], links)
