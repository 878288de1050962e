"""Seeded random plants and networks, wilder than the benchmark families."""

import numpy as np

import polyopt_mcn as mcn


def random_links(rng, period, inner=None):
    """An acyclic network from s to t in which every node lies on a path."""
    inner = rng.integers(0, 5) if inner is None else inner
    nodes = ["s", *(f"n{i}" for i in range(inner)), "t"]
    pairs = {(i, j) for i in range(len(nodes)) for j in range(i + 1, len(nodes)) if rng.random() < 0.3}
    for node in range(1, inner + 1):
        pairs |= {(rng.integers(0, node), node), (node, rng.integers(node + 1, len(nodes)))}
    return [
        {"from": nodes[i], "to": nodes[j], "slot": int(rng.integers(1, period + 1))}
        for i, j in sorted(pairs or {(0, 1)})
    ]


def random_network(rng, period, node_model):
    network = {"source": "s", "sink": "t", "links": random_links(rng, period)}
    network["weights"] = "positive" if rng.random() < 0.3 else "signed"
    if rng.random() < 0.6:
        network["quantizer"] = {"range": 512 if rng.random() < 0.15 else 500, "step": 0.125}
        if rng.random() < 0.85:
            network["max_rate"] = float(rng.choice([1300, 1400, 1500, 1700, 3000, 9000]))
        if node_model == 1 and rng.random() < 0.25:
            network["links"][rng.integers(len(network["links"]))]["max_rate"] = float(rng.choice([1400, 2000]))
    if rng.random() < 0.06:
        for link in network["links"]:
            link["weight"] = 1 / sum(other["to"] == link["to"] for other in network["links"])
    return network


def _roots(rng, count, real, pair):
    roots = []
    while len(roots) < count:
        if count - len(roots) > 1 and rng.random() < 0.3:
            root = pair()
            roots += [root, np.conj(root)]
        else:
            roots.append(roots[-1] if roots and np.isreal(roots[-1]) and rng.random() < 0.15 else real())
    return roots


def random_plant(rng, frame):
    degree = int(rng.integers(1, 5))
    zero_count = int(rng.integers(0, degree + (rng.random() < 0.1)))
    if rng.random() < 0.5:
        poles = _roots(
            rng,
            degree,
            lambda: 1.0 if rng.random() < 0.2 else rng.uniform(-1.3, 1.6),
            lambda: rng.choice([1, rng.uniform(0.3, 1.3)]) * np.exp(1j * rng.uniform(0.2, 3)),
        )
        zeros = _roots(rng, zero_count, lambda: rng.uniform(-2, 2), lambda: rng.normal() + 1j * rng.normal())
        domain, delay = "z", frame * int(rng.choice([0, 0, 0, 1, 3]))
    else:
        speed = 10 ** rng.uniform(-1.5, 0) / frame
        poles = _roots(
            rng,
            degree,
            lambda: speed * rng.choice([0, rng.uniform(0.1, 1), -rng.uniform(0.1, 2), -(10 ** rng.uniform(0, 4))]),
            lambda: speed * (rng.choice([0, rng.uniform(-1, 0.3)]) + 1j * rng.uniform(0.3, 2)),
        )
        zeros = [speed * rng.choice([-1, -1, 1]) * rng.uniform(0.3, 4) for _ in range(zero_count)]
        domain, delay = "s", frame * rng.choice([0, 0, rng.uniform(0, 3)])
    gain = rng.choice([-1, 1]) * 10 ** rng.uniform(-2, 2)
    num, den = gain * np.atleast_1d(np.poly(zeros)).real, np.poly(poles).real
    return {"domain": domain, "num": num.tolist(), "den": den.tolist(), "delay": float(delay)}


def random_problem(seed):
    """Peak limits are drawn around what an unlimited design needs, so that they bind or just fail."""
    rng = np.random.default_rng(seed)
    period, node_model = int(rng.integers(1, 5)), int(rng.integers(1, 3))
    networks = {role: random_network(rng, period, node_model) for role in ("actuation", "sensing")}
    if rng.random() < 0.25:
        del networks[rng.choice(list(networks))]
    problem = mcn.Problem(
        name=f"random-{seed}",
        plant=random_plant(rng, period * 0.01),
        slot=0.01,
        period=period,
        node_model=node_model,
        controller={
            "order": int(rng.choice([0, 0, 1, 2, 3, 4, 7, 12, 25])),
            "cancel_below": rng.choice([1] * 7 + [0.8]),
        },
        reference=float(rng.choice([1, 1, -0.3, 20])),
        **networks,
    )
    measures = mcn.solve(problem, gap=0.5, time_limit=2).measures if rng.random() < 0.6 else None
    if measures is None:
        return problem
    floor = {"input": 0, "output": abs(problem.reference), "error": abs(problem.reference)}
    limits = {
        name: float(f"{max(getattr(measures, f'peak_{name}') * rng.choice([0.1, 0.5, 0.8, 0.95, 1.1]), least):.4g}")
        for name, least in floor.items()
        if rng.random() < (0.8 if name == "input" else 0.3)
    }
    return problem.replace(limits={name: limit for name, limit in limits.items() if limit > 0})
