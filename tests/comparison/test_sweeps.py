import json

import pytest
from matplotlib.figure import Figure

import polyopt_mcn as mcn


@pytest.mark.parametrize(
    ("limit", "over", "value", "interval"),
    [
        ([None, 30], "limits.input.1", 40, [None, 40]),
        ([0, None], "input.0", -5, [-5, None]),
        (30, "limits.input.1", 40, [-30, 40]),
        (None, "limits.input.0", -5, [-5, None]),
    ],
)
def test_one_end_moves_and_the_other_stays(limit, over, value, interval):
    problem = mcn.load("antenna")
    ((read, result),) = mcn.sweep(problem.replace({"limits.input": limit}), over, [value])
    expected = mcn.solve(problem.replace({"limits.input": interval}))
    assert (read, result.status, result.cost) == (value, "optimal", pytest.approx(expected.cost))


def test_a_price_on_moves_buys_smaller_ones_with_a_larger_error():
    free, priced = mcn.sweep(mcn.load("antenna"), "objective.move", [0, 1]).to_records()
    assert free["cost"] == pytest.approx(free["error_norm"] ** 2)
    assert free["cost"] < priced["error_norm"] ** 2 < priced["cost"]
    assert priced["peak_move"] < free["peak_move"]


def test_a_limit_on_moves_is_swept_by_its_name():
    ((_, result),) = mcn.sweep(mcn.load("antenna"), "move", [1])
    assert result.measures.peak_move == pytest.approx(1, rel=1e-4)


def test_each_method_has_its_curve_and_a_bound_alone_is_drawn():
    points = mcn.sweep(mcn.load("paper-3-positive"), "reference", [1, 2], ["auto", "lifted"])
    points.plot(axes := Figure().add_subplot())
    drawn = {line.get_linestyle(): list(line.get_ydata()) for line in reversed(axes.get_lines())}
    assert drawn["-"] == pytest.approx([38, 4 * 38], rel=1e-4)
    assert drawn["--"] == pytest.approx([34.4, 4 * 34.4], rel=1e-4)
    assert [text.get_text() for text in axes.get_legend().texts] == ["auto", "lifted:clarabel", "lower bound"]


def test_the_command_takes_several_methods_and_counts_each_once(cli):
    status, output, errors = cli("sweep", "paper-4a", "--over", "order=0", "--methods", "auto,lifted,auto", "--json")
    assert (status, errors) == (0, "")
    assert [record["method"] for record in json.loads(output)] == ["auto", "lifted:clarabel"]
