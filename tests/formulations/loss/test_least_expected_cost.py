"""`auto` under `objective.under_loss`."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

import polyopt_mcn as mcn
from lossy_problems import PLANTS, lossy_problem, merging, network, route
from polyopt_mcn.engine.solving import solve_with
from polyopt_mcn.model.system import System
from polyopt_mcn_formulations.loss import space

DELAY = {"domain": "z", "num": [1], "den": [1, 0]}
RATED = {"quantizer": {"range": 512, "step": 1}}


def best_along_the_price(problem):
    """The least expected cost among the optima without loss."""
    prices = problem.objective.move + np.logspace(-4, 2, 7)
    designs = [mcn.solve(problem.replace(objective={"move": price})).design for price in prices]
    return min(verdict.cost for design in designs if (verdict := mcn.verify(problem, design)).ok)


@pytest.mark.parametrize(
    ("problem", "at_most"),
    [
        (lossy_problem("lags", 30, sensing=route(0.982, 0.83)), 4.126),
        (lossy_problem("resonant", 30, sensing=route(0.982, 0.83), limits={"sensitivity": 1.8}), 4.961),
    ],
    ids=["lags", "resonance"],
)
def test_the_known_costs_are_reached(problem, at_most):
    result = mcn.solve(problem)
    assert (result.status, result.stopped) == ("feasible", False)
    assert 2 < result.lower_bound < result.cost <= at_most


@pytest.mark.parametrize("plant", PLANTS)
def test_it_beats_every_price_on_moves(plant):
    problem = lossy_problem(plant, 12)
    assert mcn.solve(problem).cost < best_along_the_price(problem)


def test_a_search_without_gradients_on_the_verifiers_cost_finds_nothing_better():
    split = network(("s", "t", 1, 0.7), ("s", "a", 1, 0.9), ("a", "t", 1, 0.95))
    problem = lossy_problem({"domain": "z", "num": [0.5], "den": [1, -0.5]}, 2, 0.2, actuation=split)
    system = System(problem)

    def cost(unknowns):
        *d, share = unknowns
        weights = [{"st": share, "sa": 1, "at": 1 - share}[link.tail + link.head] for link in system.actuation.links]
        verdict = mcn.verify(problem, system.design(np.array([*d, 2 - sum(d)]), np.array(weights), np.ones(2)))
        return verdict.cost if verdict.ok else 1e6

    found = minimize(cost, [1, 0.5, 0.5], method="Nelder-Mead", options={"xatol": 1e-3, "fatol": 1e-7})
    assert mcn.solve(problem).cost == pytest.approx(found.fun, rel=1e-5)


@pytest.mark.parametrize(
    ("limits", "measure", "most"),
    [
        ({"input": [None, 3]}, "peak_input", 3),
        ({"move": 0.6}, "peak_move", 0.6),
        ({"output": 1.0001}, "peak_output", 1.0001),
        ({"sensitivity": 1.5}, "sensitivity_peak", 1.5),
    ],
)
def test_a_limit_binds_and_holds(limits, measure, most):
    problem = lossy_problem("lags", 16, actuation=merging(1), limits=limits)
    result = mcn.solve(problem)
    assert mcn.verify(problem, result.design).ok
    assert getattr(result.measures, measure) == pytest.approx(most, rel=1e-4)


def shares_into_the_sink(**fields):
    """Of two routes of one delay, where that through a is far better."""
    routes = network(("s", "a", 1, 1), ("s", "b", 1, 1), ("a", "t", 2, 0.98), ("b", "t", 2, 0.6), **fields)
    weights = {
        link[:2]: link.weight for link in mcn.solve(lossy_problem(actuation=routes, node_model=1)).design.actuation
    }
    return [weights["s", node] * weights[node, "t"] for node in "ab"]


def test_the_better_route_gets_the_larger_share_as_far_as_the_rates_allow():
    good, poor = shares_into_the_sink(weights="positive")
    assert good > 20 * poor >= 0
    assert shares_into_the_sink(max_rate=1200, **RATED) == pytest.approx([0.8, 0.2])
    assert shares_into_the_sink(max_rate=1000, **RATED) == pytest.approx([0.5, 0.5])


def test_signs_hold_where_a_negative_weight_would_pay():
    signed, positive = (
        mcn.solve(lossy_problem(order=1, actuation=merging(1, 0.97, weights=kind))) for kind in ("signed", "positive")
    )
    assert min(link.weight for link in signed.design.actuation) < 0
    assert min(link.weight for link in positive.design.actuation) >= 0
    assert signed.cost < positive.cost


def test_the_sensing_taps_meet_a_kept_pole_where_the_controller_cannot():
    sensing = network(("s", "t", 1, 0.999), ("s", "a", 1, 0.999), ("a", "t", 1, 0.999))
    problem = lossy_problem({"domain": "z", "num": [1], "den": [1, -1]}, 0, actuation=None, sensing=sensing)
    assert mcn.solve(problem).measures.taps["sensing"] == pytest.approx([0, 3, -2])


def test_a_stable_design_is_found_where_no_price_gives_one():
    problem = lossy_problem("integrating", 6, actuation=route(0.8), sensing=route(0.79))
    with pytest.raises(ValueError, match="empty"):
        best_along_the_price(problem)
    assert mcn.solve(problem).measures.mean_square_stable


def test_without_a_stable_design_only_the_bound_is_claimed():
    result = mcn.solve(lossy_problem("lags", 0))
    assert (result.status, result.design) == ("bound", None)
    assert "more tries" in result.message


def test_limits_that_are_too_tight_without_loss_are_named():
    result = mcn.solve(lossy_problem(limits={"input": 1.2}))
    assert result.status == "infeasible"
    assert "limits.input = 1.2 is too tight" in result.message


@pytest.mark.parametrize("role", ["actuation", "sensing"])
def test_a_cut_that_loses_too_much_for_an_unstable_pole_is_infeasible(role):
    plant = {"domain": "z", "num": [1], "den": [1, -2]}
    statuses = [
        mcn.solve(lossy_problem(plant, 2, **{"actuation": None, "sensing": None, role: route(pdr)})).status
        for pdr in (0.74, 0.76, 0.9999)
    ]
    assert statuses == ["infeasible", "bound", "feasible"]


@pytest.mark.parametrize("pdr", [1, 1 - 1e-9])
def test_links_that_all_but_never_lose_give_a_proof(pdr):
    problem = lossy_problem("integrating", move=0.1, actuation=route(pdr, 1), sensing=route(pdr), limits={"input": 2})
    result = mcn.solve(problem)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(mcn.solve(problem.replace({"objective.under_loss": False})).cost, rel=1e-5)


def test_the_bound_counts_the_wait_for_the_first_packet():
    result = mcn.solve(lossy_problem(DELAY, actuation=route(0.8, 0.5), sensing=None, reference=3))
    assert result.lower_bound == pytest.approx(9 * (2 + 0.2 / 0.8 + 0.5 / 0.5))


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_holds_where_it_is_close(seed):
    """A bound above a verified cost would be withdrawn."""
    plant, lowest = list(PLANTS)[seed % 5], 1 - 10.0 ** -(3 + seed % 2)
    networks = {"actuation": merging(seed, lowest) if seed % 3 else route(lowest), "sensing": route(lowest, lowest)}
    result = mcn.solve(lossy_problem(plant, 6, move=0.1, **networks))
    assert 0.85 * result.cost < result.lower_bound < result.cost


def test_the_same_call_gives_the_same_design_and_reports_its_way(capsys):
    problem, reports = lossy_problem(actuation=merging(1), sensing=merging(2), limits={"sensitivity": 2}), []
    result = mcn.solve(problem, progress=reports.append, verbose=True)
    assert result.design == mcn.solve(problem).design
    costs = [report.cost for report in reports if report.cost is not None]
    assert costs == sorted(costs, reverse=True)
    assert costs[0] > costs[-1] == result.cost
    assert "after a descent" in capsys.readouterr().out


def test_without_time_there_is_still_a_design():
    result = mcn.solve(lossy_problem(order=30), time_limit=1e-6)
    assert (result.status, result.stopped) == ("feasible", True)


def test_a_cutoff_below_the_bound_ends_it_at_once():
    result = solve_with(lossy_problem(), "auto", replace(mcn.Settings(), cutoff=2.1))
    assert (result.status, result.message) == ("bound", "no design beats the cutoff")


def test_a_high_order_does_no_worse_than_a_low_one():
    assert mcn.solve(lossy_problem(order=1500)).cost <= mcn.solve(lossy_problem(order=40)).cost * (1 + 1e-9)


def test_a_problem_too_large_for_a_descent_gets_the_best_price(monkeypatch):
    problem = lossy_problem()
    descended = mcn.solve(problem).cost
    monkeypatch.setattr(space, "_MOST_WORK", 0)
    result = mcn.solve(problem)
    assert descended < result.cost < 1.2 * descended
    assert "too large" in result.message
