"""Print `auto`'s median seconds on the named examples, as JSON. It runs under any release of the package."""

import json
import statistics
import sys
import time

import polyopt_mcn as mcn

ROUNDS = 5


def seconds(name):
    problem = mcn.load(name)
    started = time.perf_counter()
    mcn.solve(problem)
    return time.perf_counter() - started


if __name__ == "__main__":
    for name in sys.argv[1:]:
        seconds(name)
    print(json.dumps([statistics.median(seconds(name) for _ in range(ROUNDS)) for name in sys.argv[1:]]))
