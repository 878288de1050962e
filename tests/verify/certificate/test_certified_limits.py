"""Certificates for moves, free and far ends, and limits at the border; and what the checker refuses."""

import json
import math
import sys

import numpy as np
import pytest

import polyopt_mcn as mcn
from certified import certify, example, failure, ladder
from polyopt_mcn.problem.parts import Limits, Objective
from polyopt_mcn.verify.certificate import certificate_failure, checker, parse_certificate, proved_bound
from polyopt_mcn.verify.certificate.sizes import useful_bits
from polyopt_mcn_formulations.certifying.writer import Aim, prove
from support import BOUND_TOLERANCE, COST_TOLERANCE, DATA

MOVES = json.loads((DATA / "moves/expected.json").read_text())


@pytest.mark.parametrize("name", MOVES)
def test_moves_are_certified_and_the_proof_rests_on_them(name):
    problem, cost = mcn.load(DATA / f"moves/{name}.yaml"), MOVES[name].get("cost", math.inf)
    data, claimed = certify(problem)
    assert failure(problem, data, claimed) is None
    assert cost * (1 - COST_TOLERANCE) <= proved_bound(problem, parse_certificate(data)) <= cost * (1 + BOUND_TOLERANCE)
    assert failure(problem.replace({"objective.move": 0, "limits.move": None}), data, claimed)


@pytest.mark.parametrize("limits", [{"move": [None, 0.3]}, {"move": [-1e9, 0.3]}], ids=str)
def test_priced_moves_and_one_end_in_a_proof_in_products(limits):
    problem = ladder([1, 1, 1, 1]).replace(objective={"move": 2}, limits=limits)
    data, claimed = certify(problem)
    assert "products" in data
    assert failure(problem, data, claimed) is None
    assert failure(problem.replace(objective={"move": 1.9}), data, claimed)


def unstable(**limits):
    """The pole at 1.2 makes the sum of e(k) / 1.2^k vanish, so the output must overshoot."""
    plant = {"domain": "z", "num": [1], "den": [1, -1.2]}
    return mcn.Problem(plant=plant, slot=1, period=1, controller={"order": 12}, limits=limits)


@pytest.mark.parametrize("low", [None, -1e9, -1e30])
def test_one_end_alone_can_leave_no_design(low):
    data, claimed = certify(unstable(output=[low, 1.1]))
    assert (claimed, "boxes" in data) == (math.inf, True)
    assert failure(unstable(output=[None, 1.1]), data, claimed) is None
    assert mcn.solve(unstable(output=[low, 1.25])).status == "optimal"
    assert failure(unstable(output=[low, 1.25]), data, claimed)
    assert "an upper limit on the output" in failure(unstable(output=[-5, None]), data, claimed)


def test_one_end_alone_can_empty_every_box():
    """Any three taps could move the input more gently than two rungs in a row can."""
    plant = {"domain": "z", "num": [1], "den": [1, 0.5]}
    tight, loose = (ladder([1, 1]).replace(plant=plant, limits={"move": [None, end]}) for end in (0.45, 0.6))
    with np.errstate(all="ignore"):
        certificate, _ = prove(tight, Aim(math.inf, math.inf, math.inf), math.inf)
    assert len(certificate.boxes) > 1
    assert certificate_failure(tight, certificate, math.inf) is None
    assert mcn.solve(loose).status == "optimal"
    assert certificate_failure(loose, certificate, math.inf)


def test_a_free_end_leaves_room_in_each_frame_that_has_no_multiplier():
    """y(1) <= 1 and (deadbeat) say nothing of later frames, however large their multipliers are."""
    given = {"tracking": 1e6, "output": [0, 1e6]}
    data = {"format": 1, "boxes": [{"energy": "error", "multipliers": [given]}]}
    assert proved_bound(unstable(output=[None, 1.25]), parse_certificate(data)) == 0


@pytest.mark.parametrize("limits", [{"input": [0, None]}, {"move": [0.1, None]}, {"error": [None, -0.01]}], ids=str)
def test_a_limit_that_excludes_a_final_value_is_an_obstacle(limits):
    assert certify(unstable(**limits))[0]["obstacle"] == "limits"


def test_infeasibility_must_hold_within_the_verifiers_tolerance():
    def overshooting(limit):
        plant = {"domain": "z", "num": [1, -0.5], "den": [1, 0, 0]}
        return mcn.Problem(plant=plant, slot=1, period=1, limits={"output": limit})

    # The only design peaks at 2.
    data = {"format": 1, "boxes": [{"multipliers": [{"output": [0, 1e14], "tracking": 2e14}]}]}
    assert failure(overshooting(1.9999), data, math.inf) is None
    assert mcn.verify(overshooting(1.999999), mcn.solve(overshooting(2)).design).ok
    assert "within their tolerance" in failure(overshooting(1.999999), data, math.inf)
    assert proved_bound(overshooting(1.999999), parse_certificate(data)) == sys.float_info.max
    obstacle = {"format": 1, "obstacle": "limits"}
    assert failure(unstable(output=0.9999995), obstacle, math.inf)
    assert failure(unstable(output=0.9999), obstacle, math.inf) is None


def test_a_limit_or_an_objective_that_the_checker_does_not_know_is_refused():
    class MoreLimits(Limits):
        jerk: float = 1.0

    class MorePrices(Objective):
        effort: float = 1.0

    problem, data, claimed = example("antenna")
    assert "'jerk'" in failure(problem.model_copy(update={"limits": MoreLimits(input=3)}), data, claimed)
    assert "'effort'" in failure(problem.model_copy(update={"objective": MorePrices()}), data, claimed)
    assert "under_loss" in failure(problem.replace({"objective.under_loss": True}), data, claimed)


@pytest.fixture
def bounded_boxes(monkeypatch):
    """The boxes whose bounds the checker has worked out."""
    boxes, bound = [], checker.box_bound
    monkeypatch.setattr(checker, "box_bound", lambda *given: boxes.append(given[-1]) or bound(*given))
    return boxes


@pytest.mark.parametrize(
    ("name", "swollen"),
    [
        ("maglev", lambda boxes: boxes * 100),
        ("merging-delays", lambda boxes: boxes * 100),
        ("motor-speed", lambda boxes: [boxes[0] | {"multipliers": [{"input": [1.0] * 10_000}]}]),
        ("antenna-robust", lambda boxes: [boxes[0] | {"cuts": [[1.0, 1.0, 1.0]] * 10_000}]),
    ],
)
def test_a_certificate_far_too_large_is_refused_before_any_box(name, swollen, bounded_boxes):
    problem, data, claimed = example(name)
    assert "far too large" in failure(problem, data | {"boxes": swollen(data["boxes"])}, claimed)
    assert not bounded_boxes


def test_no_more_bits_are_used_than_the_problem_can_need():
    problem, data, claimed = example("maglev")
    assert useful_bits(problem, 1 << 15) < 1 << 12
    assert failure(problem, data | {"bits": 1 << 15}, claimed) is None


def test_the_check_stops_at_the_first_box_that_falls_short(bounded_boxes):
    problem, data, claimed = example("unstable-triple")
    assert "boxes[0] proves a lower bound of" in failure(problem, data, 1e9 * claimed)
    assert len(bounded_boxes) == 1
