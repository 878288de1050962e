import pandas as pd
import pytest

import polyopt_mcn as mcn
from polyopt_mcn.comparison.standings import Standings
from support import EXPECTED, FIXED_SCHEDULE, assert_true_status


@pytest.mark.parametrize("name", FIXED_SCHEDULE)
def test_every_method_ends_with_a_true_status(name):
    results = mcn.compare(mcn.load(name), time_limit=0.7, starts=2)
    assert [result.method.partition(":")[0] for result in results] == mcn.methods()
    for result in results:
        assert_true_status(result, name)
    assert results.inconsistencies == []
    assert not (EXPECTED[name].get("infeasible") and any(result.design for result in results))


@pytest.mark.parametrize(
    ("name", "methods", "verdict"),
    [
        ("paper-4a", "two-stage", "The relaxation is tight"),
        ("paper-3-positive", "auto,lifted", "The relaxation is loose by 9.47%"),
        ("paper-3-positive", "nlp,lifted", "Undecided"),
        ("paper-3-positive", "auto", "Undecided"),
        ("paper-4a-all-positive", "auto,two-stage", "The relaxation is loose"),
        ("pendulum-cart-weak-motor", "lifted", "The relaxation is tight"),
    ],
)
def test_the_verdict(name, methods, verdict):
    assert mcn.compare(mcn.load(name), methods, starts=2).verdict.startswith(verdict)


def test_gaps_are_to_the_best_of_all_methods():
    table = pd.DataFrame(mcn.compare(mcn.load("paper-3-positive"), ["auto", "lifted", "nlp"], starts=2).to_records())
    assert table["bound_gap"][1] == pytest.approx(1 - 34.4 / 38)
    assert table["design_gap"][2] == pytest.approx(0, abs=1e-5)


def test_a_refuted_claim_is_flagged_and_not_used():
    standings = Standings(
        [
            mcn.Result("p", "a", mcn.Status.FEASIBLE, cost=2.0, lower_bound=1.0),
            mcn.Result("p", "b", mcn.Status.BOUND, lower_bound=2.1),
            mcn.Result("p", "c", mcn.Status.INFEASIBLE),
        ]
    )
    assert (standings.bound, standings.infeasible) == (1.0, False)
    assert [text[0] for text in standings.inconsistencies] == ["b", "c"]


def test_a_sweep_marks_infeasible_points():
    records = mcn.sweep([mcn.load("paper-4a"), mcn.load("paper-4c")], "max_rate", [1300, "1.5 kHz"]).to_records()
    assert [(record["max_rate"], record["status"]) for record in records] == [
        (1300, "infeasible"),
        (1500, "optimal"),
    ] * 2
    assert [record["cost"] for record in records[1::2]] == pytest.approx([2.02857993, 2.1095635])


@pytest.mark.parametrize(("over", "values"), [("order", [20, 30]), ("input", [24, 40]), ("limits.output", [1.0, 1.5])])
def test_a_looser_demand_never_costs_more(over, values):
    tight, loose = (point.result.cost for point in mcn.sweep(mcn.load("motor-speed"), over, values))
    assert loose <= tight * (1 + 1e-5)


@pytest.mark.parametrize(("over", "values"), [("order", [1.5]), ("nonsense", [1]), ("order", []), ("max_rate", [1500])])
def test_a_bad_sweep_is_refused(over, values):
    with pytest.raises(mcn.InputError):
        mcn.sweep(mcn.load("merging-delays"), over, values)
