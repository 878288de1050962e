"""Try to get a verified design past a proved claim: python benchmarks/contradiction_audit.py FIRST LAST.

It prints every fault, and then how often each trick was tried and each kind of claim was made.
"""

import sys
import warnings
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from adversary import attack


def main(first: int, last: int) -> int:
    warnings.simplefilter("ignore")
    counts: Counter[str] = Counter()
    for seed in range(first, last + 1):
        found = attack(seed)
        counts.update([*found.seen, *["faults"] * len(found.faults)])
        for fault in found.faults:
            print(f"seed {seed}: {fault}", flush=True)
    print("\n".join(f"{count:6} {name}" for name, count in sorted(counts.items())))
    return int(counts["faults"] > 0)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]), int(sys.argv[2])))
