"""The machine and the packages that a run had."""

import os
import platform
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, entry_points, version
from pathlib import Path
from typing import Any

import psutil

from ..comparison.dispatch import Method
from ..engine.registry import GROUP

ABSENT = "absent"
"""The version of a solver that is not installed."""
OWN_PACKAGE = "polyopt-mcn"

_COMMON = (OWN_PACKAGE, "numpy", "scipy", "cvxpy", "clarabel", "scs", "pyomo", "pyscipopt", "cyipopt", "cyipopt-wheels")
_SOLVER_PACKAGES = {
    "auto": ("clarabel",),
    "clarabel": ("clarabel",),
    "gurobi": ("gurobipy",),
    "highs": ("highspy",),
    "ipopt": ("cyipopt", "cyipopt-wheels"),
    "maingo": ("maingopy",),
    "scip": ("pyscipopt",),
    "scipy": ("scipy",),
    "scs": ("scs",),
    "sdpa": ("sdpa-python",),
    "search": ("clarabel", "python-sat"),
    "xpress": ("xpress",),
}
"""Any other solver is looked for under its own name."""


def solver_names(method: str) -> list[str]:
    """The words after the colon, since Pyomo has names such as `scip_persistent` and `appsi_maingo`."""
    return method.rpartition(":")[2].lower().split("_")


def solver_versions(method: Method) -> dict[str, str]:
    """Of the method's solver, and of the plug-in or the script that it comes from. A change makes a run a new one."""
    return method.command.versions() if method.command else _package_versions(method.name)


@cache
def _package_versions(method: str) -> dict[str, str]:
    name, _, solver = method.partition(":")
    plug_ins = {point.dist.name for point in entry_points(group=GROUP, name=name) if point.dist} - {OWN_PACKAGE}
    known = _known_packages(method)
    others = [solver.lower()] if solver and not known else []
    return dict.fromkeys(known, ABSENT) | _installed([*known, *others, *sorted(plug_ins)])


def solver_packages(method: str, recorded: Iterable[str]) -> set[str]:
    """Which of a stored row's packages were its solver's."""
    return set(recorded) - ({"python", *_COMMON} - set(_known_packages(method)))


@cache
def common_versions() -> dict[str, str]:
    """What every row records, whatever its solver."""
    return {"python": platform.python_version()} | _installed(_COMMON)


def _known_packages(method: str) -> list[str]:
    return [package for name in solver_names(method) for package in _SOLVER_PACKAGES.get(name, ())]


def _installed(packages: Iterable[str]) -> dict[str, str]:
    found = {}
    for package in packages:
        with suppress(PackageNotFoundError):
            found[package] = version(package)
    return found


@cache
def hardware() -> dict[str, Any]:
    """This machine, without its name."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next((line.partition(":")[2].strip() for line in lines if line.startswith("model name")), processor)
    return {
        "cpu": processor,
        "cores": os.cpu_count(),
        "memory_gb": round(psutil.virtual_memory().total / 2**30),
        "system": f"{platform.system()} {platform.machine()}",
    }
