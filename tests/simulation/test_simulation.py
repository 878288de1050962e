import functools
import itertools
import json
import math
from pathlib import Path

import numpy as np
import pytest

import polyopt_mcn as mcn
from lossy_problems import network
from plain_loop import plain_outputs
from polyopt_mcn import simulate
from polyopt_mcn.simulation.losses import lost_transmissions
from support import EXPECTED, FIXED_SCHEDULE

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@functools.cache
def solved(name):
    problem = mcn.load(name)
    return problem, mcn.solve(problem).design


def small(**fields):
    problem = mcn.Problem(
        **{"plant": {"domain": "z", "num": [1], "den": [1, -0.5]}, "slot": 0.01, "period": 2} | fields
    )
    return problem, mcn.solve(problem).design


@pytest.mark.parametrize("name", [name for name in FIXED_SCHEDULE if "cost" in EXPECTED[name]])
def test_with_no_disturbance_the_cost_is_j(name):
    simulation = simulate(*solved(name))
    assert simulation.cost.mean == pytest.approx(simulation.nominal_cost, rel=1e-8)
    assert simulation.cost.max == pytest.approx(EXPECTED[name]["cost"], rel=2e-5)
    assert (simulation.diverged, simulation.unsettled, simulation.disturbances) == (0, 0, ())


@pytest.mark.parametrize("roles", [("actuation",), ("sensing",), ("actuation", "sensing")])
def test_a_plant_that_answers_at_once_gives_j_with_either_network(roles):
    plant = {"domain": "z", "num": [1, 2], "den": [1, -0.5]}
    simulation = simulate(*small(plant=plant, controller={"order": 2}, **dict.fromkeys(roles, network(("s", "t", 1)))))
    assert simulation.cost.mean == pytest.approx(simulation.nominal_cost)


def test_a_design_is_played_at_its_own_period():
    problem = mcn.load("motor-speed").replace(actuation=network(("s", "a"), ("a", "t")), sensing=None)
    result = mcn.schedule(problem, periods=[6], top=1)
    assert simulate(problem, result).cost.mean == pytest.approx(result.cost)


def test_the_mean_under_loss_is_that_over_every_pattern_of_losses():
    actuation, sensing = network(("s", "a", 1, 0.8), ("a", "t", 2, 0.6)), network(("s", "t", 1, 0.5))
    problem, design = small(actuation=actuation, sensing=sensing)
    frames, ratios = 6, {("actuation", "s"): 0.8, ("actuation", "a"): 0.6, ("sensing", "s"): 0.5}
    # No other transmission reaches the output within these frames.
    sent = [(*link, frame) for link in ratios for frame in (range(4) if link[0] == "actuation" else [2])]
    exact = 0.0
    for pattern in itertools.product((False, True), repeat=len(sent)):
        lost = set(itertools.compress(sent, pattern))
        chance = math.prod(1 - ratios[packet[:2]] if packet in lost else ratios[packet[:2]] for packet in sent)
        outputs = plain_outputs(problem, design, frames, lambda role, link, k, lost=lost: (role, link.tail, k) in lost)
        exact += chance * np.sum((outputs - 1) ** 2)
    cost = simulate(problem, design, runs=200_000, frames=frames).cost
    assert cost.mean == pytest.approx(exact, abs=4 * cost.standard_error)
    assert cost.standard_error < 1e-3 * exact


def test_the_mean_over_a_long_run_is_that_of_the_second_moments():
    # P = x, and C = 1 / (1 - x^2) behind one lossy link. The state is (y, u, the last two commands, 1).
    problem, design = small(plant={"domain": "z", "num": [1], "den": [1, 0]}, actuation=network(("s", "t", 1)))
    command, loss = np.array([-1, 0, 0, 1, 1]), 0.15
    y, u, last, _, one = np.eye(5)
    delivered, lost = np.array([u, command, command, last, one]), np.array([u, u, command, last, one])
    moments, exact = np.outer(one, one), 0.0
    for _ in range(40):
        exact += (y - one) @ moments @ (y - one)
        moments = (1 - loss) * delivered @ moments @ delivered.T + loss * lost @ moments @ lost.T
    cost = simulate(problem, design, runs=100_000, frames=40, loss=loss).cost
    assert cost.mean == pytest.approx(exact, abs=4 * cost.standard_error)
    assert cost.standard_error < 0.02 * exact
    lossy = problem.replace({"actuation.links.0.pdr": 1 - loss})
    assert mcn.verify(lossy, design).measures.expected_cost == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("chances", [[0.3, 0.3], [0, 0.02, 1], [1e-300, 1e-300], [0.999, 0, 0.5]])
def test_each_transmission_is_lost_at_its_own_rate(chances):
    losses, counts = lost_transmissions(np.array(chances), 3, np.random.default_rng(0)), np.zeros(3 * len(chances))
    for _ in range(3000):
        counts[next(losses)] += 1
    expected = np.repeat(chances, 3)
    assert (abs(counts / 3000 - expected) <= 4 * np.sqrt(expected * (1 - expected) / 3000)).all()


@pytest.mark.parametrize(
    ("name", "ours", "theirs"),
    [
        ("motor-speed", {"gain": 1.3, "delay": "100 ms"}, {"gain": 1.3, "late": 2}),
        ("motor-speed", {"gain": 0.5, "saturate": True}, None),
        ("motor-speed", {"quantize": True, "gain": 30}, {"quantize": True, "gain": 30}),
        ("paper-4a", {"quantize": True}, {"quantize": True}),
        (
            "motor-speed",
            {"fail": {"actuation: v3 -> v7": 3}},
            {"is_lost": lambda role, link, frame: (role, *link[:2]) == ("actuation", "v3", "v7") and frame >= 3},
        ),
    ],
)
def test_a_run_is_that_of_a_plain_loop(name, ours, theirs):
    problem, design = solved(name)
    problem = problem.replace(reference=0.937)
    expected = plain_outputs(problem, design, 16, **theirs or {"gain": 0.5, "clip": (-24, 24)})
    simulation = simulate(problem, design, frames=16, **ours)
    assert simulation.outputs[-1] == pytest.approx(expected, rel=1e-6, abs=1e-9)
    assert simulation.cost.median != pytest.approx(simulation.nominal_cost, rel=1e-6)


def test_a_one_sided_input_saturates_at_both_its_ends():
    problem, _ = solved("motor-speed")
    problem = problem.replace({"limits.input": [0, 24]})
    inputs = simulate(problem, mcn.solve(problem), loss=0.2, saturate=True).inputs
    assert (inputs.min(), inputs.max()) == (0, 24)


def test_another_plant_stands_in():
    problem, design = solved("motor-speed")
    stronger = problem.replace({"plant.num": [0.012]})
    costs = [simulate(problem, design, **change).cost.mean for change in ({"gain": 1.2}, {"plant": stronger})]
    assert costs[0] == pytest.approx(costs[1])
    assert simulate(problem, design, gain=0).cost.mean == 200


def test_the_seed_decides_the_figures():
    first, again, other = (simulate(*solved("motor-speed"), runs=50, loss=0.1, seed=seed) for seed in (3, 3, 4))
    assert first.to_dict() == again.to_dict()
    assert first.cost.mean != other.cost.mean


@pytest.mark.parametrize("disturbances", [{"loss": 0.3}, {"gain": 1e100}, {"gain": 3, "saturate": True}, {"gain": -1}])
def test_a_diverging_run_overflows_nothing(disturbances):
    simulation = simulate(*solved("paper-4a"), runs=20, frames=1000, **disturbances)
    assert simulation.diverged == simulation.unsettled == 1
    json.dumps(simulation.to_dict(), allow_nan=False)
    assert np.isfinite([simulation.outputs, simulation.inputs]).all()


@pytest.mark.parametrize(("gain", "diverged"), [(1.95, 0), (2.05, 1)])
def test_runs_diverge_beyond_the_gain_margin(gain, diverged):
    # The loop gain is x / (1 - x), so the pole lies at 1 - gain.
    assert simulate(*small(), gain=gain).diverged == diverged


def test_the_worst_link_is_the_one_whose_loss_costs_most():
    actuation = network(("s", "a", 1, 0.99), ("a", "t", 2, 0.7))
    problem, design = small(actuation=actuation, sensing=network(("s", "t", 1)))
    simulation = simulate(problem, design, worst_link=True, frames=40)
    assert [(harm.link, round(harm.loss, 2)) for harm in simulation.links] == [
        ("actuation:a->t", 0.3),
        ("actuation:s->a", 0.01),
    ]
    alone = simulate(problem, design, link_loss={"s->a": 0}, frames=40)
    assert alone.cost.mean == simulation.links[0].mean_cost
    assert len(simulate(problem, design, loss=0, worst_link=True, frames=40).links) == 3


def test_the_command_prints_json_and_draws(cli):
    Path("r.json").write_text(cli("solve", "motor-speed", "--json")[1])
    status, output, errors = cli("simulate", "motor-speed", "r.json", "--loss", "5%", "--json", "--plot", "band.svg")
    data = json.loads(output)
    assert (status, errors, data["runs"], data["frames"], data["diverged"]) == (0, "", 1000, 200, 0)
    assert data["nominal_cost"] < data["cost"]["median"] < data["cost"]["p95"] < data["cost"]["max"]
    assert "5% to 95%" in Path("band.svg").read_text()
    assert "hurts most" in cli("simulate", "motor-speed", "r.json", "--worst-link", "--runs", 5, "--frames", 30)[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("motor-speed --loss 1.5", "loss: 1.5 is over the limit of 1"),
        ("motor-speed --loss nan", "loss: must"),
        ("motor-speed --runs 0", "runs: must"),
        ("motor-speed --seed -1", "seed must"),
        ("motor-speed --delay -1", "delay: must"),
        ("motor-speed --gain inf", "gain: must"),
        ("motor-speed --fail x->y@3", "the design has no link 'x->y'"),
        ("motor-speed --fail v1->v2@3", "write actuation:v1->v2 or sensing:v1->v2"),
        ("motor-speed --fail sensing:v1->v2@200", "fail: sensing:v1->v2: a run ends with frame 199"),
        ("motor-speed --link-loss v1-", "with the quotes"),
        ("motor-speed --plant paper-4a", "not once a frame"),
        ("cruise-control", "made for motor-speed, is not one for cruise-control"),
    ],
)
def test_bad_input_gets_one_message(cli, arguments, message):
    Path("r.json").write_text(cli("solve", "motor-speed", "--json")[1])
    status, output, errors = cli("simulate", *arguments.split(), "r.json")
    assert (status, output, len(errors.splitlines())) == (2, "", 1)
    assert message in errors


@pytest.mark.parametrize(("keyword", "cause"), [("quantize", "has a quantizer"), ("saturate", "no limits.input")])
def test_a_disturbance_that_the_problem_cannot_have_is_refused(keyword, cause):
    with pytest.raises(mcn.InputError, match=cause):
        simulate(*small(), **{keyword: True})


@pytest.mark.parametrize(
    ("poles", "frame"),
    [([-1] * 4, 0.003), ([-0.1, -0.3, -0.5, -0.7, -0.9, -1.3], 0.01), ([7, -1, -2], 1), ([-1e-7, -1, -1e8], 0.1)],
)
def test_a_plant_that_is_hard_for_doubles_gives_j(poles, frame):
    plant = {"domain": "s", "zeros": [], "poles": poles, "gain": 1}
    simulation = simulate(*small(plant=plant, slot=frame / 2, controller={"order": 2}))
    assert simulation.cost.mean == pytest.approx(simulation.nominal_cost, rel=1e-8)
    assert simulation.unsettled == 0


def test_a_wide_network_gives_j():
    relays = [f"r{number}" for number in range(12)]
    links = [("s", relay, 1) for relay in relays] + [(relay, "t", 1 + (relay == "r0")) for relay in relays]
    simulation = simulate(*small(actuation=network(*links), controller={"order": 1}))
    assert simulation.cost.mean == pytest.approx(simulation.nominal_cost)
