"""Seeded plants that are hard for floating point, and the audit of a result on one against the reference."""

import math
import random
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

import polyopt_mcn as mcn
from reference import Reference, times, written

# Rounding scatters a root of multiplicity 8, the most there is here, by about 1e-16^(1/8).
MOST_DOUBT = 0.05


def _digits(number, count=3):
    return float(f"{number:.{count}g}")


def _spread(rng, low, high):
    return _digits(math.exp(rng.uniform(math.log(low), math.log(high))), 2)


def _pair(speed, damping):
    return [complex(-_digits(speed * damping, 2), side * speed) for side in (1, -1)]


def _lags(rng, least, most):
    return [-_spread(rng, 0.1, 10) for _ in range(rng.randint(least, most))]


def _even(rng):
    return [-k - rng.choice([0, 0, 0.5]) * (k > 3) for k in range(rng.randint(0, 1), rng.randint(4, 9))]


def _lightly_damped(rng):
    dampings = [0, 1e-5, 1e-3, 1e-3, 0.02]
    return [pole for _ in range(rng.randint(1, 3)) for pole in _pair(_spread(rng, 0.5, 20), rng.choice(dampings))]


def _wild(rng):
    return [_spread(rng, 2, 12)] + [_spread(rng, 0.05, 3)] * rng.randint(0, 1) + _lags(rng, 0, 5)


# Each gives poles in s, and the range of the frame.
KINDS = {
    "short-frame": lambda rng: (_lags(rng, 2, 6), (1e-4, 1e-2)),
    "crowded": lambda rng: ([_digits(-1 - k * 0.003, 6) for k in rng.sample(range(9), rng.randint(2, 6))], (1e-3, 1)),
    "even": lambda rng: (_even(rng), (0.02, 0.5)),
    "repeated": lambda rng: ([rng.choice([-1, -0.3, -2, 0, 0.2])] * rng.randint(2, 4) + _lags(rng, 0, 2), (1e-3, 0.5)),
    "lightly-damped": lambda rng: (_lightly_damped(rng), (1e-3, 0.1)),
    "wild": lambda rng: (_wild(rng), (0.3, 1.2)),
    "hidden-mode": lambda rng: (_lags(rng, 1, 4) + [0] * rng.randint(0, 1), (3e-3, 0.5)),
    "tiny-coefficient": lambda rng: ([-(10.0 ** rng.choice([-9, -7, -5, 6, 11, 17])), *_lags(rng, 1, 3)], (1e-2, 0.5)),
    "dead-time": lambda rng: (_lags(rng, 1, 4) + [rng.choice([0, 0.4])] * rng.randint(0, 1), (1e-3, 0.5)),
}


def nasty_problem(seed):
    """A problem's fields, with no networks and no limits."""
    rng = random.Random(seed)
    kind = list(KINDS)[seed % len(KINDS)]
    poles, frames = KINDS[kind](rng)
    frame, domain, form = _spread(rng, *frames), rng.choice("ssz"), rng.choice(["polynomials", "roots", "matrices"])
    zeros = [rng.choice([-1, -1, 1]) * _spread(rng, 0.5, 30) * 1.013 for _ in range(rng.choice([0, 0, 0, 1, 1, 2]))]
    zeros = zeros[: len(poles) - 1]
    order = sum(complex(pole).real >= 0 for pole in poles) + rng.choice([0, 1, 2, 2, 4, 8])
    if kind == "hidden-mode":
        hidden = rng.choice([[-_spread(rng, 0.01, 5) * 1.007], _pair(_spread(rng, 0.5, 5), 0.1)])
        poles, zeros = poles + hidden, zeros + hidden
    if domain == "z":
        digits = rng.choice([12, 17])
        poles, zeros = ([_sampled(root, frame, digits) for root in roots] for roots in (poles, zeros))
    plant = {"domain": domain, **_FORMS[form](rng, zeros, poles, _spread(rng, 1e-3, 1e3))}
    if kind == "dead-time":
        delay = rng.randint(1, 5) if domain == "z" else Fraction(rng.choice([1, 50, 137, 250, 299, 500]), 100)
        plant["delay"] = float(written(frame) * delay)
    name = f"{kind}-{form}-{domain}-{seed}"
    return {"name": name, "plant": plant, "slot": frame, "period": 1, "controller": {"order": order}}


def _sampled(root, frame, digits):
    value = np.exp(complex(root) * frame)
    return complex(_digits(value.real, digits), _digits(value.imag, digits))


def _factors(roots):
    parts = [(written(root.real), written(root.imag)) for root in map(complex, roots) if root.imag >= 0]
    return [[1, -2 * real, real**2 + imag**2] if imag else [1, -real] for real, imag in parts]


def _as_polynomials(rng, zeros, poles, gain):
    num, den = times([written(gain)], *_factors(zeros)), times(*_factors(poles))
    if rng.random() < 0.25:
        # As another program multiplies them out, in doubles.
        return {"num": (gain * np.atleast_1d(np.poly(zeros))).real.tolist(), "den": np.poly(poles).real.tolist()}
    scale = den[-1] if den[-1] and rng.random() < 0.3 else 1
    return {"num": [float(c / scale) for c in num], "den": [float(c / scale) for c in den]}


def _as_roots(rng, zeros, poles, gain):
    zeros, poles = ([root if root.imag else root.real for root in map(complex, roots)] for roots in (zeros, poles))
    return {"zeros": zeros, "poles": poles, "gain": gain}


def _as_matrices(rng, zeros, poles, gain):
    """A chain of first- and second-order blocks, in half the cases turned to another basis in doubles."""
    size = len(poles)
    dynamics, start = np.eye(size, k=1), 0
    for root in (root for root in map(complex, poles) if root.imag >= 0):
        block = [[root.real, root.imag], [-root.imag, root.real]] if root.imag else [[root.real]]
        dynamics[start : start + len(block), start : start + len(block)] = block
        start += len(block)
    column, row = np.eye(size)[:, -1:], gain * np.eye(size)[:1]
    for zero in zeros:
        row = row @ (dynamics - zero * np.eye(size))
    row = row.real
    if rng.random() < 0.5 and np.abs(dynamics).max() < 1e5:
        turn = np.linalg.qr(np.array([[rng.gauss(0, 1) for _ in poles] for _ in poles]))[0]
        dynamics, column, row = turn.T @ dynamics @ turn, turn.T @ column, row @ turn
    return {"A": dynamics.tolist(), "B": column.tolist(), "C": row.tolist()}


_FORMS = {"polynomials": _as_polynomials, "roots": _as_roots, "matrices": _as_matrices}


@dataclass
class Audit:
    result: mcn.Result
    optimum: float | None
    false_claims: list[str]
    doubted: bool
    """Whether the result warns that it keeps a stable pole. Its bound is then held against that choice."""

    @property
    def is_open(self):
        return self.result.status not in ("optimal", "infeasible")


def audit(fields, method="auto", **settings):
    """Solve, and hold every claim against the reference."""
    problem, order = mcn.Problem(**fields), fields["controller"]["order"]
    truth = Reference(fields["plant"], fields["slot"], fields.get("name", "").startswith("hidden-mode"))
    result = mcn.solve(problem, method, **settings)
    doubted, kept = any("leaves that in doubt" in warning for warning in result.warnings), None
    wrong = []
    if doubted:
        kept, others = [], list(truth.poles)
        for pole in mcn.System(problem).plant.kept_poles:
            kept.append(min(others, key=lambda other: abs(other - pole)))
            others.remove(kept[-1])
        if min(map(abs, kept)) < 1 - MOST_DOUBT:
            wrong.append(f"a pole of magnitude {float(min(map(abs, kept))):.6g} is said to be in doubt")
    optimum = truth.optimum(order, kept, problem.objective.move)
    if result.status == "error":
        wrong.append(result.message)
    if result.status == "infeasible" and optimum is not None:
        wrong.append(f"infeasible, but the optimum is {optimum:.9g}")
    if result.lower_bound is not None and optimum is not None and result.lower_bound > optimum * (1 + 1e-6):
        wrong.append(f"the bound {result.lower_bound:.9g} is above the optimum {optimum:.9g}")
    if result.status == "optimal" and (optimum is None or abs(result.cost - optimum) > 2e-5 * optimum):
        wrong.append(f"optimal at {result.cost:.9g}, but the optimum is {optimum}")
    if result.design is not None:
        judged, squares = truth.judge(result.design.controller.to_dict(), order), result.measures.error_norm**2
        if judged is None:
            wrong.append("the loop is unstable")
        elif not math.isclose(judged[0], squares, rel_tol=1e-6) or judged[2] > 1e-6 * min(judged[1], 1000):
            wrong.append(f"the errors cost {judged[0]:.9g}, not {squares:.9g}, or leaves {judged[2]:.3g}")
    return Audit(result, optimum, wrong, doubted)
