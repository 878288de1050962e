"""Gurobi through gurobipy."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from itertools import chain
from typing import Any

import gurobipy
import numpy as np
from gurobipy import GRB

from polyopt_mcn.programs import PolynomialProgram
from polyopt_mcn.result import Status

from ..deadlines import require_time
from .contract import FEASIBILITY, Outcome, Request, claim_of, licence_errors, number, set_each
from .expressions import one_sided, quadratic, stated

ERRORS = (gurobipy.GurobiError,)

_WORDS = {getattr(GRB.Status, name): name for name in dir(GRB.Status) if name.isupper()}
_ENDINGS = {
    GRB.OPTIMAL: Status.OPTIMAL,
    GRB.INFEASIBLE: Status.INFEASIBLE,
    **dict.fromkeys((GRB.INF_OR_UNBD, GRB.UNBOUNDED, GRB.NUMERIC), Status.ERROR),
}


def _environment(verbose: bool) -> Any:
    return gurobipy.Env(params={"OutputFlag": int(verbose)})


@cache
def quiet_environment() -> Any:
    """For cvxpy. Gurobi's default environment prints its licence."""
    return _environment(verbose=False)


def check_options(options: Mapping[str, Any]) -> None:
    with _configured(options, verbose=False):
        pass


@contextmanager
def _configured(options: Mapping[str, Any], verbose: bool) -> Iterator[Any]:
    def set_option(name: str, value: Any) -> None:
        # Gurobi itself only logs an unknown name, and moves a value into its range.
        known = gurobi.getParamInfo(name)
        if known is None:
            raise KeyError("it has no such option")
        _, kind, _, least, most, _ = known
        if kind is not str and not least <= number(value) <= most:
            raise ValueError(f"it takes values from {least} to {most}")
        gurobi.setParam(name, value)

    with (
        licence_errors("Gurobi", *ERRORS),
        _environment(verbose) as environment,
        gurobipy.Model(env=environment) as gurobi,
    ):
        set_each("Gurobi", options, set_option)
        yield gurobi


def solve(program: PolynomialProgram, request: Request) -> Outcome:
    size, program = len(program.variables), quadratic(program)
    ours = {
        "NonConvex": 2,
        "MIPGap": request.gap,
        "MIPGapAbs": request.absolute_gap,
        "Threads": request.threads,
        "Seed": request.seed,
        "FeasibilityTol": FEASIBILITY,
        # With dual reductions it cannot tell an infeasible model from an unbounded one.
        "DualReductions": 0,
        **({} if request.enough is None else {"BestBdStop": request.enough}),
    }
    with _configured({**ours, **request.options}, request.verbose) as gurobi:
        variables = [gurobi.addVar(low, high) for low, high in program.bounds]
        objective, constraints = stated(program, variables, gurobipy.quicksum, request.deadline)
        gurobi.setObjective(objective)
        zeros, nonpositives = one_sided(constraints)
        for constraint in chain((row == 0 for row in zeros), (row <= 0 for row in nonpositives)):
            require_time(request.deadline)
            gurobi.addConstr(constraint)
        if "timelimit" not in map(str.lower, request.options):
            gurobi.setParam("TimeLimit", request.seconds())
        gurobi.optimize()
        points = [np.array(gurobi.getAttr("X", variables[:size]))] if gurobi.SolCount else []
        cost = gurobi.ObjVal if points else None
        bound = getattr(gurobi, "ObjBound", -np.inf)
        if gurobi.Status == GRB.OPTIMAL and bound <= -GRB.INFINITY and not gurobi.NodeCount:
            # It states no bound for a model that its presolve has settled.
            bound = cost
        effort = {"seconds": gurobi.Runtime, "nodes": int(gurobi.NodeCount)}
        claim = claim_of(_WORDS[gurobi.Status], _ENDINGS.get(gurobi.Status), cost, bound, **effort)
        return Outcome(
            claim, points, stopped=gurobi.Status == GRB.TIME_LIMIT, interrupted=gurobi.Status == GRB.INTERRUPTED
        )
