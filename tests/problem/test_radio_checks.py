"""`tries`, `radio.reserved` and `objective.under_loss` against the other fields of a problem."""

import pytest

import polyopt_mcn as mcn
from polyopt_mcn.problem.radio import radio_violations


def two_hops(first=1, second=3, network=(), **fields):
    links = [{"from": "ctl", "to": "gw", "slot": first}, {"from": "gw", "to": "valve", "slot": second}]
    return mcn.Problem(
        **{"plant": {"domain": "z", "num": [1], "den": [1, -0.5]}, "slot": 0.01, "period": 5, "node_model": 2} | fields,
        actuation={"source": "ctl", "sink": "valve", "links": links, **dict(network)},
    )


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"tries": 2, "first": 2}, r"actuation.links\[0\].slot: slot 2 does not fit 2 tries: .* one of 1, 3$"),
        ({"tries": 2, "second": 5}, r"actuation.links\[1\].slot: slot 5 does not fit 2 tries"),
        ({"tries": 2, "second": 4, "period": 2000}, r"one of 1, 3, 5, \.\.\., 1999$"),
        ({"tries": 6}, "tries: 6 tries take 6 slots, but the period is 5"),
        ({"radio": {"reserved": {"GW": [2]}}}, "radio.reserved.GW: no link has this node; did you mean 'gw'?"),
        ({"network": {"radio": {"reserved": {"x": [2]}}}}, "actuation.radio.reserved.x: no link has this node$"),
        ({"radio": {"reserved": {"gw": [2, 6]}}}, "radio.reserved.gw: slot 6 is out of range"),
        ({"radio": {"reserved": {"gw": [1]}}}, "radio: the given .* slot 1 is reserved at gw, which receives in it$"),
        ({"tries": 2, "radio": {"reserved": {"ctl": [2]}}}, "at ctl, which sends in it, as a repeat of slot 1"),
        ({"network": {"radio": {"reserved": {"valve": [3]}}}}, "actuation.radio: the given slots break"),
        ({"objective": {"under_loss": True}}, "objective.under_loss: needs delivery ratios, but no link has one"),
    ],
)
def test_each_fault_gets_one_message(fields, message):
    with pytest.raises(mcn.InputError, match=message) as raised:
        two_hops(**fields)
    assert len(str(raised.value).splitlines()) == 1


def test_a_reserved_slot_concerns_only_its_node_and_the_tries_that_reach_it():
    problem = two_hops(tries=2, radio={"reserved": {"ctl": [3, 4], "gw": [5], "valve": [1, 2]}})
    assert not radio_violations(problem, {"actuation": problem.actuation.links})


def test_the_verifier_refuses_a_design_in_a_reserved_slot():
    design = mcn.solve(two_hops(None, 3).replace({"actuation.links.0.slot": 1})).design
    assert mcn.verify(two_hops(None, None), design)
    verdict = mcn.verify(two_hops(None, None, radio={"reserved": {"valve": [3]}}), design)
    assert verdict.failures == ("slot 3 is reserved at valve, which receives in it",)
