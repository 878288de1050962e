"""No verified design gets past a proved claim. CONTRADICTION_PROBLEMS sets how many problems are tried."""

import os

import pytest

import polyopt_mcn as mcn
from adversary import LAYOUTS, Drawn, attack

PROBLEMS = int(os.environ.get("CONTRADICTION_PROBLEMS", "49"))


@pytest.mark.parametrize("seed", range(PROBLEMS))
def test_no_claim_is_refuted(seed):
    assert attack(seed).faults == []


@pytest.mark.parametrize("layout", range(len(LAYOUTS)), ids=list(LAYOUTS))
def test_the_adversary_brings_verified_designs_at_the_border(layout):
    """Without them, the test above would hold the product only against itself."""
    drawn = (Drawn(seed) for seed in range(layout, 1000, len(LAYOUTS)))
    past_a_limit = (case for case in drawn if case.design and case.depth and case.pushed)
    assert any(mcn.verify(mcn.Problem(**case.fields), case.design).ok for case in past_a_limit)
