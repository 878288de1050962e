"""What the tests share."""

import json
from pathlib import Path

from polyopt_mcn.examples import example_paths

EXPECTED = json.loads(Path(__file__).with_name("expected.json").read_text())
FIXED_SCHEDULE = [name for name in EXPECTED if name in example_paths() and not name.startswith("schedule-")]
COST_TOLERANCE = 2e-5
BOUND_TOLERANCE = 1e-6


def assert_true_status(result, name):
    """Nothing that the result claims contradicts what is known of the reference case."""
    known = EXPECTED[name]
    assert result.status != "error", result.message
    if known.get("infeasible"):
        assert result.design is None
        return
    assert result.status != "infeasible", result.message
    if result.lower_bound is not None:
        assert result.lower_bound <= known["cost"] * (1 + BOUND_TOLERANCE)
    if result.cost is not None:
        assert result.cost >= known["cost"] * (1 - COST_TOLERANCE)
    if result.status == "optimal":
        assert result.cost <= known["cost"] * (1 + COST_TOLERANCE)
