import json
import pickle
import subprocess
import sys

import control
import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import signal

import polyopt_mcn as mcn
from polyopt_mcn.harness.networks import layered

MOTOR = mcn.load("motor-speed")
NUM, DEN = list(MOTOR.plant.num), list(MOTOR.plant.den)


@pytest.fixture(scope="module")
def result():
    return mcn.solve(MOTOR)


@pytest.mark.parametrize(
    "plant",
    [
        control.tf(NUM, DEN),
        control.ss(control.tf(NUM, DEN)),
        control.zpk([], np.roots(DEN), NUM[0] / DEN[0]),
        control.c2d(control.tf(NUM, DEN), MOTOR.frame),
        signal.lti(NUM, DEN),
        signal.lti(NUM, DEN).to_zpk(),
        signal.lti(NUM, DEN).to_ss(),
        signal.lti(NUM, DEN).to_ss().to_discrete(MOTOR.frame),
        {"domain": "s", "num": np.array(NUM), "den": np.array([DEN])},
    ],
)
def test_plants_from_other_libraries(result, plant):
    assert mcn.solve(MOTOR.replace(plant=plant)).cost == pytest.approx(result.cost)


@pytest.mark.parametrize(
    ("plant", "cause"),
    [(control.ss(-np.eye(2), np.eye(2), np.eye(2), 0), "MIMO"), (control.tf([1], [1, 0.5], 0.3), "sample time is 0.3")],
)
def test_unfit_plants_are_refused(plant, cause):
    with pytest.raises(mcn.InputError, match=cause):
        MOTOR.replace(plant=plant)


def test_an_integrator_survives_state_space():
    mixed = control.similarity_transform(control.ss(control.tf([1], [1, 3, 0])), [[1, 0.3], [0.7, 2]])
    assert len(mcn.System(MOTOR.replace(plant=mixed)).plant.kept_poles) == 1


def test_graphs_go_out_and_come_back(result):
    graph = mcn.Loop(MOTOR, result.design).graph("actuation")
    assert isinstance(graph, nx.DiGraph)
    again = mcn.solve(MOTOR.replace(actuation=graph))
    assert set(again.design.actuation) == set(result.design.actuation)
    assert again.cost == pytest.approx(result.cost, rel=1e-5)


def test_a_graphs_nodes_need_not_be_text():
    problem = MOTOR.replace(actuation={"source": (0, 0), "sink": (1, 1), "links": nx.grid_2d_graph(2, 2)})
    assert mcn.schedule(problem, top=1).status == "optimal"


def test_a_closed_loop_of_high_order_has_no_false_poles():
    problem = mcn.load("tanks-order-400")
    assert np.abs(mcn.Loop(problem, mcn.solve(problem).design).closed_loop().poles()).max() < 1


def test_a_refused_option_is_that_methods_error_alone():
    results = mcn.compare(MOTOR, ["auto", "lifted:scs"], solver_options={"max_iter": 100})
    assert [result.status for result in results] == ["optimal", "error"]


def test_a_problem_is_immutable_and_replace_leaves_it_alone():
    with pytest.raises(ValueError, match="frozen"):
        MOTOR.period = 3
    assert MOTOR.replace({"limits.input": 30}).limits.input == 30
    assert MOTOR.limits.input == 24
    assert hash(MOTOR) == hash(mcn.load("motor-speed"))


@pytest.mark.parametrize("name", ["motor-speed", "paper-4a"])
def test_python_control_alone_closes_the_loop(name):
    problem = mcn.load(name)
    loop = mcn.Loop(problem, mcn.solve(problem).design)
    plant = control.tf(problem.plant.num, problem.plant.den, 0 if problem.plant.domain == "s" else problem.frame)
    plant = control.c2d(plant, problem.frame) if problem.plant.domain == "s" else plant
    closed = control.feedback(loop.controller() * loop.network("actuation") * plant, loop.network("sensing"))
    ours = loop.step_response()
    for system in (closed, loop.closed_loop()):
        assert control.step_response(system, ours.time).outputs == pytest.approx(ours.output, abs=1e-7)
    assert signal.dlsim(loop.closed_loop("scipy"), np.ones(len(ours.time)))[1].ravel() == pytest.approx(
        ours.output, abs=1e-7
    )
    sensitivity = control.feedback(1, loop.controller() * loop.network("actuation") * plant * loop.network("sensing"))
    peak = np.abs(sensitivity(np.exp(1j * np.linspace(0.001, np.pi, 5000)))).max()
    assert loop.measures.sensitivity_peak == pytest.approx(peak, rel=1e-3)


def test_problems_and_results_survive_json_and_pickle(result):
    for kept in (
        MOTOR,
        result,
        mcn.schedule(mcn.load("schedule-groups-2")),
        mcn.solve(mcn.load("paper-4a-all-positive")),
    ):
        assert type(kept).from_dict(json.loads(json.dumps(kept.to_dict(), allow_nan=False))) == kept
        assert pickle.loads(pickle.dumps(kept)) == kept
    comparison = mcn.compare(MOTOR, ["auto"])
    assert pickle.loads(pickle.dumps(comparison)).verdict == comparison.verdict


def test_a_result_with_only_the_documented_keys_opens(result):
    keys = [
        "format",
        "problem",
        "method",
        "status",
        "message",
        "cost",
        "lower_bound",
        "box_bound",
        "gap",
        "seconds",
        "design",
    ]
    assert mcn.Result.from_dict({key: result.to_dict()[key] for key in keys}).design == result.design


def test_names_stay_text_in_notebooks():
    problem = MOTOR.replace(name="<script>")
    for shown in (problem, mcn.solve(problem), mcn.sweep(problem, "order", [20])):
        assert "&lt;script&gt;" in shown._repr_html_()
        assert "<script>" not in shown._repr_html_()


def test_plots_go_onto_the_callers_axes(result):
    loop, axes = mcn.Loop(MOTOR, result.design), Figure().subplots(2)
    loop.plot_output(axes[0])
    loop.plot_input(axes[1])
    assert axes[0].lines[1].get_ydata()[-1] == pytest.approx(1)
    assert max(axes[1].lines[0].get_ydata()) == pytest.approx(24)


@pytest.mark.parametrize(
    "network",
    [None, layered(8, 4), {"source": "$a^", "sink": "$\\x$", "links": [{"from": "$a^", "to": "$\\x$", "slot": 1}]}],
)
def test_any_network_and_name_can_be_drawn(tmp_path, network):
    problem = MOTOR.replace(name="$\\frac$", actuation=network, sensing=None)
    mcn.Loop(problem, mcn.solve(problem).design).figure(slots=True).savefig(tmp_path / "plot.png")
    assert (tmp_path / "plot.png").stat().st_size > 10_000


def test_importing_and_help_load_no_solver():
    heavy = "cvxpy clarabel scs pyomo cyipopt pyscipopt pysat matplotlib control distributed polyopt_mcn_formulations"
    script = f"import sys, polyopt_mcn, polyopt_mcn.cli; print(set({heavy!r}.split()) & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


@pytest.mark.parametrize("method", ["auto", "lifted", "lifted:scs", "moment", "nlp", "global"])
def test_solvers_are_silent_and_refuse_unknown_options(capfd, method):
    problem = mcn.load("paper-4a")
    assert mcn.solve(problem, method, starts=1).design
    assert capfd.readouterr() == ("", "")
    with pytest.raises(mcn.InputError, match="option"):
        mcn.solve(problem, method, starts=1, solver_options={"nonesuch": 1})


@pytest.mark.parametrize(
    ("method", "options"),
    [("nlp", {"max_iter": 5}), ("lifted:scs", {"max_iters": 10}), ("global", {"limits/nodes": 1})],
)
def test_options_reach_only_their_own_solver(method, options):
    assert mcn.solve(MOTOR, method, starts=1, solver_options=options).status != "error"


@pytest.mark.parametrize("keywords", [{"time_limit": 0}, {"gap": float("nan")}, {"starts": 0}, {"method": "lifted:x"}])
def test_bad_settings_are_input_errors(keywords):
    with pytest.raises(mcn.InputError):
        mcn.solve(MOTOR, **keywords)
