"""What the form of the model is worth to SCIP, and `auto` on a folder of general programs.

PROGRAMS names that folder, whose expected.json has each file's best known cost. Without it, that part is skipped.
"""

import json
import os
from pathlib import Path

import pytest

import polyopt_mcn as mcn
from polyopt_mcn.harness.metrics import shifted_geometric_mean
from support import BOUND_TOLERANCE, COST_TOLERANCE

SCIP_SECONDS, PROGRAM_SECONDS = 1, 10


def test_scip_in_each_form():
    problems, means = [*mcn.suite("poles"), *mcn.suite("signs")], {}
    for form in ("weights", "taps"):
        results = [mcn.solve(problem, "global", form=form, time_limit=SCIP_SECONDS) for problem in problems]
        proved = sum(result.status in ("optimal", "infeasible") for result in results)
        means[form] = shifted_geometric_mean([result.claimed.seconds for result in results if result.claimed])
        print(f"\n{form}: SCIP proves {proved} of {len(problems)}, in a mean of {means[form] * 1000:.0f} ms of its own")
    print(f"taps is {means['weights'] / means['taps']:.1f} times as fast")
    assert means["taps"] < means["weights"]


@pytest.mark.skipif("PROGRAMS" not in os.environ, reason="PROGRAMS names no folder")
def test_auto_on_general_programs():
    folder = Path(os.environ["PROGRAMS"])
    known, proved = json.loads((folder / "expected.json").read_text()), 0
    for name, entry in known.items():
        result = mcn.solve(mcn.load(folder / f"{name}.json"), time_limit=PROGRAM_SECONDS)
        print(f"\n{name}: {result.status.value}, {result.cost}, {result.seconds.total:.1f} s", end="")
        scale, proved = max(abs(entry["cost"]), 1), proved + (result.status == "optimal")
        assert result.cost <= entry["cost"] + COST_TOLERANCE * scale
        assert result.lower_bound is None or result.lower_bound <= entry["cost"] + BOUND_TOLERANCE * scale
    print(f"\nauto proves {proved} of {len(known)}")
