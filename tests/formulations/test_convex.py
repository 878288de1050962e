import osqp
import pyscipopt
import pytest
from cvxpy.reductions.solvers.conic_solvers.scip_conif import SCIP

import polyopt_mcn as mcn
from polyopt_mcn.harness.networks import parallel
from support import COST_TOLERANCE, EXPECTED, FIXED_SCHEDULE, assert_true_status

RATES = [
    (name, int(rate), cost) for name in EXPECTED for rate, cost in EXPECTED[name].get("cost_by_max_rate", {}).items()
]


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
@pytest.mark.parametrize(("name", "rate", "cost"), RATES)
def test_example_4_at_every_rate(name, rate, cost, solver):
    problem = mcn.load(name).replace({"actuation.max_rate": rate, "sensing.max_rate": rate})
    result = mcn.solve(problem, f"two-stage:{solver}")
    assert (result.status, result.method) == ("optimal", f"two-stage:{solver}")
    assert result.cost == pytest.approx(cost, rel=COST_TOLERANCE)


def test_a_restricted_first_stage_is_no_bound():
    result = mcn.solve(mcn.load("paper-4a-signed"), "two-stage")
    assert (result.status, result.lower_bound) == ("feasible", None)
    assert not result.details["conditions"]["positive actuation weights"]


@pytest.mark.parametrize(
    ("name", "step"), [("merging-delays", "weight recovery"), ("paper-4a-all-positive", "stage 2")]
)
def test_the_failed_step_is_named_and_the_bound_stands(name, step):
    result = mcn.solve(mcn.load(name), "two-stage")
    assert (result.status, result.details["failed_step"]) == ("bound", step)
    assert result.lower_bound == pytest.approx(
        {"merging-delays": 2.13668, "paper-4a-all-positive": 2.02858}[name], abs=1e-5
    )


def test_two_stage_names_the_condition_that_it_lacks():
    result = mcn.solve(mcn.load("motor-speed"), "two-stage")
    assert result.status == "not_applicable"
    assert "order 0" in result.message


@pytest.mark.parametrize("name", FIXED_SCHEDULE)
def test_lifted_is_tight_or_says_why_not(name):
    result, known = mcn.solve(mcn.load(name), "lifted"), EXPECTED[name]
    assert_true_status(result, name)
    if "free_bound" in known:
        assert result.lower_bound >= known["free_bound"] * (1 - 1e-6)
        assert "not attained" in result.message
    elif "cost" in known:
        assert result.status == "optimal"


@pytest.mark.parametrize("name", ["motor-speed", "pendulum-cart-weak-motor", "maglev"])
def test_lifted_on_scs_claims_only_what_is_true(name):
    assert_true_status(mcn.solve(mcn.load(name), "lifted:scs", time_limit=3), name)


@pytest.mark.parametrize(("method", "options"), [("lifted", {"max_iter": 2}), ("lifted:scs", {"max_iters": 5})])
def test_an_unconverged_solver_gives_no_false_claim(method, options):
    assert_true_status(mcn.solve(mcn.load("motor-speed"), method, solver_options=options), "motor-speed")


def test_single_delays_make_the_problem_convex():
    problem = mcn.load("unstable-triple").replace(
        actuation=parallel([2]), sensing=parallel([1]), controller={"order": 5}
    )
    assert mcn.solve(problem, "lifted").status == "optimal"


@pytest.mark.parametrize(("delays", "status"), [([1, 2, 3], "optimal"), ([2, 4, 6], "bound")])
def test_enough_sensing_delays_usually_but_not_always_suffice(delays, status):
    plant = {"domain": "z", "num": [1], "den": [1, 0, -4]}
    result = mcn.solve(
        mcn.Problem(plant=plant, slot=1, period=2, actuation=parallel([1]), sensing=parallel(delays)), "two-stage"
    )
    assert all(result.details["conditions"].values())
    assert result.status == status


def test_ctrl_c_that_scip_catches_under_lifted_is_passed_on(monkeypatch):
    class Interrupting(pyscipopt.Eventhdlr):
        def eventinit(self):
            self.model.interruptSolve()
            self.model.catchEvent(pyscipopt.SCIP_EVENTTYPE.NODEFOCUSED, self)

        def eventexec(self, event):
            self.model.interruptSolve()

    def interrupted(interface, model, *arguments, solve=SCIP._solve):
        model.includeEventhdlr(Interrupting(), "interrupting", "")
        return solve(interface, model, *arguments)

    monkeypatch.setattr(SCIP, "_solve", interrupted)
    with pytest.raises(KeyboardInterrupt):
        mcn.solve(mcn.load("motor-speed"), "lifted:scip")


def test_ctrl_c_that_osqp_catches_is_passed_on(monkeypatch):
    def interrupted(solver, *arguments, solve=osqp.OSQP.solve, **keywords):
        answer = solve(solver, *arguments, **keywords)
        answer.info.status, answer.info.status_val = "interrupted", osqp.SolverStatus.OSQP_SIGINT
        return answer

    monkeypatch.setattr(osqp.OSQP, "solve", interrupted)
    with pytest.raises(KeyboardInterrupt):
        mcn.solve(mcn.load("motor-speed"), "lifted:osqp")
