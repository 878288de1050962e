"""Hold the formulations against each other on random problems: python benchmarks/cross_check.py FIRST LAST.

It prints every claim that another method's verified design refutes, every error, every problem that `auto` leaves
open, and then the counts.
"""

import sys
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import polyopt_mcn as mcn
from random_problems import random_problem

# The slow methods take every fifth problem.
EVERY = {"auto": 1, "two-stage": 1, "lifted": 1, "nlp": 1, "lifted:scs": 5, "moment": 5, "global": 5}
SECONDS = {"auto": 2, "moment": 1}


def main(first: int, last: int) -> int:
    counts: Counter[str] = Counter()
    for seed in range(first, last + 1):
        problem = random_problem(seed)
        results = mcn.Comparison(
            mcn.solve(problem, method, time_limit=SECONDS.get(method, 0.3), starts=3)
            for method, every in EVERY.items()
            if seed % every == 0
        )
        faults = results.inconsistencies + [
            f"{result.method}: {result.message}"
            for result in results
            if result.status == "error" or "withdrawn" in result.message
        ]
        for fault in faults:
            print(f"seed {seed}: {fault}", flush=True)
        is_proved = results[0].status in ("optimal", "infeasible")
        if not is_proved:
            print(f"seed {seed}: auto ends {results[0].status}: {results[0].message}", flush=True)
        counts["proved by auto"] += is_proved
        counts.update({"problems": 1, "faults": len(faults), f"auto {results[0].status}": 1})
        counts["claims of SCIP's that the audit dropped"] += sum("is dropped" in result.message for result in results)
    print(dict(counts))
    print(f"auto proves {counts['proved by auto'] / counts['problems']:.2%} within {SECONDS['auto']} s each")
    return int(counts["faults"] > 0)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]), int(sys.argv[2])))
