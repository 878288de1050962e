"""Free ends of limits, the objective, tries and reserved slots, in each way that they can be written."""

import json
import math

import pytest

import polyopt_mcn as mcn
from polyopt_mcn.problem.description import _Keywords
from polyopt_mcn.problem.files import file_text
from polyopt_mcn.problem.keys import known_keys
from sample_files import problem_with

BASE = """plant: {domain: z, num: [1], den: [1, -0.5]}
slot: 0.01
period: 4
node_model: 2
actuation: {source: gw, sink: valve, links: [{from: gw, to: valve, slot: 3, pdr: 0.9}]}
"""


@pytest.fixture
def load(tmp_path):
    def problem(text):
        (tmp_path / "p.yaml").write_text(text)
        return mcn.load(tmp_path / "p.yaml")

    return problem


@pytest.mark.parametrize("limit", ["[0, null]", "[0,null]", "[0, ~]", "[0, NULL]", "\n    - 0\n    -", "[0 null]"])
def test_a_free_end_in_a_file(load, limit):
    problem = load(f"{BASE}limits:\n  input: {limit}\n")
    assert (problem.limits.intervals, problem.warnings) == ({"input": (0, math.inf)}, ())


def test_a_free_end_survives_edits_and_files(load):
    problem = load(BASE).replace({"limits.move": (None, 2), "limits.input": [0, 5]}).replace({"limits.input.1": None})
    assert problem.limits.intervals == {"input": (0, math.inf), "move": (-math.inf, 2)}
    assert load(file_text(problem, ".yaml")) == load(json.dumps(problem.to_dict())) == problem
    assert "input [0, null], move [null, 2]" in str(problem)


def test_two_free_ends_are_no_limit():
    assert problem_with(limits={"input": [None, None]}) == problem_with()


def test_the_keys_take_any_letter_case_and_show_in_the_summary(load):
    problem = load(BASE + "Objective: {Move: 1e-2, UNDER_LOSS: yes}\nTries: 2\nradio: {Reserved: {gw: [1, 2]}}")
    assert "tries 2; objective move 0.01, under_loss; radio reserved {'gw': [1, 2]}" in str(problem)
    assert load(file_text(problem, ".yaml")) == problem
    changed = problem.replace({"OBJECTIVE.Move": None, "radio.reserved.gw": [1]})
    assert (changed.objective.move, changed.radio.reserved) == (0, {"gw": (1,)})


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("objective: {moves: 1}", "objective.moves: unknown key; did you mean 'move'?"),
        ("objective: {price: 1}", "objective.price: unknown key; the keys here are move, under_loss"),
        ("objective: {move: -1}", "objective.move: must be at least 0, not -1"),
        ("objective: {move: 0,01}", "objective.01: unknown key; if it is the rest of a number"),
        ("objective: {under_loss: 2}", "objective.under_loss: must be true or false"),
        ("objective: under_loss", "objective: must be a mapping"),
        ("tries: 0", "tries: must be at least 1"),
        ("retries: 2", "retries: unknown key; did you mean 'tries'?"),
        ("radio: {reserved: {gw: [1, x]}}", "radio.reserved.gw[1]: must be a number, not 'x'"),
        ("radio: {reserved: {gw: 1}}", "radio.reserved.gw: must be a list"),
        ("radio: {reserved: [1, 2]}", "radio.reserved: must be a mapping"),
        ("limits: {input: [0, None]}", "limits.input: each end must be a number, not 'None'; null leaves an end free"),
    ],
)
def test_a_fault_gets_one_message_with_its_line(load, line, cause):
    with pytest.raises(mcn.InputError) as caught:
        load(BASE + line)
    assert f"p.yaml, line 6: {cause}" in str(caught.value)
    assert "\n" not in str(caught.value)


def test_every_key_is_a_typed_keyword():
    assert set(_Keywords.__annotations__) == set(known_keys(()))
