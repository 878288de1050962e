"""For the tests of solvers whose free licences expire."""

import re
from functools import cache

import pytest

import polyopt_mcn as mcn

LICENSED = ("gurobi", "xpress")


def marked(*solvers):
    """Parameters, with those that need a licence left to `make licensed`."""
    return [pytest.param(name, marks=pytest.mark.licensed) if name in LICENSED else name for name in solvers]


def require_licence(solver):
    """Skip if the solver is missing or its licence does not hold. Any other error is left to fail the test."""
    if solver in LICENSED and (reason := _refusal(solver)):
        pytest.skip(reason)


@cache
def _refusal(solver):
    result = mcn.solve(mcn.load("paper-3-case-1"), f"global:{solver}")
    return (
        result.message if result.status == "error" and re.search("licen[cs]|is missing", result.message, re.I) else None
    )
