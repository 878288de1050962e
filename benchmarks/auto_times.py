"""For each problem named on standard input, print `auto`'s seconds, its status and its cost as a line of JSON.

It runs under any release of the package. Every solve is cold: nothing that was worked out for a plant is kept.
"""

import json
import statistics
import sys
import time

import polyopt_mcn as mcn

FAMILIES = ("poles", "signs")
ROUNDS = 5
CACHING_PACKAGES = ("polyopt_mcn.model.", "polyopt_mcn.verify.")


def generated_problems():
    return {problem.name: problem for family in FAMILIES for problem in mcn.suite(family)}


def clear_caches():
    for name, module in list(sys.modules.items()):
        if name.startswith(CACHING_PACKAGES):
            for value in vars(module).values():
                if hasattr(value, "cache_clear"):
                    value.cache_clear()


def cold_solve(problem):
    clear_caches()
    started = time.perf_counter()
    result = mcn.solve(problem)
    return time.perf_counter() - started, result


if __name__ == "__main__":
    generated = generated_problems()
    for name in map(str.strip, sys.stdin):
        problem = generated.get(name) or mcn.load(name)
        # The first solve pays for any imports.
        result = mcn.solve(problem)
        seconds = statistics.median(cold_solve(problem)[0] for _ in range(ROUNDS))
        print(json.dumps([seconds, result.status.value, result.cost]), flush=True)
