"""Certificates on random problems: python benchmarks/certificate_audit.py FIRST LAST [nasty].

Each result that `auto` proves should get a certificate that passes. The writer is also told to prove more than a
verified design allows, which the checker must never accept. It prints every exception to either, and then the counts.
"""

import json
import math
import sys
import time
import warnings
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import numpy as np

import polyopt_mcn as mcn
from nasty_plants import nasty_problem
from polyopt_mcn.verify.certificate import certificate_failure, parse_certificate
from polyopt_mcn_formulations.certifying.writer import Aim, prove
from random_problems import random_problem

SECONDS = 5
OVERCLAIM_SECONDS = 0.5


def with_tighter_limit(problem: mcn.Problem, name: str, measure: str, factor: float, ends: str = "both") -> mcn.Problem:
    """The limit is `factor` times what a design needs without it. `ends` may make its lower end free or far."""
    measures = mcn.solve(problem, gap=0.5, time_limit=1).measures
    peak = 0 if measures is None else float(f"{getattr(measures, measure) * factor:.4g}")
    limit = {"both": peak, "free": [None, peak], "far": [-1e9 * peak, peak]}[ends]
    return problem.replace({f"limits.{name}": limit}) if peak > 0 else problem


def problem_for(seed: int, nasty: bool) -> mcn.Problem:
    """Every fourth has a price on its moves. Two in three have one more limit, which binds or just fails."""
    problem = mcn.Problem(**nasty_problem(seed)) if nasty else random_problem(seed)
    if seed % 4 == 1 and (measures := mcn.solve(problem, gap=0.5, time_limit=1).measures):
        problem = problem.replace({"objective.move": float(f"{measures.cost / measures.peak_move**2:.3g}")})
    if seed % 3 == 1:
        name = ("move", "input")[seed // 3 % 2]
        return with_tighter_limit(problem, name, f"peak_{name}", 0.8, ("both", "free", "far")[seed // 6 % 3])
    return problem if seed % 3 else with_tighter_limit(problem, "sensitivity", "sensitivity_peak", 0.9)


def outcome(problem: mcn.Problem) -> str:
    result = mcn.solve(problem, time_limit=SECONDS, certificate=True)
    if result.cost:
        above = result.cost * 1.001 / problem.reference**2
        with np.errstate(all="ignore"):
            if prove(problem, Aim(above, above, above), time.perf_counter() + OVERCLAIM_SECONDS):
                return "FALSE: a bound above a verified cost was proved"
    if result.status == "error":
        return f"FAULT: {result.message}"
    if result.status not in ("optimal", "infeasible"):
        return "open"
    if result.certificate is None:
        return f"NONE: {result.status}; {result.details.get('no_certificate', result.message)}"
    certificate = parse_certificate(json.loads(json.dumps(result.certificate, allow_nan=False)))
    failure = certificate_failure(problem, certificate, math.inf if result.cost is None else result.lower_bound)
    if failure:
        return f"FAULT: {failure}"
    kind = "an obstacle" if certificate.obstacle else "products" if certificate.products else "one box"
    return f"{result.status} by {'boxes' if len(certificate.boxes) > 1 else kind}"


def main(first: int, last: int, nasty: bool) -> int:
    warnings.simplefilter("ignore")
    counts: Counter[str] = Counter()
    for seed in range(first, last + 1):
        kind, _, why = outcome(problem_for(seed, nasty)).partition(": ")
        counts[kind] += 1
        if why:
            print(f"seed {seed}: {kind}: {why}", flush=True)
    print(dict(sorted(counts.items())))
    return int(counts["FALSE"] + counts["FAULT"] > 0)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3:] == ["nasty"]))
