"""Tries, reserved slots, and loops beside each other."""

import csv
import itertools
import json
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import polyopt_mcn as mcn
from polyopt_mcn.harness.networks import mesh_links
from polyopt_mcn.scheduling.beside import OtherLoops
from polyopt_mcn.scheduling.frame import Frame
from random_schedules import random_schedule_problem
from support import COST_TOLERANCE

PLANT = {"domain": "s", "num": [1], "den": [0.5, 1]}


def loop(sensor, actuator, **fields):
    """On a mesh of 16 radios, with the controller at n5."""
    links = mesh_links(16, 0)
    usual = {"plant": PLANT, "slot": 0.01, "period": 16, "node_model": 2, "radio": {"half_duplex": True, "channels": 2}}
    return mcn.Problem(
        **usual | fields,
        actuation={"source": "n5", "sink": actuator, "links": links},
        sensing={"source": sensor, "sink": "n5", "links": links},
    )


def relay(name="gw", **fields):
    links = [{"from": "ctl", "to": name}, {"from": name, "to": "valve"}]
    usual = {"plant": PLANT, "slot": 0.01, "period": 4, "node_model": 2}
    return mcn.Problem(**usual | fields, actuation={"source": "ctl", "sink": "valve", "links": links})


def assert_clear_of_each_other(tables, channels, period):
    """Half duplex and the channel limit, for node model 2, from nothing but each loop's rows of cells."""
    packets = {(row["slot"], row["channel_offset"], n, row["sender"]) for n, rows in enumerate(tables) for row in rows}
    assert set(Counter((slot, offset) for slot, offset, *_ in packets).values()) == {1}
    assert all(0 <= int(offset) < channels and 1 <= int(slot) <= period for slot, offset, *_ in packets)
    jobs = [(slot, sender) for slot, _, _, sender in packets]
    jobs += [(row["slot"], row["receiver"]) for rows in tables for row in rows]
    assert set(Counter(jobs).values()) == {1}


def test_three_loops_share_a_mesh(cli):
    loops = [loop("n0", "n15"), loop("n3", "n12", tries=2), loop("n14", "n2")]
    tables, earlier = [], []
    for number, problem in enumerate(loops):
        Path(f"loop{number}.json").write_text(json.dumps(problem.to_dict()))
        beside = ["--beside", *earlier] if earlier else []
        status, out, _ = cli("schedule", f"loop{number}.json", *beside, "--top", 1, "--json", "--csv", "cells.csv")
        assert status == 0
        earlier.append(f"result{number}.json")
        Path(earlier[-1]).write_text(out)
        tables.append(list(csv.DictReader(Path("cells.csv").read_text().splitlines())))
        design = json.loads(out)["design"]
        links = [(link, repeat) for link in design["actuation"] + design["sensing"] for repeat in range(problem.tries)]
        assert sorted((link["slot"] + repeat, link["from"], link["to"], link["weight"]) for link, repeat in links) == (
            sorted((int(row["slot"]), row["sender"], row["receiver"], float(row["weight"])) for row in tables[-1])
        )
    assert_clear_of_each_other(tables, channels=2, period=16)

    apart = [mcn.schedule(problem, top=1).details["cells"] for problem in loops[::2]]
    with pytest.raises(AssertionError):
        assert_clear_of_each_other(apart, channels=2, period=16)


def with_other_traffic(seed):
    """A small problem with tries and reserved slots, and the result of a loop that has some of its radios."""
    rng, problem = np.random.default_rng(seed), random_schedule_problem(seed, links=5)
    tries, data = int(rng.integers(1, 3)), problem.to_dict()
    period = 3 * tries + int(rng.integers(tries))
    for link in (link for role in problem.networks for link in data[role]["links"]):
        link["slot"] = None
    nodes = sorted({link.tail for network in problem.networks.values() for link in network.links})
    reserved = {str(rng.choice(nodes)): [int(rng.integers(1, period + 1))]}
    data |= {"period": period, "tries": tries, "radio": data.get("radio", {}) | {"reserved": reserved}}
    link = {"from": str(rng.choice(["a", "b", "x"])), "to": "z", "slot": int(rng.integers(1, period + 1))}
    other = relay(period=period).replace(actuation={"source": link["from"], "sink": "z", "links": [link]})
    return mcn.Problem.from_dict(data), mcn.solve(other)


@pytest.mark.parametrize("seed", range(14))
def test_the_search_agrees_with_the_exhaustive_one_among_other_traffic(seed):
    problem, other = with_other_traffic(seed)
    ours, theirs = (mcn.schedule(problem, method, top=1, beside=[other]) for method in ("search", "exhaustive"))
    assert ours.status == theirs.status
    assert (ours.cost or 0) == pytest.approx(theirs.cost or 0, rel=COST_TOLERANCE)
    assert ours.details.get("max_delay") == theirs.details.get("max_delay")


@pytest.mark.parametrize(
    ("fields", "slots"),
    [
        ({"tries": 2, "period": 5}, [1, 3]),
        ({"radio": {"reserved": {"gw": [1, 3]}}}, [2, 4]),
        ({"tries": 2, "period": 7, "radio": {"reserved": {"ctl": [2]}}}, [3, 5]),
        ({"period": 2000, "radio": {"reserved": {"gw": [*range(1, 700), *range(701, 2000)]}}}, [700, 2000]),
    ],
)
def test_the_only_slots_that_are_left_are_found(fields, slots):
    problem = relay(**fields)
    result = mcn.schedule(problem, top=1)
    assert (result.status, [link.slot for link in result.design.actuation]) == ("optimal", slots)
    assert mcn.solve(mcn.scheduled(problem, result.design)).cost == pytest.approx(result.cost)


@pytest.mark.parametrize("seed", range(10))
def test_a_few_slots_offer_every_order_that_the_frame_does(seed):
    rng = np.random.default_rng(seed)
    free = {node: set(rng.choice(np.arange(1, 41), rng.choice([3, 12, 30])).tolist()) for node in ("ctl", "valve")}
    problem = relay(period=40, radio={"reserved": {node: sorted({*range(1, 41)} - free[node]) for node in free}})
    few = Frame(problem, OtherLoops()).enough_slots({"actuation": problem.actuation.links})

    def orders(slots):
        pairs = itertools.product(free["ctl"] & {*slots}, free["valve"] & {*slots})
        return {first < second for first, second in pairs}

    assert orders(few) == orders(range(1, 41))
    assert len(few) < 20


def test_a_reserved_node_may_go_unused():
    problem = mcn.load("schedule-lossy-tie")
    problem = problem.replace(node_model=2, radio={"reserved": {"b": list(range(1, problem.period + 1))}})
    result = mcn.schedule(problem, top=1)
    assert "b" not in {link.head for link in result.design.actuation}
    assert mcn.scheduled(problem, result.design).radio.reserved is None


def test_a_full_frame_is_named_as_the_obstacle():
    first = mcn.schedule(relay(period=2), top=1)
    result = mcn.schedule(relay(period=2), beside=[first])
    assert result.status == "infeasible"
    assert "beside the other loops: actuation: every route has a link for which other traffic" in result.message


@pytest.mark.parametrize(
    ("fields", "keywords", "message"),
    [
        ({"period": 5}, {}, "its frame has 4 slots of 0.01 s, but that of problem has 5 slots of 0.01 s"),
        ({"slot": 0.02}, {}, "its frame has 4 slots of 0.01 s, but that of problem has 4 slots of 0.02 s"),
        ({}, {"periods": [4, 5]}, "periods cannot be searched beside other loops"),
    ],
)
def test_another_frame_is_refused(fields, keywords, message):
    with pytest.raises(mcn.InputError, match=message):
        mcn.schedule(relay(**fields), beside=[mcn.schedule(relay(), top=1)], **keywords)


def test_given_slots_that_clash_are_refused():
    first = mcn.schedule(relay(), top=1)
    with pytest.raises(mcn.InputError, match=r"the given slots clash .* another loop has the node"):
        mcn.schedule(mcn.scheduled(relay(), first.design), beside=[first])


def test_the_command_names_the_file_with_another_frame(cli):
    Path("first.json").write_text(json.dumps(mcn.schedule(relay(period=7), top=1).to_dict()))
    status, _, errors = cli("schedule", "schedule-lossy-tie", "--beside", "first.json")
    assert status == 2
    assert "first.json: its frame has 7 slots" in errors


def test_a_result_of_an_earlier_release_serves_with_a_warning():
    stored = mcn.schedule(relay(), top=1).to_dict()
    del stored["airtime"], stored["details"]["cells"]
    first = mcn.Result.from_dict(stored)
    second = mcn.schedule(relay(), top=1, beside={"old.json": first})
    assert {link.slot for link in first.design.actuation + second.design.actuation} == {1, 2, 3, 4}
    assert any(text.startswith("old.json: is from an earlier release") for text in second.warnings)


def test_loops_that_clash_with_each_other_are_pointed_out():
    apart = [mcn.schedule(relay(name, period=8), top=1) for name in ("gw", "hub")]
    assert "clash with each other" in mcn.schedule(relay(period=8), top=1, beside=apart).warnings[0]


def test_a_name_in_the_cells_stays_text(cli):
    Path("loop.json").write_text(json.dumps(relay("=SUM(A1)").to_dict()))
    cli("schedule", "loop.json", "--csv", "cells.csv")
    header, first, _ = csv.reader(Path("cells.csv").read_text().splitlines())
    assert header[:5] == ["slot", "channel_offset", "sender", "receiver", "weight"]
    assert first[1:4] == ["0", "ctl", "'=SUM(A1)"]
