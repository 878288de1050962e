"""Hold a method against the reference in 320 digits: python benchmarks/nasty_audit.py COUNT [FIRST [METHOD [STEP]]].

Every other plant gets a price on its moves, and every third limits whose ends are free or too far to bind.
"""

import random
import sys
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from nasty_plants import audit, nasty_problem

WITHIN_DOUBLES = 1e12
"""Above this cost, a design's rounding alone leaves more error than the verifier allows."""
FAR = 1e90


def with_moves_and_free_ends(seed):
    rng, fields = random.Random(seed), nasty_problem(seed)
    if seed % 2:
        fields["objective"] = {"move": 10.0 ** rng.randint(-12, 1)}
    if seed % 3 == 0:
        ends = [[None, FAR], [-FAR, None], [-FAR, FAR]]
        fields["limits"] = {name: rng.choice(ends) for name in rng.sample(["input", "output", "error", "move"], 2)}
    return fields


def main(count, first=0, method="auto", step=1):
    tally = Counter()
    for seed in range(int(first), int(first) + int(count), int(step)):
        fields = with_moves_and_free_ends(seed)
        found = audit(fields, method, time_limit=5)
        reachable = found.optimum is not None and found.optimum < WITHIN_DOUBLES
        tally.update({"plants": 1, "false claims": bool(found.false_claims), "with a pole in doubt": found.doubted})
        tally.update(
            {found.result.status.value: 1, "below 1e12": reachable, "of those open": reachable and found.is_open}
        )
        if found.false_claims or (reachable and found.is_open):
            verdict = "FALSE " + "; ".join(found.false_claims) if found.false_claims else "open"
            print(f"{fields['name']}: {verdict} (optimum {found.optimum}): {found.result.message}", flush=True)
    print(", ".join(f"{name}: {number}" for name, number in tally.items()))
    return bool(tally["false claims"])


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
