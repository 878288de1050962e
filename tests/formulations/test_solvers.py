"""The adapters to outside solvers, on the real solvers: statuses, limits, options, and who gets the credit."""

import json
import math
import os
import signal
import time
from dataclasses import replace

import numpy as np
import pyscipopt
import pytest

import polyopt_mcn as mcn
from licences import marked, require_licence
from polyopt_mcn.formulation import SolverError
from polyopt_mcn.harness.families import generate
from polyopt_mcn.result import Claim
from polyopt_mcn_formulations.external.boxes import largest_variable
from polyopt_mcn_formulations.polynomial.model import PolynomialModel
from polyopt_mcn_formulations.solvers.adapters import scip
from polyopt_mcn_formulations.solvers.adapters.contract import Outcome, Request, licence_errors
from polyopt_mcn_formulations.solvers.adapters.killable import solve_killably
from polyopt_mcn_formulations.solvers.ipopt_bridge import has_ipopt
from support import COST_TOLERANCE, EXPECTED, assert_true_status, run_cli

needs_ipopt = pytest.mark.skipif(not has_ipopt(), reason="IPOPT is missing")
NO_TIME = {"scip": {"limits/time": 0}, "gurobi": {"TimeLimit": 0}, "xpress": {"timelimit": 0}, "maingo": {"maxTime": 0}}


@pytest.fixture(params=marked("scip", "gurobi", "xpress", "maingo"))
def solver(request, monkeypatch, tmp_path, capfd):
    """Each global solver. It must print nothing and leave no file."""
    require_licence(request.param)
    monkeypatch.chdir(tmp_path)
    yield request.param
    assert (list(tmp_path.iterdir()), *capfd.readouterr()) == ([], "", "")


@pytest.mark.parametrize("assist", [True, False])
def test_a_solver_proves_an_optimum_and_its_claim_is_kept_in_the_problems_units(solver, assist):
    problem = mcn.load("paper-3-free").replace(reference=2)
    problem = problem.replace(limits={name: 2 * high for name, (_, high) in problem.limits.intervals.items()})
    result, optimum = mcn.solve(problem, f"global:{solver}", assist=assist), pytest.approx(4 * 34.4, rel=COST_TOLERANCE)
    assert (result.status, result.cost, result.proof_from) == ("optimal", optimum, solver)
    assert (result.claimed.lower_bound, result.claimed.refuted) == (optimum, None)
    assert result.claimed.seconds >= 0 <= result.claimed.nodes
    if not assist:
        assert (result.design_from, result.claimed.status, result.claimed.cost) == ("solver", "optimal", optimum)
    assert mcn.Result.from_dict(result.to_dict()).claimed == result.claimed


def test_infeasibility_rests_on_the_solvers_word_and_not_on_a_box(solver):
    result = mcn.solve(mcn.load("paper-4a-all-positive"), f"global:{solver}")
    assert result.claimed.status == "infeasible"
    assert (result.status, result.proof_from) == (
        ("no_solution", None) if solver == "maingo" else ("infeasible", solver)
    )


def test_more_equations_than_variables_are_no_error(solver):
    plant = {"domain": "z", "num": [1], "den": [1, -9, 26, -24]}
    problem = mcn.Problem(plant=plant, slot=1, period=1, controller={"order": 0})
    assert mcn.solve(problem, f"global:{solver}").claimed.status == "infeasible"


def test_a_model_that_its_equations_settle_has_a_bound(solver):
    plant = {"domain": "z", "num": [1], "den": [1, -2]}
    # The error is -1 and then 2, since 1 - 2x must divide it.
    result = mcn.solve(
        mcn.Problem(plant=plant, slot=1, period=1, controller={"order": 1}), f"global:{solver}", assist=False
    )
    assert (result.status, result.cost) == ("optimal", pytest.approx(5))


def test_a_stopped_solver_keeps_its_design_and_its_bound(solver):
    result = mcn.solve(mcn.load("unstable-pair"), f"global:{solver}", form="weights", time_limit=2.5)
    assert_true_status(result, "unstable-pair")
    assert (result.status, result.stopped) == ("feasible", True)
    # MAiNGO may still be at its first node, and here its box is no proof.
    assert (result.lower_bound is None) == (solver == "maingo")


def test_with_no_time_to_search_a_solver_has_found_nothing(solver):
    problem, method = mcn.load("paper-3-positive"), f"global:{solver}"
    assisted, bare = (
        mcn.solve(problem, method, solver_options=NO_TIME[solver], assist=assist) for assist in (True, False)
    )
    assert (assisted.status, assisted.design_from, assisted.claimed.cost) == ("feasible", "assist", None)
    assert (bare.status, bare.design_from, bare.claimed.status) == ("no_solution", None, "no_solution")


def test_a_bad_option_is_bad_input_even_where_no_solver_has_to_run(solver):
    plainly_infeasible = mcn.load("paper-3-free").replace({"limits.output": 0.5})
    for options in (dict.fromkeys(NO_TIME[solver], "abc"), {"nonesuch": 1}):
        with pytest.raises(mcn.InputError, match=f"solver option {next(iter(options))}="):
            mcn.solve(plainly_infeasible, f"global:{solver}", solver_options=options)


@pytest.mark.parametrize("method", ["global", "lifted"])
@pytest.mark.parametrize("name", marked("gurobi", "xpress"))
def test_a_model_beyond_a_free_licence_counts_against_no_one(name, method):
    require_licence(name)
    result = mcn.solve(
        mcn.load("tanks-order-400").replace({"controller.order": 1200}), f"{method}:{name}", time_limit=20
    )
    if result.status in ("optimal", "feasible"):
        pytest.skip("this licence has no such limit")
    assert result.status == "not_applicable"
    assert "licence" in result.message


def test_an_expired_licence_is_the_solvers_error():
    with pytest.raises(SolverError, match="Gurobi failed: License expired"), licence_errors("Gurobi", OSError):
        raise OSError("License expired")


@pytest.mark.parametrize("claim", [Claim("infeasible", word="infeasible"), Claim("bound", lower_bound=50.0)])
def test_a_false_claim_is_kept_as_refuted_and_never_reported(monkeypatch, claim):
    monkeypatch.setattr(scip, "solve", lambda model, request: Outcome(claim))
    result = mcn.solve(mcn.load("paper-3-positive"), "global", assist=False)
    assert (result.status, result.lower_bound, result.claimed.status) == ("no_solution", None, claim.status)
    assert "refutes" in result.claimed.refuted


def test_a_solver_that_overruns_is_killed_and_keeps_what_it_held():
    def stuck(request):
        request.hold(Outcome(Claim("feasible", 3.0, 2.0), [np.ones(2)]))
        time.sleep(3600)

    outcome = solve_killably(Request(time.perf_counter() + 1), stuck)
    assert (outcome.stopped, outcome.claim.cost, outcome.claim.lower_bound, len(outcome.points)) == (True, 3, 2, 1)
    with pytest.raises(SolverError, match="crashed"):
        solve_killably(Request(), lambda request: os._exit(1))


def test_ctrl_c_stops_scip_keeps_its_design_and_reaches_the_callers_handler(monkeypatch):
    class Pressing(pyscipopt.Model):
        def optimizeNogil(self):  # noqa: N802
            self.attachEventHandlerCallback(press, [pyscipopt.SCIP_EVENTTYPE.BESTSOLFOUND])
            self.optimize()

    def press(*_):
        signal.raise_signal(signal.SIGINT)

    def handler(*_):
        handled.append(True)
        raise KeyboardInterrupt

    monkeypatch.setattr(pyscipopt, "Model", Pressing)
    handled, earlier = [], signal.signal(signal.SIGINT, handler)
    try:
        with pytest.raises(KeyboardInterrupt) as interrupt:
            mcn.solve(mcn.load("unstable-pair"), "global", form="weights", assist=False)
    finally:
        signal.signal(signal.SIGINT, earlier)
    assert (interrupt.value.result.status, handled) == ("feasible", [True])


def test_a_point_that_fails_verification_is_polished_only_with_assistance(monkeypatch):
    real = scip.solve

    def sloppy(model, request):
        outcome = real(model, replace(request, hold=lambda held: None))
        return Outcome(outcome.claim, [outcome.points[0] * (1 + 1e-3)])

    monkeypatch.setattr(scip, "solve", sloppy)
    assisted, bare = (mcn.solve(mcn.load("paper-3-free"), "global", assist=assist) for assist in (True, False))
    assert (assisted.design_from, bare.design) == ("polish", None)
    assert "fails verification" in bare.claimed.refuted


@pytest.mark.parametrize("pole", [-1e8, 1e6])
def test_scips_word_is_withheld_on_a_model_beyond_its_tolerances(pole):
    problem = mcn.load("paper-3-free").replace(plant={"domain": "z", "num": [1], "den": [1, -pole]}, limits={})
    result = mcn.solve(problem, "global", time_limit=1, assist=False)
    assert result.status not in ("infeasible", "optimal", "error")
    assert result.lower_bound is None


def test_a_bound_on_an_ill_conditioned_cost_is_withheld(monkeypatch):
    monkeypatch.setattr(scip, "solve", lambda model, request: Outcome(Claim("bound", lower_bound=1.1)))
    plant = {"domain": "z", "zeros": [-1] * 8, "poles": [0.5] * 9, "gain": 1}
    problem = mcn.Problem(plant=plant, slot=1, period=1, controller={"order": 80})
    result = mcn.solve(problem, "global", assist=False)
    assert (result.status, "a lower order would help" in result.message) == ("no_solution", True)


def test_no_variable_of_an_optimal_design_is_larger_than_is_derived():
    finite = 0
    for problem in (
        generate(family, number) for family in ("order", "signs", "rates", "limits") for number in range(6)
    ):
        system, result = mcn.System(problem), mcn.solve(problem, time_limit=0.1, gap=0.01)
        if result.design is None or math.isinf(size := largest_variable(system, result.cost)):
            continue
        # d from the verified output, by deconvolution.
        taps = {role: np.array(values) for role, values in result.measures.taps.items()}
        output = mcn.verify(problem, result.design).response.output / problem.reference
        kernel = np.convolve(taps.get("actuation", [1.0]), system.plant.num)
        shifts = np.array([np.convolve(np.eye(system.order + 1)[k], kernel) for k in range(system.order + 1)]).T
        d = np.linalg.lstsq(shifts, np.diff(output, prepend=0)[: len(shifts)], rcond=None)[0]
        model = PolynomialModel(system, "weights")
        weights = [
            np.array(
                [{link[:2]: link.weight for link in getattr(result.design, role)}[x.tail, x.head] for x in routes.links]
            )
            for role, routes in system.routes.items()
        ]
        point = model.point(np.cumsum(d / d.sum())[:-1], *weights)
        is_signal = [not name.startswith(("actuation", "sensing")) for name in model.program().variables]
        assert np.abs(point[is_signal]).max() <= size
        finite += 1
    assert finite >= 8


def test_a_bound_in_a_box_that_may_lose_designs_proves_nothing():
    # Signed sensing taps against a kept pole can be of any size.
    result = mcn.solve(mcn.load("paper-4a-model-2"), "global:maingo", form="weights")
    assert (result.status, result.lower_bound, result.claimed.status) == ("feasible", None, "optimal")
    assert result.box_bound == pytest.approx(2, rel=COST_TOLERANCE)


@pytest.mark.parametrize("name", marked("scs", "highs", "osqp", "cvxopt", "scip", "gurobi", "xpress"))
def test_any_of_cvxpys_solvers_gives_a_bound_that_we_recompute(name, capfd):
    require_licence(name)
    for method, case in (("two-stage", "paper-4c"), ("lifted", "motor-speed")):
        result = mcn.solve(mcn.load(case), f"{method}:{name}")
        assert_true_status(result, case)
        assert (result.status, result.proof_from, result.design_from) == ("optimal", "polyopt-mcn", "solver")
        assert result.claimed.lower_bound == pytest.approx(EXPECTED[case]["cost"], rel=1e-4)
    assert mcn.solve(mcn.load("pendulum-cart-weak-motor"), f"lifted:{name}").status == "infeasible"
    assert capfd.readouterr() == ("", "")


def test_a_solver_of_linear_programs_does_not_apply():
    result = mcn.solve(mcn.load("motor-speed"), "lifted:scipy")
    assert (result.status, "does not take" in result.message) == ("not_applicable", True)


def test_a_convex_solver_gets_no_credit_for_our_start():
    problem, options = mcn.load("paper-3-free"), {"limits/time": 0}
    assisted, bare = (
        mcn.solve(problem, "lifted:scip", solver_options=options, assist=assist) for assist in (True, False)
    )
    assert (assisted.status, assisted.details["bound_from"]) == ("bound", "assist")
    assert (bare.status, bare.claimed.status) == ("no_solution", "no_solution")


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("lifted", {"direct_solve_method": "foo"}),
        ("two-stage:scs", {"max_iters": "many"}),
        ("lifted:highs", {"nonesuch": 1}),
        ("lifted:cvxopt", {"abstoll": 1e-3}),
        pytest.param("nlp", {"tol": "abc"}, marks=needs_ipopt),
        pytest.param("nlp", {"linear_solver": "nonesuch"}, marks=needs_ipopt),
        ("global", {"limits/nodes": 2.5}),
    ],
)
def test_an_option_that_a_solver_refuses_is_bad_input(method, options, capfd):
    with pytest.raises(mcn.InputError, match=next(iter(options))):
        mcn.solve(mcn.load("paper-3-free"), method, solver_options=options)
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize(
    ("method", "options"),
    [("lifted:scs", {"verbose": False}), pytest.param("nlp", {"max_cpu_time": 60}, marks=needs_ipopt)],
)
def test_a_solvers_own_options_are_taken_in_silence(method, options, capfd):
    assert mcn.solve(mcn.load("paper-3-free"), method, starts=1, solver_options=options).cost == pytest.approx(34.4)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("method", [pytest.param("nlp", marks=needs_ipopt), "global"])
def test_building_ends_at_the_time_limit(method):
    result = mcn.solve(mcn.load("tanks-order-400").replace({"controller.order": 4000}), method, time_limit=0.01)
    assert (result.stopped, "could not be built in time" in result.message) == (True, True)


def test_a_misspelt_option_of_clarabel_gets_its_name():
    with pytest.raises(mcn.InputError, match=r"no such option.*max_iter"):
        mcn.solve(mcn.load("paper-3-free"), solver_options={"max_iters": 5})


@pytest.mark.parametrize(("method", "status"), [("global:highs", "not_applicable"), ("global:nonesuch", "error")])
def test_a_result_without_an_answer_repeats_the_warnings_of_reading(method, status):
    links = [{"from": "ctl", "to": "CTL", "slot": 1}, {"from": "CTL", "to": "valve", "slot": 1}]
    with pytest.warns(UserWarning, match="CTL"):
        problem = mcn.load("paper-3-free").replace(actuation={"source": "ctl", "sink": "valve", "links": links})
    result = mcn.solve(problem, method, form="weights")
    assert (result.status, result.warnings) == (status, problem.warnings)


@pytest.mark.parametrize("method", ["lifted:SCS", "global:SCIP"])
def test_a_solvers_name_may_be_in_capitals(method):
    result = mcn.solve(mcn.load("paper-3-free"), method)
    assert (result.method, result.status) == (method.lower(), "optimal")


def test_a_crash_of_maingo_leaves_its_log(monkeypatch, capfd):
    def crash(*_):
        os.write(1, b"its last words")
        os.kill(os.getpid(), signal.SIGKILL)

    monkeypatch.setattr("polyopt_mcn_formulations.solvers.adapters.maingo._phases", crash)
    result = mcn.solve(mcn.load("paper-4a"), "global:maingo", verbose=True)
    assert (result.status, result.message) == ("error", "the solver's process crashed")
    assert "its last words" in "".join(capfd.readouterr())


@pytest.mark.parametrize("name", ["paper-3-positive", "paper-4a", "motor-speed", "motor-position", "cruise-control"])
def test_global_proves_the_optimum(name):
    result = mcn.solve(mcn.load(name), "global")
    assert_true_status(result, name)
    assert result.status == "optimal"


def test_a_long_log_does_not_hang_scip(tmp_path):
    path = tmp_path / "p.json"
    path.write_text(json.dumps(generate("signs", 0).to_dict()))
    every_node = "--option", "display/freq=1", "--verbose"
    done = run_cli(
        "solve",
        path,
        "--method",
        "global:scip_persistent",
        "--form",
        "weights",
        "--time-limit",
        2,
        *every_node,
        "--json",
    )
    assert json.loads(done.stdout)["status"] == "feasible"


def test_a_missing_pyomo_solver_is_an_error_result():
    result = mcn.solve(mcn.load("paper-4a"), "global:nonesuch")
    assert result.status == "error"
    assert "nonesuch" in result.message
