"""Solving with a certificate, and replaying it as `check` does."""

import itertools
import json
import math
from functools import cache

import polyopt_mcn as mcn
from polyopt_mcn.verify.certificate import certificate_failure, parse_certificate


def failure(problem, data, claimed):
    return certificate_failure(problem, parse_certificate(data), claimed)


def certify(problem, method="auto"):
    """The certificate as it is read back from a file, and the bound that the result claims."""
    result = mcn.solve(problem, method, certificate=True)
    assert result.status in ("optimal", "infeasible", "bound"), result.message
    assert result.certificate is not None, result.details
    claimed = math.inf if result.status == "infeasible" else result.lower_bound
    return json.loads(json.dumps(result.certificate, allow_nan=False)), claimed


@cache
def _example(name):
    problem = mcn.load(name)
    data, claimed = certify(problem)
    return problem, json.dumps(data), claimed


def example(name):
    """The problem, a fresh copy of its certificate, and the claim."""
    problem, text, claimed = _example(name)
    return problem, json.loads(text), claimed


def ladder(steps, order=0, **network):
    """Each rung is a quick route beside one that is `step` frames slower."""
    links = []
    for rung, step in enumerate(steps):
        for name, hops in (("quick", 1), ("slow", 1 + step)):
            route = [f"a{rung}", *(f"{name}{rung}-{hop}" for hop in range(hops)), f"a{rung + 1}"]
            links += [{"from": a, "to": b, "slot": 1 + (b == route[-1])} for a, b in itertools.pairwise(route)]
    return mcn.Problem(
        plant={"domain": "z", "num": [1.0, 1.9337, 0.6926], "den": [1.0, -1.5639, 0.7566, -0.1119]},
        slot=0.01,
        period=2,
        controller={"order": order},
        actuation={"source": "a0", "sink": f"a{len(steps)}", "links": links, **network},
    )
