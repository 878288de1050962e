"""Limits that no design meets exactly, but that some meet within the verifier's tolerance.

A zero at z = 2 makes the sum of y(k) / 2^k vanish, so the output must dip below 0, which an error limit of 1 forbids.
The dip that is needed halves with each order of the controller.
"""

import pytest

import polyopt_mcn as mcn

METHODS = ["auto", "lifted", "two-stage", "shor", "moment", "global"]


def no_dip(order, limit=1.0):
    plant = {"domain": "z", "num": [-1, 2], "den": [1, -0.5, 0]}
    return mcn.Problem(plant=plant, slot=0.01, period=1, controller={"order": order}, limits={"error": limit})


@pytest.mark.parametrize("method", METHODS)
def test_a_dip_beyond_the_tolerance_is_infeasible(method):
    assert mcn.solve(no_dip(15), method).status == "infeasible"


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("order", [22, 26, 40])
def test_no_claim_contradicts_a_design_within_the_tolerance(order, method):
    verdict = mcn.verify(no_dip(order), mcn.solve(no_dip(order, 1 + 8e-7)).design)
    assert verdict.ok
    result = mcn.solve(no_dip(order), method, time_limit=2)
    assert result.status not in ("optimal", "infeasible", "error")
    assert (result.lower_bound or 0) <= verdict.cost


@pytest.mark.parametrize("method", ["auto", "lifted", "two-stage"])
def test_the_message_says_that_the_limits_are_not_met_exactly(method):
    assert "no design meets the limits exactly" in mcn.solve(no_dip(22), method).message
