"""Seeded problems on lossy networks whose routes split, join and merge."""

import numpy as np

import polyopt_mcn as mcn

PLANTS = {
    "lags": {"num": [0.89], "den": [0.485, 1.5, 1]},
    "resonant": {"num": [8.2], "den": [0.929, 0.6, 9]},
    "integrating": {"num": [21.5], "den": [0.934, 4, 0]},
    "dead time": {"num": [1], "den": [1.2, 1], "delay": 0.43},
    "unstable": {"num": [3.2], "den": [4.3, -1], "delay": 0.07},
    "slow": {"num": [1], "den": [900, 1]},
}


def network(*links, **fields):
    """From links (tail, head, slot, pdr, weight) between the nodes s and t."""
    keys = ("from", "to", "slot", "pdr", "weight")
    return {"source": "s", "sink": "t", "links": [dict(zip(keys, link, strict=False)) for link in links], **fields}


def route(*ratios):
    """One route of delay 1."""
    nodes = ["s", *(f"n{hop}" for hop in range(1, len(ratios))), "t"]
    return network(*zip(nodes, nodes[1:], range(1, len(nodes)), ratios, strict=False))


def merging(seed, lowest=0.8, tries=1, **fields):
    """Routes of delays 1 and 2 meet at b, and share the link from there."""
    rng = np.random.default_rng(seed)
    links = [("s", "a", 2), ("s", "b", 1), ("a", "b", 2), ("b", "t", 3), ("a", "t", 4)]
    return network(
        *((tail, head, 1 + (slot - 1) * tries, rng.uniform(lowest, 1)) for tail, head, slot in links), **fields
    )


def lossy_problem(plant="lags", order=8, move=0.0, **fields):
    return mcn.Problem(
        **{
            "plant": {"domain": "s", **PLANTS[plant]} if isinstance(plant, str) else plant,
            "slot": 0.01,
            "period": 10,
            "node_model": 2,
            "controller": {"order": order},
            "objective": {"under_loss": True, "move": move},
            "actuation": route(0.98, 0.83),
            "sensing": route(0.98, 0.85),
        }
        | fields
    )
