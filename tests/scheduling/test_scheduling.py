import os
from pathlib import Path

import pytest

import polyopt_mcn as mcn
from polyopt_mcn.comparison.dispatch import prepare, run_method
from polyopt_mcn.harness.networks import mesh_problem
from polyopt_mcn.scheduling import costs
from polyopt_mcn.scheduling.budget import Budget, UndecidedError
from polyopt_mcn.scheduling.formula import Formula
from random_schedules import random_schedule_problem
from support import BOUND_TOLERANCE, COST_TOLERANCE, EXPECTED, ROOT, assert_true_status, without_slots

GRENOBLE = Path(os.environ.get("POLYOPT_MCN_GRENOBLE", ROOT.parent / "shared/cases/schedule-grenoble.yaml"))


def chain(hops, period, **network):
    links = [{"from": hop, "to": hop + 1} for hop in range(hops)]
    return mcn.load("merging-delays").replace(
        period=period, actuation={"source": 0, "sink": hops, "links": links, **network}
    )


@pytest.mark.parametrize("name", ["schedule-groups-2", "schedule-groups-3", "schedule-paper-4", "schedule-grenoble"])
def test_every_reference_case_is_proved(name):
    if name == "schedule-grenoble" and not GRENOBLE.exists():
        pytest.skip("the measured mesh is not part of the project")
    problem = mcn.load(GRENOBLE if name == "schedule-grenoble" else name)
    result = mcn.schedule(problem)
    assert_true_status(result, name)
    assert result.status == "optimal"
    assert mcn.verify(problem, result.design)
    assert result.details["ranking"][0]["delays"]["actuation"] == EXPECTED[name].get("actuation_delays", [1])
    assert mcn.solve(mcn.scheduled(problem, result.design)).cost == pytest.approx(result.cost, rel=COST_TOLERANCE)


# The seeds that are left out have hundreds of schedules each, and would take as long as all the others together.
@pytest.mark.parametrize("seed", sorted(set(range(20, 100)) - {39, 41, 45, 55, 71}))
def test_the_search_agrees_with_the_exhaustive_one(seed):
    problem = random_schedule_problem(seed, links=5 + seed % 2)
    ours, theirs = (mcn.schedule(problem, method) for method in ("search", "exhaustive"))
    assert ours.status == theirs.status
    assert ours.status in ("optimal", "infeasible")
    if theirs.design:
        assert ours.lower_bound <= theirs.cost * (1 + BOUND_TOLERANCE)
        assert ours.cost == pytest.approx(theirs.cost, rel=COST_TOLERANCE)
        assert ours.details["ranking"][0]["links"] == theirs.details["ranking"][0]["links"]
        assert ours.details["max_delay"] == theirs.details["max_delay"]
        assert mcn.verify(problem, ours.design)


@pytest.mark.parametrize("method", ["search", "exhaustive"])
@pytest.mark.parametrize("name", ["paper-4a", "unstable-pair", "paper-4a-all-positive"])
def test_with_nothing_to_choose_it_is_solve(name, method):
    result = mcn.schedule(mcn.load(name), method)
    assert_true_status(result, name)
    assert result.status in ("optimal", "infeasible")


def test_merging_schedules_are_searched_too():
    result = mcn.schedule(without_slots(mcn.load("merging-delays")))
    assert result.lower_bound <= result.cost <= 2.16264


def test_a_merging_schedule_is_proved_where_nothing_else_has_its_delays():
    problem = mcn.load("merging-delays").replace({"actuation.links.8.slot": None})
    result = mcn.schedule(problem)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(EXPECTED["merging-delays"]["cost"], rel=COST_TOLERANCE)


def test_the_ranking_lists_distinct_delay_sets_by_cost():
    problem = mcn.load("schedule-groups-2")
    ranking = mcn.schedule(problem, top=5).details["ranking"]
    assert [entry["delays"]["actuation"] for entry in ranking] == [[1, 2], [1], [2]]
    for entry in ranking:
        assert mcn.verify(problem, mcn.Design.from_dict(entry["design"])).cost == pytest.approx(entry["cost"])


@pytest.mark.parametrize(
    ("problem", "cause", "period"),
    [
        (chain(5, 2, max_delay=1), "the quickest route takes 3 frames", 5),
        (chain(3, 1, radio={"half_duplex": True}), "no route obeys the radio rules", 2),
        (chain(4, 2, radio={"channels": 1}), "no route obeys the radio rules", 4),
        (chain(2, 2, quantizer={"range": 500, "step": 0.1}, max_rate=1000), "no longer period would help", None),
        (chain(1, 1).replace(radio={"half_duplex": True}, sensing=chain(1, 1).actuation), "shared radio rules", 2),
    ],
)
def test_no_schedule_says_why_and_what_period_would_do(problem, cause, period):
    result = mcn.schedule(problem)
    assert (result.status, result.details["period_that_would_do"]) == ("infeasible", period)
    assert cause in result.message


def test_a_period_that_gives_only_a_schedule_is_not_promised_to_give_a_design():
    problem = chain(3, 1, radio={"half_duplex": True}).replace(limits={"input": 0.01})
    assert "a period of 2 would do for the schedule, but no design" in mcn.schedule(problem).message


def test_a_sink_with_many_links_under_a_rate_limit():
    links = [{"from": tail, "to": head} for n in range(300) for tail, head in (("s", f"r{n}"), (f"r{n}", "t"))]
    rates = {"quantizer": {"range": 4, "step": 1}, "max_rate": 400}
    problem = mcn.load("merging-delays").replace(
        period=2, node_model=1, actuation={"source": "s", "sink": "t", "links": links, **rates}
    )
    assert mcn.schedule(problem, top=1).cost == pytest.approx(EXPECTED["schedule-groups-2"]["cost"])


def test_periods_are_compared_by_frame_times_cost():
    problem = chain(4, 2).replace(plant={"domain": "s", "num": [1], "den": [0.05, 1]}, limits={"input": 2.5})
    each = {period: mcn.schedule(problem.replace(period=period)).cost for period in (2, 3, 4, 5)}
    result = mcn.schedule(problem, periods=list(each))
    assert result.status == "optimal"
    assert result.design.period * result.cost == pytest.approx(min(p * cost for p, cost in each.items() if cost))
    assert mcn.verify(problem, result.design)


def test_periods_need_a_continuous_plant():
    with pytest.raises(mcn.InputError, match="continuous"):
        mcn.schedule(mcn.load("schedule-groups-2"), periods=[2, 3])


def test_a_long_frame_costs_no_more_than_its_links_need():
    assert mcn.schedule(chain(3, 1_000_000)).status == "optimal"


@pytest.mark.parametrize("method", ["search", "exhaustive"])
def test_the_time_limit_leaves_a_true_gap(method):
    result = mcn.schedule(mcn.load("schedule-groups-3"), method, time_limit=0.001)
    assert_true_status(result, "schedule-groups-3")
    assert result.stopped or result.status == "optimal"


def test_the_exhaustive_search_refuses_a_mesh():
    assert mcn.schedule(mcn.load("schedule-mesh"), "exhaustive").status == "not_applicable"


def test_a_generated_mesh_gets_a_verified_design_and_a_bound():
    problem = mesh_problem(150)
    result = mcn.schedule(problem, top=1)
    assert mcn.verify(problem, result.design)
    assert result.gap < 0.01


def test_solve_points_to_schedule():
    with pytest.raises(mcn.InputError, match="polyopt-mcn schedule"):
        mcn.solve(mcn.load("schedule-mesh"))


@pytest.mark.parametrize("method", ["search", "exhaustive"])
def test_every_solve_gets_the_settings(method, monkeypatch):
    seen, solve_with = [], costs.solve_with
    monkeypatch.setattr(costs, "solve_with", lambda *given: seen.append(given[2]) or solve_with(*given))
    settings = mcn.Settings(7, 1e-3, starts=3, seed=5, solver_options={"max_iter": 99}, assist=False)
    assert run_method(chain(2, 2), prepare(f"schedule:{method}"), settings).status == "optimal"
    assert {(got.seed, got.starts, got.solver_options["max_iter"], got.assist) for got in seen} == {(5, 3, 99, False)}
    assert all(got.time_limit <= 7 and 1e-4 < got.gap <= 1e-3 for got in seen)


def test_a_formula_is_not_built_beyond_its_deadline():
    formula = Formula(Budget(deadline=0.0))
    with pytest.raises(UndecidedError):
        formula.at_most_one(formula.new() for _ in range(2000))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"actuation.links.0.slot": 2}, "slot 2 is out of range"), ({"plant.delay": 150}, "over the limit")],
)
def test_a_period_that_does_not_fit_is_bad_input(changes, cause):
    problem = chain(2, 2).replace({"plant": {"domain": "s", "num": [1], "den": [1, 1]}, **changes})
    with pytest.raises(mcn.InputError, match=f"at a period of 1: .*{cause}"):
        mcn.schedule(problem, periods=[1, 2])
