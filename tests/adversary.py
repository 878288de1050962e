"""Tries to get a verified design past a proved claim.

Each problem is drawn round a design, which is built here with no code of the product: by listing paths, least squares
and a linear program. Some designs cheat. The limits are then put on the design's own extremes, or just inside them.
"""

import itertools
import json
import math
import time
from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial.polynomial import polyfromroots
from scipy.linalg import convolution_matrix, null_space
from scipy.optimize import linprog, minimize

import polyopt_mcn as mcn
from polyopt_mcn.engine.checking import check_results
from polyopt_mcn.engine.saved_results import SavedResult
from polyopt_mcn.verify.certificate import parse_certificate, proved_bound
from polyopt_mcn_formulations.certifying.writer import Aim, prove
from random_problems import random_links

METHODS = ["lifted", "two-stage", "shor", "lifted", "two-stage", "moment", "shor"]
SECONDS, SHORT_SECONDS, PRODUCT_SECONDS = 0.2, 0.1, 0.7
"""For `auto` with its certificate; for anything else; and for `auto` where the proof will be in products."""
NEARLY = 0.9e-6
"""Just within each of the verifier's tolerances."""
OWN_ROUNDING = 1e-9
"""Of the extremes worked out here. No design might meet a closer limit exactly, and then any bound would be true."""
WITHIN_TOLERANCE = ["weak controller", "strong controller", "high sensing gain", "low sensing gain"]
OUTSIDE_THE_FORM = ["no integrator", "series for a kept pole", "higher order", "negative weight", "over the rate"]
DEPTHS = [0, 0, 0, NEARLY, NEARLY, NEARLY, 1e-4, 3e-3, 0.03]
"""How far inside the design's extreme an end lies, relatively."""
PERIOD, SLOT, BITS = 2, 0.125, 30


def routes(*delays, start="s", end="t"):
    """Parallel routes with these delays."""
    links = []
    for number, delay in enumerate(delays):
        nodes = [start, *(f"{start}{number}-{hop}" for hop in range(delay)), end]
        links += [{"from": a, "to": b, "slot": 1 + (b == end)} for a, b in itertools.pairwise(nodes)]
    return links


def ladder(rungs):
    nodes = ["s", *(f"m{rung}" for rung in range(1, rungs)), "t"]
    return [link for a, b in itertools.pairwise(nodes) for link in routes(1, 2, start=a, end=b)]


# Each gives the links of the networks that are present, and the highest order.
LAYOUTS = {
    "wires": lambda rng: ({}, 6),
    "one route": lambda rng: ({"actuation": routes(1), "sensing": routes(int(rng.integers(1, 3)))}, 6),
    "given weights": lambda rng: ({"actuation": routes(1, 2), "sensing": routes(1, 2)}, 3),
    "actuation routes": lambda rng: ({"actuation": routes(1, int(rng.integers(2, 4))), "sensing": routes(1)}, 2),
    "sensing routes": lambda rng: ({"sensing": routes(1, 2)}, 2),
    "mesh": lambda rng: ({"actuation": random_links(rng, PERIOD, inner=2)}, 1),
    "ladder": lambda rng: ({"actuation": ladder(int(rng.choice([2, 2, 4])))}, 0),
}


class Network:
    def __init__(self, links):
        self.links, self.paths = links, []
        """Each path from the source, as the numbers of its links."""
        waiting = [[number] for number, link in enumerate(links) if link["from"] == "s"]
        while waiting:
            self.paths.append(path := waiting.pop())
            waiting += [[*path, k] for k, link in enumerate(links) if link["from"] == links[path[-1]]["to"]]
        whole = [path for path in self.paths if links[path[-1]]["to"] == "t"]
        slots = ([links[number]["slot"] for number in path] for path in whole)
        self.whole = [(path, 1 + sum(b <= a for a, b in itertools.pairwise(s))) for path, s in zip(whole, slots)]  # noqa: B905

        heads = [link["to"] for link in links]
        self.joining = [number for number, head in enumerate(heads) if head in heads[:number]]
        """The links into a node besides the first. Their weights alone give all the taps, up to scale."""

    def taps(self, weights):
        taps = np.zeros(1 + max(delay for _, delay in self.whole))
        for path, delay in self.whole:
            taps[delay] += math.prod(weights[number] for number in path)
        return taps

    def with_gain(self, weights, gain):
        return weights * np.where([link["to"] == "t" for link in self.links], gain / self.taps(weights).sum(), 1)

    def gain_ratio(self, weights, node_model):
        gains = {} if node_model == 1 else {"s": 1.0}
        for path in self.paths:
            item = path[-1] if node_model == 1 else self.links[path[-1]]["to"]
            gains[item] = gains.get(item, 0) + math.prod(weights[number] for number in path)
        sizes = [abs(gain) for item, gain in gains.items() if item != "t"]
        return max(sizes) / max(min(sizes), 1e-30)


def product(*polynomials):
    return polynomials[0] if len(polynomials) == 1 else np.convolve(polynomials[0], product(*polynomials[1:]))


def with_roots_in_z(roots):
    return polyfromroots(roots)[::-1] if len(roots) else np.ones(1)


def series(num, den, length):
    square = convolution_matrix(den, length)[:length]
    return np.linalg.solve(square, np.pad(num, (0, length))[:length])


def plus(first, second):
    length = max(len(first), len(second))
    return np.pad(first, (0, length - len(first))) + np.pad(second, (0, length - len(second)))


class Drawn:
    """A problem's fields, and a design for it unless the order is too low. Polynomials are in the one-frame delay."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.layout = list(LAYOUTS)[seed % len(LAYOUTS)]
        self.trick = rng.choice(
            ["none", rng.choice(WITHIN_TOLERANCE), rng.choice(OUTSIDE_THE_FORM)], p=[0.45, 0.35, 0.2]
        )
        links, most_order = LAYOUTS[self.layout](rng)
        self.networks = {role: Network(given) for role, given in links.items()}
        self._draw_plant(most_order)
        self.price = float(rng.choice([0, 0, 0.01, 1.5]))
        self.positive = self.trick == "negative weight" or rng.random() < 0.3
        self.fields |= {"name": f"adversary-{seed}", "slot": SLOT, "period": PERIOD, "objective": {"move": self.price}}
        self.fields |= {"node_model": int(rng.integers(1, 3)), "reference": float(rng.choice([1, 1, -0.3, 20, 1e-7]))}
        self.depth = float(rng.choice(DEPTHS))
        self.pushed = (
            (str(rng.choice(["output", "input", "move"])), int(rng.choice([-1, 1, 1]))) if rng.random() < 0.55 else None
        )
        """The signal and the end that the design brings in as far as it can. Without one, it lowers the cost."""
        self.weights = self._search_weights()
        self._describe_networks()
        self.design = self._design()

    def _draw_plant(self, most_order):
        rng = self.rng
        stable = np.round(rng.uniform(-0.6, 0.9, rng.integers(0, 3)), 2).tolist()
        # Two sensing delays cannot move two kept poles freely, which makes the problem nonconvex.
        count = 2 if self.layout == "sensing routes" else rng.integers(0, 3 if most_order else 1)
        kept = rng.choice([1.0, 1.1, 1.4, -1.2], count, replace=False).tolist()
        kept = {"no integrator": [1.0], "series for a kept pole": [0.95]}.get(self.trick, kept)
        poles = stable + kept or [0.0]
        zeros = (np.round(rng.uniform(-1.6, 1.8, rng.integers(0, len(poles))), 2) + 0.003).round(3).tolist()
        gain = float(rng.choice([1, -0.02, 50]))
        self.num = np.concatenate([np.zeros(len(poles) - len(zeros)), gain * with_roots_in_z(zeros)])
        self.cancelled, self.kept = with_roots_in_z(stable), with_roots_in_z(kept)
        order = int(rng.integers(0, most_order + 1)) if rng.random() < 0.5 else 0
        order += 0 if self.trick in OUTSIDE_THE_FORM[:3] and rng.random() < 0.5 else len(kept)
        self.size = order + 1 + (self.trick == "higher order")
        self.fields = {
            "plant": {"domain": "z", "zeros": zeros, "poles": poles, "gain": gain},
            "controller": {"order": order, "cancel_below": 0.92},
        }

    def _taps(self, weights):
        return [self.networks[r].taps(weights[r]) if r in weights else np.ones(1) for r in ("actuation", "sensing")]

    def _controllers(self, weights):
        """The signals as matrices on d, the factor of c in (deadbeat), and all [d, c] that meet it. None if none do."""
        actuation, sensing = self._taps(weights)
        reaching = product(actuation, self.cancelled, self.kept)
        kernels = {"output": product(actuation, self.num), "input": reaching, "move": product(reaching, [1, -1])}
        signals = {name: np.cumsum(convolution_matrix(k, self.size), axis=0) for name, k in kernels.items()}
        factor = {"no integrator": self.kept, "series for a kept pole": np.array([1.0, -1])}.get(self.trick)
        factor = product(self.kept, [1, -1]) if factor is None else factor
        on_d = convolution_matrix(product(kernels["output"], sensing), self.size)
        if len(on_d) < len(factor):
            return None
        equations = np.hstack([on_d, convolution_matrix(factor, len(on_d) - len(factor) + 1)])
        target = np.eye(len(equations))[0]
        start = np.linalg.lstsq(equations, target)[0]
        return (signals, start, null_space(equations)) if np.abs(equations @ start - target).max() < 1e-11 else None

    def _cheapest(self, weights):
        """The least cost with these weights and no limits, its [d, c], and the signals."""
        if (found := self._controllers(weights)) is None:
            return math.inf, None, None
        signals, start, free = found
        rows = np.vstack([signals["output"], math.sqrt(self.price) * signals["move"]])
        miss = rows @ start[: self.size] - (np.arange(len(rows)) < len(signals["output"]))
        step = np.linalg.lstsq(rows @ free[: self.size], -miss)[0]
        return np.sum((miss + rows @ free[: self.size] @ step) ** 2), start + free @ step, signals

    def _aim(self, weights):
        cost, unknowns, signals = self._cheapest(weights)
        if unknowns is None or self.pushed is None:
            return min(cost, 1e30)
        return (self.pushed[1] * signals[self.pushed[0]] @ unknowns[: self.size]).max()

    def _search_weights(self):
        """A short search, so that the design comes near the best that the networks allow."""
        rng, gain = self.rng, 1 + NEARLY * {"high sensing gain": 1, "low sensing gain": -1}.get(self.trick, 0)
        is_signed = self.trick == "negative weight" or not self.positive
        places = [(role, number) for role, network in self.networks.items() for number in network.joining]
        drawn = {role: rng.uniform(0.5, 2, len(network.links)) for role, network in self.networks.items()}

        def weights(values):
            for (role, number), value in zip(places, values, strict=True):
                drawn[role][number] = value if is_signed else abs(value)
            return {role: self.networks[role].with_gain(given, gain) for role, given in drawn.items()}

        best = min(rng.normal(size=(8 if places else 1, len(places))), key=lambda values: self._aim(weights(values)))
        if places and self.layout != "given weights":
            options = {"maxfev": 50 if len(places) == 1 else 90, "xatol": 1e-9, "fatol": 1e-10}
            bounds = [(-30, 30)] * len(places)
            best = minimize(
                lambda values: self._aim(weights(values)), best, method="Nelder-Mead", bounds=bounds, options=options
            ).x
        return weights(best)

    def _describe_networks(self):
        for role, network in self.networks.items():
            fields = {"source": "s", "sink": "t", "links": network.links}
            if self.layout == "given weights" and self.trick != "negative weight":
                fields["links"] = [
                    link | {"weight": float(w)} for link, w in zip(network.links, self.weights[role], strict=True)
                ]
            if self.trick == "over the rate" or self.rng.random() < 0.3:
                kappa = min(network.gain_ratio(self.weights[role], self.fields["node_model"]), 2.0**BITS / 2)
                kappa *= 1 - 1e-9 if self.trick == "over the rate" else 1 + 1e-13
                fields |= {"quantizer": {"range": 2**BITS / 2, "step": float(kappa)}, "max_rate": BITS / SLOT}
            self.fields[role] = fields | {"weights": "positive" if self.positive else "signed"}

    def _least_peak(self):
        """The [d, c] that brings one end of one signal in furthest, so that a limit there leaves hardly any other."""
        signals, start, free = self._controllers(self.weights)
        name, sign = self.pushed
        rows = sign * signals[name]
        slopes = np.column_stack([rows @ free[: self.size], -np.ones(len(rows))])
        found = linprog(np.eye(slopes.shape[1])[-1], slopes, -rows @ start[: self.size], bounds=(-1e4, 1e4))
        return start + free @ found.x[:-1] if found.success else start

    def _design(self):
        if (unknowns := self._cheapest(self.weights)[1]) is None:
            return None
        unknowns = self._least_peak() if self.pushed else unknowns
        d, c = unknowns[: self.size], unknowns[self.size :]
        d = d * (1 + NEARLY * {"strong controller": 1, "weak controller": -1}.get(self.trick, 0))
        c = series(c, self.kept, 500) if self.trick == "series for a kept pole" else c
        num, den = product(self.cancelled, d), c if self.trick == "no integrator" else product(c, [1, -1])
        self._draw_limits(num, den)
        links = {
            role: [link | {"weight": float(w)} for link, w in zip(self.networks[role].links, weights, strict=True)]
            for role, weights in self.weights.items()
        }
        controller = {"num": plus(num, 0 * den).tolist(), "den": plus(den, 0 * num).tolist()}
        return mcn.Design.from_dict({"period": PERIOD, "controller": controller, **links})

    def _end(self, values, which):
        """On the signal's extreme or just inside it; or else loose, far or free."""
        sign, size = which[1], np.abs(values).max()
        if which != self.pushed and self.rng.random() < 0.7:
            return self.rng.choice([None, None, sign * size * 1.5, sign * size * 10.0 ** self.rng.choice([4, 9, 30])])
        extreme = sign * (sign * values).max()
        depth = self.depth if self.pushed in (None, which) else min(self.depth, NEARLY)
        return 0.0 if abs(extreme) < 1e-12 * size else extreme + sign * abs(extreme) * (OWN_ROUNDING - depth)

    def _draw_limits(self, num, den):
        rng, reference, (actuation, sensing) = self.rng, self.fields["reference"], self._taps(self.weights)
        plant_den = product(self.cancelled, self.kept)
        closed = plus(product(den, plant_den), product(num, actuation, self.num, sensing))
        output, moves = (series(product(num, actuation, part), closed, 60) for part in (self.num, plant_den))
        signals = {
            "output": np.cumsum(output),
            "error": np.cumsum(output) - 1,
            "input": np.cumsum(moves),
            "move": moves,
        }
        self.fields["limits"] = limits = {}
        for name, values in signals.items():
            if rng.random() < (0.2 if self.pushed else 0.5) or name in (self.pushed or ()):
                ends = [self._end(values, (name, sign)) for sign in (-1, 1)][:: 1 if reference > 0 else -1]
                ends = [None if end is None else float(end * reference) for end in ends]
                if ends != [None, None] and (None in ends or ends[0] < ends[1]):
                    limits[name] = ends
        if rng.random() < 0.12:
            on_circle = np.abs(np.fft.rfft(product(den, plant_den), 1 << 16) / np.fft.rfft(closed, 1 << 16))
            limits["sensitivity"] = float(on_circle.max() * (1 + 1e-7 - self.depth))


@dataclass
class Attack:
    faults: list[str] = field(default_factory=list)
    seen: list[str] = field(default_factory=list)
    """What was tried and what was claimed, for counting."""


def proof_kind(certificate):
    if certificate.obstacle:
        return "an obstacle"
    return "products" if certificate.products else "boxes" if len(certificate.boxes) > 1 else "one box"


def attack(seed):
    """Solves one problem with `auto` and one other method, and holds their claims against every verified design."""
    drawn, found = Drawn(seed), Attack()
    problem = mcn.Problem(**drawn.fields)
    is_long_ladder = any(len(network.joining) > 3 for network in drawn.networks.values())
    other = METHODS[seed // len(LAYOUTS) % len(METHODS)]
    results = [
        mcn.solve(problem, "auto", certificate=True, time_limit=PRODUCT_SECONDS if is_long_ladder else SECONDS),
        mcn.solve(problem, other, time_limit=SHORT_SECONDS),
    ]
    claims = {result.method: math.inf if result.status == "infeasible" else result.lower_bound for result in results}
    found.faults += [f"{result.method} fails: {result.message}" for result in results if result.status == "error"]
    found.seen += [f"{result.method.partition(':')[0]}: {result.status.value}" for result in results]
    if results[0].certificate is not None:
        certificate = parse_certificate(json.loads(json.dumps(results[0].certificate)))
        claims["the certificate"] = proved_bound(problem, certificate)
        found.seen.append(f"{'infeasible' if claims['auto'] == math.inf else 'a bound'} by {proof_kind(certificate)}")
        (verdict,) = check_results(problem, [SavedResult(results[0], results[0].to_dict())], certificate)
        found.faults += [f"check refuses auto's result: {why}" for why in verdict.failures + verdict.proof_failures]
    elif claims["auto"] is not None:
        found.seen.append(f"{results[0].status.value} without a certificate")

    # A design that uses a tolerance may beat a bound, which is about the exact limits. It still refutes `infeasible`.
    witnesses = [(result.method, result.cost, False) for result in results if result.cost is not None]
    if drawn.design is not None:
        verdict, is_exact = mcn.verify(problem, drawn.design), not drawn.depth and drawn.trick not in WITHIN_TOLERANCE
        witnesses += [(f"the adversary ({drawn.trick})", verdict.cost, is_exact)] * verdict.ok
        found.seen.append(f"trick '{drawn.trick}' {'verified' if verdict.ok else 'rejected'}")
        if verdict.ok and results[0].cost is None:
            with np.errstate(all="ignore"):
                forced = prove(problem, Aim(math.inf, math.inf, math.inf), time.perf_counter() + SHORT_SECONDS)
            claims["the writer, told to prove infeasibility"] = forced and proved_bound(problem, forced[0])
    for (prover, claim), (source, cost, is_exact) in itertools.product(claims.items(), witnesses):
        if claim == math.inf or (is_exact and (claim or 0) > cost * (1 + 1e-6)):
            found.faults.append(
                f"{prover} claims {claim:.9g}, but {source} has a verified design that costs {cost:.9g}"
            )
    return found
