"""The checker's time beside the solver's, and what it costs to write a certificate.

CASES names folders of problem files, with the path separator between them. Without it, the bundled cases are used.
"""

import json
import math
import os
import statistics
from pathlib import Path

import pytest

import polyopt_mcn as mcn
from measuring import medians
from polyopt_mcn.verify.certificate import certificate_failure, parse_certificate
from support import FIXED_SCHEDULE

FOLDERS = [Path(folder) for folder in os.environ.get("CASES", "").split(os.pathsep) if folder]
GROUPS = {
    folder.name: [path for path in sorted(folder.glob("*.yaml")) if not path.name.startswith("schedule-")]
    for folder in FOLDERS
} or {"reference": FIXED_SCHEDULE}


def measure(problem):
    """The seconds to solve, to solve with a certificate, and to read and check it; and its size in kB."""
    result = mcn.solve(problem, certificate=True)
    assert result.certificate is not None, (problem.name, result.details)
    text, claimed = json.dumps(result.certificate), math.inf if result.status == "infeasible" else result.lower_bound

    def check():
        assert certificate_failure(problem, parse_certificate(json.loads(text)), claimed) is None

    seconds = medians(lambda: mcn.solve(problem), lambda: mcn.solve(problem, certificate=True), check, rounds=3)
    return *seconds, len(text) / 1000


@pytest.mark.parametrize("group", GROUPS)
def test_checker_beside_solver(figure, group):
    rows = [measure(mcn.load(name)) for name in GROUPS[group]]
    figure(f"{group}: certificates that pass", len(rows))
    for name, column in zip(("solve", "solve and certify", "check"), zip(*rows, strict=True), strict=False):
        figure(f"{group}: {name}, median ms", 1000 * statistics.median(column))
        figure(f"{group}: {name}, longest ms", 1000 * max(column))
    figure(f"{group}: check / solve, geometric mean", statistics.geometric_mean(row[2] / row[0] for row in rows))
    figure(f"{group}: largest certificate, kB", max(row[3] for row in rows))


def test_ten_times_the_order(figure):
    small, large = (measure(mcn.load("tanks-order-400").replace({"controller.order": order})) for order in (400, 4000))
    figure("check at order 4,000 / at order 400", large[2] / small[2], at_most=15)
