"""Xpress through its own interface. Pyomo's cannot read a nonconvex model's solution, or drops its bound.

It does not look at the clock within a troubled node, so it runs where it can be killed, and reports as it goes.
"""

import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xpress

from polyopt_mcn.programs import PolynomialProgram
from polyopt_mcn.result import Status

from .contract import FEASIBILITY, Outcome, Request, claim_of, licence_errors, number, set_each
from .expressions import quadratic, stated
from .killable import KILLED, solve_killably

ERRORS = (xpress.SolverError, xpress.ModelError, xpress.InterfaceError)

_ENDINGS = {"OPTIMAL": Status.OPTIMAL, "INFEASIBLE": Status.INFEASIBLE, "UNBOUNDED": Status.ERROR}
_VALIDATION = 1e-7
"""The excess over a nonlinear constraint that it may accept: a tenth of the verifier's tolerance."""
_OWN_PORTION = 0.95
"""Of the time left. The rest lets it end by itself."""


def check_options(options: Mapping[str, Any]) -> None:
    with _configured(options, verbose=False):
        pass


@contextmanager
def _configured(options: Mapping[str, Any], verbose: bool) -> Iterator[Any]:
    def set_option(name: str, value: Any) -> None:
        takes_text = isinstance(problem.getControl(name.lower()), str)
        problem.setControl(name.lower(), value if takes_text else number(value))

    with licence_errors("Xpress", *ERRORS):
        with warnings.catch_warnings():
            # It says which licence it found.
            warnings.simplefilter("ignore", xpress.LicenseWarning)
            problem = xpress.problem()
        problem.setOutputEnabled(verbose)
        set_each("Xpress", options, set_option)
        yield problem


def solve(program: PolynomialProgram, request: Request) -> Outcome:
    return solve_killably(request, partial(_solve, quadratic(program), len(program.variables)))


def _solve(program: PolynomialProgram, size: int, request: Request) -> Outcome:
    """Points hold the first `size` variables."""
    ours = {
        "miprelstop": request.gap,
        "mipabsstop": request.absolute_gap,
        "miprelcutoff": 0.0,
        "mipaddcutoff": 0.0,
        "threads": request.threads,
        "randomseed": request.seed + 1,
        "feastol": FEASIBILITY,
        **dict.fromkeys(("nlpvalidationtarget_r", "nlpvalidationtol_a", "nlpvalidationtol_r"), _VALIDATION),
        "nlpsolver": xpress.constants.NLPSOLVER_GLOBAL,
    }
    with _configured({**ours, **request.options}, request.verbose) as problem:
        variables = [problem.addVariable(**_within(low, high)) for low, high in program.bounds]
        objective, constraints = stated(program, variables, xpress.Sum, request.deadline)
        problem.setObjective(objective)
        problem.addConstraint([xpress.constraint(body=row, **_within(low, high)) for row, low, high in constraints])
        if "timelimit" not in map(str.lower, request.options):
            problem.setControl("timelimit", _OWN_PORTION * request.seconds())
        _report_progress(problem, variables[:size], request.hold)
        started = time.perf_counter()
        progress, held = problem.optimize()
        seconds, facts = time.perf_counter() - started, problem.attributes
        stop = xpress.StopType(facts.stopstatus).name
        points = [np.array(problem.getSolution(variables[:size]))] if held.name in ("OPTIMAL", "FEASIBLE") else []
        cost = facts.objval if points else None
        # A convex model is solved without branching, and then has a bound only once it is solved.
        branched = facts.optimizetypeused in (xpress.OptimizeType.MIP, xpress.OptimizeType.GLOBAL)
        solved = held.name == "OPTIMAL" and facts.optimizetypeused == xpress.OptimizeType.LP
        bound = facts.bestbound if branched else cost if solved else None
        ending = Status.ERROR if progress.name == "FAILED" else _ENDINGS.get(held.name)
        claim = claim_of(f"{progress.name}, {held.name}", ending, cost, bound, seconds=seconds, nodes=facts.nodes)
        return Outcome(claim, points, stopped=stop == "TIMELIMIT", box=_box(problem), interrupted=stop == "CTRLC")


def _report_progress(problem: Any, variables: list[Any], hold: Callable[[Outcome], object]) -> None:
    held = Outcome(claim_of(KILLED, None, None, None))

    def on_design(current: Any, _: None) -> None:
        nonlocal held
        # getCallbackSolution would give the node's relaxation.
        point = np.array(current.getSolution(variables))
        held = replace(held, points=[point], claim=replace(held.claim, cost=current.attributes.mipobjval))
        hold(held)

    def on_node(current: Any, _: None) -> bool:
        nonlocal held
        claim = replace(held.claim, lower_bound=current.attributes.bestbound, nodes=current.attributes.nodes)
        held = replace(held, claim=claim, box=_box(current))
        hold(held)
        return False

    problem.addIntsolCallback(on_design)
    problem.addPrenodeCallback(on_node)


def _box(problem: Any) -> float | None:
    """Where its first relaxation is unbounded, it bounds the free variables itself."""
    return abs(problem.controls.globalboundingbox) if problem.attributes.globalboundingboxapplied else None


def _within(low: float, high: float) -> dict[str, float]:
    return {"lb": max(low, -xpress.infinity), "ub": min(high, xpress.infinity)}
