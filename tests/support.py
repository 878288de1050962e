"""What the tests share."""

import json
import os
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import psutil

from polyopt_mcn.examples import example_paths

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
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


def changed_link(design, role, index, **fields):
    links = list(getattr(design, role))
    links[index] = links[index]._replace(**fields)
    return replace(design, **{role: tuple(links)})


def without_slots(problem, role="actuation"):
    return problem.replace({f"{role}.links": [{"from": x.tail, "to": x.head} for x in problem.networks[role].links]})


def command(*arguments):
    return [sys.executable, "-m", "polyopt_mcn", *map(str, arguments)]


def run_cli(*arguments, **options):
    """In a process of its own, as a user would."""
    return subprocess.run(command(*arguments), capture_output=True, text=True, timeout=240, check=False, **options)


def install_plugin(folder, module, source, entry_points):
    """Lay a package out as pip would, and return an environment in which it is installed."""
    (folder / f"{module}.py").write_text(source)
    info = folder / f"{module}-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {module}\nVersion: 1.0\n")
    lines = [f"{name} = {target}" for name, target in entry_points.items()]
    (info / "entry_points.txt").write_text("\n".join(["[polyopt_mcn.formulations]", *lines]))
    return os.environ | {"PYTHONPATH": str(folder)}


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return value


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def within(stored, now):
    """Whether everything that was stored is still there."""
    if isinstance(stored, dict):
        return all(within(value, now[key]) for key, value in stored.items())
    return stored == now
